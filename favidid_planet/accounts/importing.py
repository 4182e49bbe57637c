"""Importing a member list. An import only adds: it never takes access away or changes a status."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ..errors import InputError
from ..phrase import Phrase
from ..settings import Settings
from ..store.database import Tx
from ..store.deferred import DeferredTx
from ..store.members import Member, by_email, by_key, by_listing, by_name, everyone, key_was_removed
from ..store.sessions import live
from . import invites, members
from .member_list import MAX_ROWS, BadRow, Row, at_line
from .planet import Change, Changing, Planet

_MAX_ROWS_ON_A_SERVER = 20_000
_TRIES = 3


class Outcome(NamedTuple):
    line: int
    member: Member
    result: str  # added, changed or unchanged
    link: invites.Link | None = None
    notes: tuple[Phrase, ...] = ()
    is_mailed: bool = False  # if so, the owner need not pass the link on


def most_rows(planet: Planet) -> int:
    """Return how many rows the engine can store well within the time that a sign-in waits for the write lock."""
    return MAX_ROWS if planet.database.files else _MAX_ROWS_ON_A_SERVER


def import_rows(planet: Planet, changing: Changing, rows: Sequence[Row], *, send: bool = False) -> list[Outcome]:
    """Import all rows or none. With `send`, each new member who has an address is mailed their link.

    The work is planned without the write lock, and again if a member changed.
    """
    with changing() as origin:
        pass  # for who makes the change, and when
    for _ in range(_TRIES):
        before, deferred = planet.database.query(everyone), DeferredTx(planet.database)
        planned = origin._replace(tx=deferred, touched=set(), events=[])
        outcomes = _apply(planned, planet.settings, rows)
        concerned = {each.member.id for each in outcomes}.union(*map(_identifiers, rows))
        with changing() as change:
            changed = {*before} ^ {*everyone(change.tx)}
            if all(concerned.isdisjoint((each.id, _named(each.name), *each.keys)) for each in changed):
                deferred.store(change.tx)
                change.touched.update(planned.touched & planet.markers.member_ids(change.tx, change.now))
                change.events.extend(planned.events)
                return [_mail_link(change, planet.settings, each) for each in outcomes] if send else outcomes
    raise InputError(Phrase("members in the list were changed during the import. Try again."))


def _mail_link(change: Change, settings: Settings, outcome: Outcome) -> Outcome:
    if not (outcome.link and outcome.member.email):
        return outcome
    invites.send(change, settings, outcome.member, outcome.link)
    return outcome._replace(is_mailed=True)


def _named(name: str) -> str:
    return "named " + name.casefold()


def _identifiers(row: Row) -> tuple[str, ...]:
    """Return what identifies a row's member: its DIDs, or else its name."""
    return row.keys or (_named(row.name),)


def _apply(change: Change, settings: Settings, rows: Iterable[Row]) -> list[Outcome]:
    # Every row is matched before the first is applied, so that the order of the rows does not matter.
    matched = [(row, _match(change.tx, row, change.now)) for row in _distinct(rows)]
    lines: dict[str, int] = {}
    for row, member in matched:
        if member and lines.setdefault(member.id, row.line) != row.line:
            problem = Phrase(
                "line %(line)s is also %(name)s. Make them one row.", line=lines[member.id], name=members.label(member)
            )
            raise BadRow(row.line, problem)
    return [_update(change, row, member) if member else _add(change, settings, row) for row, member in matched]


def _distinct(rows: Iterable[Row]) -> Iterator[Row]:
    """Yield the rows without exact repeats, or raise BadRow for two that may be the same member."""
    seen: dict[str, Row] = {}
    for row in rows:
        marks = _identifiers(row)
        earlier = next((seen[mark] for mark in marks if mark in seen), None)
        if earlier is None:
            seen.update(dict.fromkeys(marks, row))
            yield row
        elif not row.keys:
            problem = Phrase(
                "line %(line)s is also %(name)s with no DID. Give them different names.",
                line=earlier.line,
                name=repr(row.name),
            )
            raise BadRow(row.line, problem)
        elif earlier[1:] != row[1:]:
            raise BadRow(row.line, Phrase("line %(line)s has the same DID. Make them one row.", line=earlier.line))


