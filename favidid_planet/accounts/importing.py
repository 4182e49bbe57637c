"""Bringing a member list into the Planet. An import adds; it never takes access away or changes a status."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..settings import Settings
from ..store.database import Tx
from ..store.members import Member, by_key, by_listing, by_name
from . import invites, members
from .member_list import BadRow, Row
from .planet import Change


class Outcome(NamedTuple):
    line: int
    member: Member
    result: str  # added, changed or unchanged
    link: invites.Link | None = None
    note: str = ""


def import_rows(change: Change, settings: Settings, rows: Iterable[Row]) -> list[Outcome]:
    # Every row is matched before the first is applied, so that the order of the rows does not matter.
    matched = [(row, _match(change.tx, row)) for row in _distinct(rows)]
    lines: dict[str, int] = {}
    for row, member in matched:
        if member and lines.setdefault(member.id, row.line) != row.line:
            raise BadRow(row.line, f"line {lines[member.id]} is also {members.label(member)}. Make them one row.")
    return [_update(change, row, member) if member else _add(change, settings, row) for row, member in matched]


def _distinct(rows: Iterable[Row]) -> Iterator[Row]:
    seen: dict[str, Row] = {}
    for row in rows:
        marks = row.keys or ("named " + row.name.casefold(),)
        earlier = next((seen[mark] for mark in marks if mark in seen), None)
        if earlier is None:
            seen.update(dict.fromkeys(marks, row))
            yield row
        elif not row.keys:
            raise BadRow(row.line, f"line {earlier.line} is also {row.name!r} with no DID. Make the names differ.")
        elif earlier[1:] != row[1:]:
            raise BadRow(row.line, f"line {earlier.line} has the same DID. Make them one row.")


def _match(tx: Tx, row: Row) -> Member | None:
    if row.keys:
        holders = {holder for key in row.keys if (holder := by_key(tx, key))}
        if len(holders) > 1:
            names = " and ".join(sorted(map(members.label, holders)))
            raise BadRow(row.line, f"its DIDs belong to different members, {names}. Give each their own row.")
        return next(iter(holders), None)
    if listed := by_listing(tx, row.name):
        return listed
    # Anyone can join under any name, so a name alone never earns a member anything.
    namesakes = by_name(tx, row.name)
    if len(namesakes) > 1 or (namesakes and not set(row.groups) <= set(namesakes[0].groups)):
        raise BadRow(
            row.line,
            f"this may or may not be the member {members.label(namesakes[0])}. "
            "If so, put their DID in the row; if not, make the name differ.",
        )
    return next(iter(namesakes), None)


def _add(change: Change, settings: Settings, row: Row) -> Outcome:
    member = members.create(change, row.name, row.groups, row.status or "active", listed=not row.keys)
    for key in row.keys:
        member = members.add_key(change, member, key)
    link = invites.create(change, settings, member=member) if member.status == "active" and not row.keys else None
    return Outcome(row.line, member, "added", link)


def _update(change: Change, row: Row, before: Member) -> Outcome:
    member = members.set_groups(change, before, (*before.groups, *row.groups))
    for key in row.keys:
        member = members.add_key(change, member, key)
    if row.keys:
        member = members.rename(change, member, row.name)
    notes = []
    if member.status != (row.status or "active"):
        notes.append(f"stays {member.status}")
    if row.groups and (others := sorted(set(member.groups) - set(row.groups))):
        notes.append(f"stays in {', '.join(others)}")
    if not member.keys:
        notes.append(f"has no key yet (for a new link: favidid-planet invite --member {member.id})")
    elif not row.keys:
        notes.append("is a member already, and gets no link")
    note = f"{members.label(member)} {' and '.join(notes)}." if notes else ""
    return Outcome(row.line, member, "unchanged" if member == before else "changed", note=note)
