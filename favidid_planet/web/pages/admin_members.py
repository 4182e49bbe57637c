"""The admin page: the table of members, and what can be done to a selection of them."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

from favidid_core import FaviDiDError

from ...accounts import ending, invites, members
from ...accounts.groups import Directory
from ...accounts.planet import Change
from ...errors import InputError
from ...phrase import Phrase
from ...store import groups, roster
from ...store.database import Tx, Window
from ...store.members import OWNER, Member, by_id, notes
from ..addresses import with_query
from ..response import Response, redirect
from . import downloads
from .visit import Visit

_MOST_AT_ONCE = 2000  # so that sign-ins do not wait long for the write lock

Action = Callable[[Change, Member], object]


def _query(visit: Visit) -> roster.Query:
    text = visit.value("q")
    with suppress(FaviDiDError):
        text = members.clean_key(text)
    return roster.Query(text, visit.value("status"), visit.value("group"), visit.value("sort"))


def show(visit: Visit) -> Response:
    now = visit.request.now
    with visit.planet.database.read() as tx:
        query, totals = _query(visit), roster.totals(tx, now)
        found = visit.listing(lambda window: roster.search(tx, query, now, window))
        noted, names = notes(tx, (member.id for member in found.rows if member.status == "pending")), groups.names(tx)
    is_narrowed = query.text or query.group
    return visit.show(
        "admin_members.html",
        members=found,
        totals=totals,
        matching=None if is_narrowed else totals.get(query.status),
        waiting=totals["pending"],
        notes=noted,
        groups=names,
        ticked=visit.request.form_fields("chosen"),
    )


def change_selected(visit: Visit) -> Response:
    if visit.value("do") == "export":
        with visit.planet.database.read() as tx:
            chosen = _selected(visit, tx, 10**9)
        return downloads.export(visit, chosen)
    if visit.value("do") == "invite":
        return _invite(visit)
    with visit.change() as change:
        chosen = _selected(visit, change.tx, _MOST_AT_ONCE)
        applies, act = _action(visit, change.tx)
        for member in (changed := list(filter(applies, chosen))):
            act(change, member)
    return redirect(with_query(visit.address, changed=str(len(changed)), skipped=len(chosen) - len(changed)))


def _selected(visit: Visit, tx: Tx, most: int) -> list[Member]:
    if visit.value("all"):
        chosen = roster.search(tx, _query(visit), visit.request.now, Window(most + 1))
    else:
        ids = dict.fromkeys(filter(str.isalnum, visit.request.form_fields("chosen")))
        chosen = [member for member_id in ids if (member := by_id(tx, member_id))]
    if not chosen:
        raise InputError(Phrase("First tick the members whom you mean."))
    if len(chosen) > most:
        raise InputError(Phrase("That is more than %(count)s members. Narrow the list first.", count=most))
    return chosen


def _action(visit: Visit, tx: Tx) -> tuple[Callable[[Member], bool], Action]:
    """Return whom the chosen action applies to, and the action. Owners are ended, blocked and removed one by one."""
    name = visit.value("do")
    if name in ("add-group", "remove-group"):
        if (group := Directory(tx).find(visit.value("target"))) in (None, OWNER):
            raise InputError(Phrase("Choose a group. To make someone an owner, open that member."))
        added = {str(group)} if name == "add-group" else set()
        return lambda _: True, lambda change, each: members.set_groups(change, each, {*each.groups} - {group} | added)
    if name in ("ends", "never"):
        ends = ending.clean_date(visit.value("ends") if name == "ends" else "never")
        return lambda each: OWNER not in each.groups, lambda change, each: ending.set_ends(change, each, ends)
    plain: dict[str, tuple[Callable[[Member], bool], Action]] = {
        "approve": (lambda each: each.status == "pending", members.approve),
        "block": (lambda each: OWNER not in each.groups, members.block),
        "unblock": (lambda each: each.status == "blocked" and OWNER not in each.groups, members.unblock),
        "remove": (lambda each: OWNER not in each.groups, members.remove),
    }
    if name not in plain:
        raise InputError(Phrase("Choose one of the options."))
    return plain[name]


def _invite(visit: Visit) -> Response:
    with visit.change() as change:
        chosen = _selected(visit, change.tx, _MOST_AT_ONCE)
        invited = [each for each in chosen if each.has_access(change.now) and OWNER not in each.groups]
        links = [(each, link) for each in invited if (link := invites.renew(change, visit.planet.settings, each))]
    counts = {"mailed": len(invited) - len(links), "skipped": len(chosen) - len(invited)}
    return visit.show("admin_invited.html", **counts, **downloads.links_to_pass_on(links))