def _match(tx: Tx, row: Row, now: float) -> Member | None:
    if row.keys:
        return _match_keys(tx, row)
    # Only an owner, or whoever reads that mailbox, can have given a member the row's address.
    same = [each for each in by_email(tx, row.email) if _has_name(each, row)] if row.email else []
    member = same[0] if len(same) == 1 else _match_name(tx, row, now)
    if member and row.email and member.email not in (None, row.email) and not {*row.groups} <= {*member.groups}:
        problem = Phrase(
            "%(name)s has another address. If this is them, correct one of the two. If not, use a different name.",
            name=members.label(member),
        )
        raise BadRow(row.line, problem)
    return member


def _has_name(member: Member, row: Row) -> bool:
    return member.name.casefold() == row.name.casefold()


def _match_keys(tx: Tx, row: Row) -> Member | None:
    for key in row.keys:
        if key_was_removed(tx, key):
            hint = "Or put it back with: members add"
            raise BadRow(row.line, Phrase("%(key)s was removed. Take it out of the list.", hint, key=key))
    holders = {holder for key in row.keys if (holder := by_key(tx, key))}
    if len(holders) > 1:
        names = ", ".join(sorted(map(members.label, holders)))
        raise BadRow(
            row.line, Phrase("its DIDs belong to different members: %(names)s. Give each their own row.", names=names)
        )
    return next(iter(holders), None)


def _match_name(tx: Tx, row: Row, now: float) -> Member | None:
    """Find a row's member by name. Anyone can join under any name, so only one who is listed or not in counts."""
    if listed := by_listing(tx, row.name):
        # After a rename, the old name may have passed to someone else.
        if _has_name(listed, row) or set(row.groups) <= set(listed.groups):
            return listed
        doubtful = listed
    else:
        namesakes = by_name(tx, row.name)
        outside = [
            member
            for member in namesakes
            if member.is_new or not (member.keys or member.email or row.email or live(tx, now, member.id))
        ]
        if len(outside) == 1 or not namesakes:
            return next(iter(outside), None)
        doubtful = namesakes[0]
    problem = Phrase(
        "this could be the member %(name)s. If it is, put their DID in the row. If not, use a different name.",
        name=members.label(doubtful),
    )
    raise BadRow(row.line, problem)


def _add(change: Change, settings: Settings, row: Row) -> Outcome:
    member = members.create(change, row.name, row.groups, row.status or "active", listed=not row.keys)
    for key in row.keys:
        member = members.add_key(change, member, key)
    member = members.set_email(change, member, row.email)
    link = invites.create(change, settings, member=member) if member.status == "active" and not row.keys else None
    return Outcome(row.line, member, "added", link)


def _update(change: Change, row: Row, before: Member) -> Outcome:
    member = members.set_groups(change, before, (*before.groups, *row.groups))
    for key in row.keys:
        member = members.add_key(change, member, key)
    if row.keys:
        member = members.rename(change, member, row.name)
    # Not for a member who was renamed, whose old name may be someone else's now, or whose address was removed.
    if not member.email and member.email_verified is None and (row.keys or _has_name(member, row)):
        member = members.set_email(change, member, row.email)
    notes = tuple(at_line(row.line, note) for note in _differences(row, member))
    return Outcome(row.line, member, "unchanged" if member == before else "changed", notes=notes)


def _differences(row: Row, member: Member) -> Iterator[Phrase]:
    name = members.label(member)
    if member.status != (row.status or "active"):
        yield Phrase("%(name)s stays %(status)s.", name=name, status=member.status)
    if row.groups and (others := sorted(set(member.groups) - set(row.groups))):
        yield Phrase("%(name)s stays in %(groups)s.", name=name, groups=", ".join(others))
    if row.email and row.email != member.email:
        hint = f"To change it: favidid-planet members set {member.id} --email ADDRESS"
        yield Phrase("%(name)s was not given the address %(address)s.", hint, name=name, address=row.email)
    if not (member.keys or member.email):
        hint = f"For a new link: favidid-planet invite --member {member.id}"
        yield Phrase("%(name)s has no key yet.", hint, name=name)
    elif not row.keys and not _has_name(member, row):
        yield Phrase("%(name)s was imported as %(old)s, so this row makes no new member.", name=name, old=row.name)
