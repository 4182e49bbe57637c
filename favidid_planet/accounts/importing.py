"""Bringing a member list into the Planet. An import adds; it never takes access away or changes a status."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..settings import Settings
from ..store.database import Tx
from ..store.members import Member, by_key, by_listing, by_name, key_was_removed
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
    return _match_keys(tx, row) if row.keys else _match_name(tx, row)


def _match_keys(tx: Tx, row: Row) -> Member | None:
    for key in row.keys:
        if key_was_removed(tx, key):
            raise BadRow(row.line, f"{key} was removed. Take it out of the list, or put it back with: members add")
    holders = {holder for key in row.keys if (holder := by_key(tx, key))}
    if len(holders) > 1:
        names = " and ".join(sorted(map(members.label, holders)))
        raise BadRow(row.line, f"its DIDs belong to different members, {names}. Give each their own row.")
    return next(iter(holders), None)


def _match_name(tx: Tx, row: Row) -> Member | None:
    """Anyone can join under any name, so a name finds only a member whom a list made, or one with no key."""
    if listed := by_listing(tx, row.name):
        # After a rename, the old name may have passed to someone else.
        if listed.name.casefold() == row.name.casefold() or set(row.groups) <= set(listed.groups):
            return listed
        doubtful = listed
    else:
        namesakes = by_name(tx, row.name)
        keyless = [member for member in namesakes if not member.keys]
        if len(keyless) == 1 or not namesakes:
            return next(iter(keyless), None)
        doubtful = namesakes[0]
    raise BadRow(
        row.line,
        f"this may or may not be the member {members.label(doubtful)}. "
        "If so, put their DID in the row; if not, make the name differ.",
    )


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
    elif not row.keys and member.name.casefold() != row.name.casefold():
        notes.append(f"was imported as {row.name}, so this row makes no new member")
    note = f"{members.label(member)} {' and '.join(notes)}." if notes else ""
    return Outcome(row.line, member, "unchanged" if member == before else "changed", note=note)
