"""The admin page: groups."""

from __future__ import annotations

from ...accounts import groups
from ...store import groups as stored
from ..response import Response
from .visit import Visit


def show(visit: Visit) -> Response:
    with visit.planet.database.read() as tx:
        names = stored.names(tx)
        page = visit.listing(lambda window: names[window.offset : window.offset + window.limit])
        sizes = {name: stored.size(tx, name) for name in page.rows}
    return visit.show("admin_groups.html", groups=page, sizes=sizes, gates=visit.listed_gates() or [])


def add(visit: Visit) -> Response:
    with visit.change() as change:
        groups.create(change, visit.value("label"))
    return visit.done("saved")


def relabel(visit: Visit) -> Response:
    with visit.change() as change:
        groups.relabel(change, visit.value("target"), visit.value("label"))
    return visit.done("saved")


def remove(visit: Visit) -> Response:
    with visit.change() as change:
        groups.remove(change, visit.value("target"))
    return visit.done("group-removed")
