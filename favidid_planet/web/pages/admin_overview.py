"""The admin page's first sight: what needs the owner, and the state of the site."""

from __future__ import annotations

import functools
import re
from contextlib import suppress

from ...accounts import members, throttle
from ...accounts.backup import writing
from ...store import roster
from ...store.database import Window
from ...store.members import active_in, keys_of
from ..response import Response
from . import admin_members
from .visit import Visit

_FEW = Window(5)


def show(visit: Visit) -> Response:
    # The table of members used to be here, and links to it are in mails, bookmarks and owners' templates.
    if re.search(r"(^|&)(q|status|page)=", visit.request.environ.get("QUERY_STRING", "")):
        return admin_members.show(visit.at("admin/members"))
    now, gates = visit.request.now, visit.listed_gates()
    with visit.planet.database.read() as tx:
        totals, last_backup = roster.totals(tx, now), writing.last_made(tx)
        few = {
            status: roster.search(tx, roster.Query(status=status), now, _FEW) for status in ("pending", "new", "ending")
        }
        seen = [each for each in roster.search(tx, roster.Query(order="-seen"), now, _FEW) if each.last_seen]
        has_way_back = any(key.kind in members.BACKUP_KINDS for key in keys_of(tx, visit.member.id))
        steps = {
            "protect": gates == [],
            "members": totals[""] <= len(active_in(tx, members.OWNER)),
            "way-back": not (has_way_back or members.has_way_back(visit.planet.settings, visit.own_record(tx))),
            "backup": not last_backup,
        }
        limits = throttle.turned_away(tx, now)
    return visit.show(
        "admin_overview.html",
        totals=totals,
        few=few,
        seen=seen,
        gates=gates,
        last_backup=last_backup,
        version=_version(),
        step=next((step for step, is_open in steps.items() if is_open), ""),
        turned_away=limits,
        mistakes=visit.planet.settings.warnings,
    )


@functools.cache
def _version() -> str:
    from importlib import metadata  # here, since it is slow to import

    with suppress(metadata.PackageNotFoundError):
        return metadata.version("favidid")
    return "?"
