"""Which member each row of a list is. Anyone can join under any name, so a name alone seldom settles it."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from ...phrase import Phrase
from ...store.database import Tx
from ...store.members import Member, key_was_removed, listings
from ...store.sessions import signed_in_ids
from .. import members
from .questions import BadRow, Question, Questions, at_line
from .rows import Row

NEW = "new"
WITH_ADDRESS = ":address"  # after a member's id in an answer: they also get the row's address


class Match(NamedTuple):
    row: Row
    member: Member | None  # None for someone new
    is_confirmed: bool = False  # by the owner, so the member takes the row's name
    takes_address: bool = False


def has_name(member: Member, row: Row) -> bool:
    return member.name.casefold() == row.name.casefold()


def _is_unnamed(row: Row) -> bool:
    return row.name == members.placeholder_name(row.email or "")


def distinct(rows: Iterable[Row]) -> list[Row]:
    """Return the rows with repeats made one, or raise BadRow for two that may be the same member."""
    kept: list[Row] = []
    places: dict[object, int] = {}
    for row in rows:
        marks = row.keys or ((row.name.casefold(), row.email),)
        place = next((places[mark] for mark in marks if mark in places), None)
        if place is None:
            places.update(dict.fromkeys(marks, len(kept)))
            kept.append(row)
            continue
        earlier = kept[place]
        if row.keys and earlier[1:] != row[1:]:
            raise BadRow(row.line, Phrase("line %(line)s has the same DID. Make them one row.", line=earlier.line))
        if not (row.keys or (row.email and (earlier.status, earlier.ends) == (row.status, row.ends))):
            problem = Phrase(
                "line %(line)s is also %(name)s. Make them one row, or give them different names or addresses.",
                line=earlier.line,
                name=repr(row.name),
            )
            raise BadRow(row.line, problem)
        kept[place] = earlier._replace(groups=tuple(sorted({*earlier.groups, *row.groups})))  # a row for each team
    return kept


class Matcher:
    """`changes_access(row, member)` says whether the row would change the member's groups or end date."""

    def __init__(
        self,
        tx: Tx,
        everyone: Sequence[Member],
        now: float,
        questions: Questions,
        changes_access: Callable[[Row, Member], bool],
    ) -> None:
        self._tx, self._questions, self._changes_access = tx, questions, changes_access
        self._listed_as, self._signed_in = listings(tx), signed_in_ids(tx, now)
        self._by_key = {key: member for member in everyone for key in member.keys}
        self._by_email, self._by_name, self._by_listing = (defaultdict[object, list[Member]](list) for _ in range(3))
        for member in everyone:
            self._by_email[member.email].append(member)
            self._by_name[member.name.casefold()].append(member)
            self._by_listing[self._listed_as.get(member.id)].append(member)
        self._by_email.pop(None, None)
        self._claimed: set[str] = set()

    def match(self, rows: Sequence[Row]) -> list[Match]:
        """Match all rows, the certain ones first, so that their order does not matter. Open questions get no match."""
        certain = {row.line: member for row in rows if (member := self._certain(row))}
        self._claimed = {member.id for member in certain.values()}
        likely = {row.line: self._by_name_alone(row) for row in rows if not (row.keys or row.line in certain)}
        wanted = Counter(member.id for found, _ in likely.values() for member in found)
        matches = []
        for row in rows:
            found, is_sure = likely.get(row.line, ([], True))
            if not found:
                matches.append(Match(row, certain.get(row.line)))
            elif is_sure and wanted[found[0].id] == 1:
                matches.append(Match(row, found[0]))
            else:
                matches += self._ask(row, found, _doubt(row, found[0]), "")
        self._claimed = {each.member.id for each in matches if each.member}
        return _one_row_each([settled for each in matches for settled in self._by_address_alone(each)])

    def _certain(self, row: Row) -> Member | None:
        if row.keys:
            return self._holder(row)
        # Only an owner, or whoever reads that mailbox, can have given a member the row's address.
        sharing = self._by_email.get(row.email, [])
        same = [each for each in sharing if has_name(each, row)]
        same = same or [each for each in sharing if self._listed_as.get(each.id) == row.name.casefold()]
        same = same or (sharing if _is_unnamed(row) else [])
        return same[0] if len(same) == 1 else None

    def _holder(self, row: Row) -> Member | None:
        for key in row.keys:
            if key_was_removed(self._tx, key):
                hint = "Or put it back with: members add"
                raise BadRow(row.line, Phrase("%(key)s was removed. Take it out of the list.", hint, key=key))
        holders = {self._by_key[key] for key in row.keys if key in self._by_key}
        if len(holders) > 1:
            names = ", ".join(sorted(map(members.label, holders)))
            problem = Phrase("its DIDs belong to different members: %(names)s. Give each their own row.", names=names)
            raise BadRow(row.line, problem)
        return next(iter(holders), None)

    def _by_name_alone(self, row: Row) -> tuple[list[Member], bool]:
        """Return the members whom a row may be, and whether it is safe to take the only one."""
        if _is_unnamed(row):
            return self._by_email.get(row.email, []), False
        if found := self._unclaimed(row, self._by_listing):
            # After a rename, the old name may have passed to someone else.
            is_sure = has_name(found[0], row) or not self._changes_access(row, found[0])
        else:
            namesakes = self._unclaimed(row, self._by_name)
            outside = [each for each in namesakes if self._is_outside(row, each)]
            found, is_sure = (outside, True) if len(outside) == 1 else (namesakes, False)
        if len(found) != 1:
            return found, False
        return found, is_sure and not (_has_other_address(row, found[0]) and self._changes_access(row, found[0]))

    def _unclaimed(self, row: Row, index: dict[object, list[Member]]) -> list[Member]:
        named = index.get(row.name.casefold(), [])
        free = [each for each in named if each.id not in self._claimed]
        return free or [each for each in named if not _has_other_address(row, each)]

    def _is_outside(self, row: Row, member: Member) -> bool:
        return member.is_new or not (member.keys or member.email or row.email or member.id in self._signed_in)

    def _by_address_alone(self, match: Match) -> Iterator[Match]:
        """A new name at the address of a member whom the list lacks is a relative, unless the owner says otherwise."""
        row, is_open = match.row, not (match.member or match.row.keys or match.is_confirmed)
        found = [each for each in self._by_email.get(row.email, []) if each.id not in self._claimed] if is_open else []
        if unnamed := next(filter(members.is_unnamed, found), None):
            self._claimed.add(unnamed.id)
            yield Match(row, unnamed, is_confirmed=True)
        elif found:
            text = Phrase(
                "%(name)s has the address of the member %(member)s. Is it the same person?",
                _hint(row, found[0]),
                name=row.name,
                member=found[0].name,
            )
            yield from self._ask(row, found, text, NEW)
        else:
            yield match

    def _ask(self, row: Row, found: Sequence[Member], text: Phrase, default: str) -> list[Match]:
        options, by_id = [], {member.id: member for member in found[:10]}
        for member in by_id.values():
            who = f"{member.name}, {member.email or member.id}"
            options.append((member.id, Phrase("The same person as %(member)s", member=who)))
            if _has_other_address(row, member):
                both = Phrase("The same person as %(member)s, who now has %(address)s", member=who, address=row.email)
                options.append((member.id + WITH_ADDRESS, both))
        options.append((NEW, Phrase("Someone else")))
        answer = self._questions.ask(Question(f"line {row.line}", at_line(row.line, text), options, default))
        return [Match(row, by_id.get(answer.removesuffix(WITH_ADDRESS)), True, answer.endswith(WITH_ADDRESS))] * bool(
            answer
        )


def _has_other_address(row: Row, member: Member) -> bool:
    return bool(row.email and member.email and row.email != member.email)


def _doubt(row: Row, member: Member) -> Phrase:
    hint, name = _hint(row, member), members.label(member)
    if _has_other_address(row, member):
        return Phrase(
            "this could be the member %(name)s, who has another address. Is it the same person?", hint, name=name
        )
    return Phrase("this could be the member %(name)s. Is it the same person?", hint, name=name)


def _hint(row: Row, member: Member) -> str:
    return f"If so, add --match {row.line}={member.id}, and if not, --match {row.line}={NEW}"


def _one_row_each(matches: list[Match]) -> list[Match]:
    lines: dict[str, int] = {}
    for row, member, *_ in matches:
        if member and lines.setdefault(member.id, row.line) != row.line:
            name = members.label(member)
            raise BadRow(
                row.line, Phrase("line %(line)s is also %(name)s. Make them one row.", line=lines[member.id], name=name)
            )
    return matches
