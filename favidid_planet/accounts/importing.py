"""Importing a member list: all of it or nothing, planned without the write lock.

It never removes a member, or changes a status or an owner's end date.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..errors import InputError
from ..phrase import Phrase
from ..settings import Settings
from ..store.database import Tx
from ..store.deferred import DeferredTx
from ..store.members import OWNER, Member, everyone, set_listing
from . import ending, groups, invites, members
from .backup.writing import keep_copy
from .member_list import MAX_ROWS, dates
from .member_list.matching import Match, Matcher, distinct, has_name
from .member_list.questions import Choices, Questions, at_line
from .member_list.rows import Listing, Row
from .planet import Change, Changing, Planet

_MAX_ROWS_ON_A_SERVER = 20_000
_TRIES = 3


class Outcome(NamedTuple):
    line: int  # 0 for a member who is not in the list
    member: Member
    result: str  # added, changed, unchanged or ended
    before: Member | None = None
    link: invites.Link | None = None
    notes: tuple[Phrase, ...] = ()
    is_mailed: bool = False  # if so, the owner need not pass the link on


class Plan(NamedTuple):
    outcomes: list[Outcome]
    missing: list[Member]  # those with access whom the list lacks, but for the owners
    owners: list[str]  # the names that the list puts in the group owner, and that are not in it yet
    labels: dict[str, str]  # of all groups, with the new ones


def most_rows(planet: Planet) -> int:
    """Return how many rows the engine can store well within the time that a sign-in waits for the write lock."""
    return MAX_ROWS if planet.database.files else _MAX_ROWS_ON_A_SERVER


def preview(planet: Planet, listing: Listing, choices: Choices, questions: Questions, now: float) -> Plan:
    """Return what an import would do. Nothing is stored, so its links do not work."""
    change = Change.begin(DeferredTx(planet.database), now, "")
    return _apply(change, planet.settings, everyone(change.tx), listing, choices, questions)


def run(planet: Planet, changing: Changing, listing: Listing, choices: Choices, questions: Questions) -> Plan:
    """Import a list, after saving a copy of the site. The work is planned again if one of its members changed."""
    with changing() as origin:
        pass  # for who makes the change, and when
    for attempt in range(_TRIES):
        before, deferred = planet.database.query(everyone), DeferredTx(planet.database)
        planned = origin._replace(tx=deferred, touched=set(), events=[], revoked=set())
        plan = _apply(planned, planet.settings, before, listing, choices, questions)
        questions.require_answers()
        if not (attempt or all(each.result == "unchanged" for each in plan.outcomes)):
            keep_copy(planet, "import", origin.now)
        concerned = {each.member.id for each in plan.outcomes}.union(*map(_identifiers, listing.rows))
        with changing() as change:
            if all(
                concerned.isdisjoint((each.id, *_identifiers(each), *each.keys)) for each in _changed(before, change.tx)
            ):
                deferred.store(change.tx)
                change.touched.update(planned.touched & planet.markers.member_ids(change.tx, change.now))
                change.events.extend(planned.events)
                change.revoked.update(planned.revoked)
                sent = (_mail_link(change, planet.settings, each) if choices.send else each for each in plan.outcomes)
                return plan._replace(outcomes=list(sent))
    raise InputError(Phrase("members in the list were changed during the import. Try again."))


def _changed(before: Sequence[Member], tx: Tx) -> Iterator[Member]:
    """Yield the old and the new form of each member who has changed, other than by signing in."""
    differing = {*before} ^ {*everyone(tx)}
    forms = [member._replace(last_seen=0, locale=None) for member in differing]
    return (form for form, count in Counter(forms).items() if count == 1)


def _identifiers(who: Row | Member) -> tuple[str, ...]:
    """Return what a row could be matched by: its DIDs, or else its name and its address."""
    if isinstance(who, Row) and who.keys:
        return who.keys
    return ("named " + who.name.casefold(), *([who.email] if who.email else []))


def _mail_link(change: Change, settings: Settings, outcome: Outcome) -> Outcome:
    if not (outcome.link and outcome.member.email):
        return outcome
    invites.send(change, settings, outcome.member, outcome.link)
    return outcome._replace(is_mailed=True)


def _apply(
    change: Change,
    settings: Settings,
    before: Sequence[Member],
    listing: Listing,
    choices: Choices,
    questions: Questions,
) -> Plan:
    directory = groups.Directory(change.tx)
    names = {
        text: directory.provide(text) for text in dict.fromkeys(text for row in listing.rows for text in row.groups)
    }
    rows = distinct(row._replace(groups=tuple(sorted({names[text] for text in row.groups}))) for row in listing.rows)
    allows_owners = choices.allow_owners or (listing.is_own and not choices.is_previewed)
    work = _Work(
        change, settings, listing, allows_owners, {*names.values()} - {OWNER} if choices.replace_groups else set()
    )
    matches = Matcher(change.tx, before, change.now, questions, work.changes_access).match(rows)
    outcomes = [work.update(each, each.member) if each.member else work.add(each.row) for each in matches]
    directory.store_new(change)
    listed = {each.member.id for each in outcomes}
    missing = [
        each for each in before if each.id not in listed and each.has_access(change.now) and OWNER not in each.groups
    ]
    if choices.end_missing and not outcomes:
        raise InputError(Phrase("it has no members, so it would end every membership."))
    for member in missing if choices.end_missing else ():
        outcomes.append(Outcome(0, ending.set_ends(change, member, ending.yesterday(change.now)), "ended", member))
    owners = [
        row.name for row, member, *_ in matches if OWNER in row.groups and not (member and OWNER in member.groups)
    ]
    return Plan(outcomes, missing, owners, directory.labels)


class _Work(NamedTuple):
    change: Change
    settings: Settings
    listing: Listing
    allows_owners: bool
    replaced: set[str]  # the groups that a member loses, unless their row has them

    def changes_access(self, row: Row, member: Member) -> bool:
        return (self._groups(row, member.groups), self._ends(row, member)) != ({*member.groups}, member.ends)

    def _groups(self, row: Row, held: Sequence[str]) -> set[str]:
        return {*held} - self.replaced | {group for group in row.groups if self.allows_owners or group != OWNER}

    def _ends(self, row: Row, member: Member) -> str | None:
        """Return the end date that a row gives a member. An empty cell leaves theirs."""
        now = self.change.now
        if row.status == "ended":
            past = ending.yesterday(now)
            return row.ends if "" < row.ends <= past else member.ends if member.has_ended(now) else past
        if row.ends:
            return None if row.ends == dates.NEVER else row.ends
        # Where a list has only a status, "paid" undoes last year's "lapsed".
        is_renewed = row.status == "active" and not (self.listing.is_own or self.listing.has_dates)
        return None if is_renewed and member.has_ended(now) else member.ends

    def add(self, row: Row) -> Outcome:
        change, status = self.change, row.status if row.status in members.STATUSES else "active"
        member = members.create(
            change, row.name, self._groups(row, ()), status, listed=not row.keys, joined=bool(row.keys)
        )
        for key in row.keys:
            member = members.add_key(change, member, key)
        member = ending.set_ends(change, members.set_email(change, member, row.email), self._ends(row, member))
        link = (
            invites.create(change, self.settings, member=member)
            if member.has_access(change.now) and not row.keys
            else None
        )
        return Outcome(row.line, member, "added", link=link)

    def update(self, match: Match, before: Member) -> Outcome:
        change, row = self.change, match.row
        member = members.set_groups(change, before, self._groups(row, before.groups))
        for key in row.keys:
            member = members.add_key(change, member, key)
        if row.keys or (match.is_confirmed and row.name != row.email):
            member = members.rename(change, member, row.name)
        if match.is_confirmed:
            set_listing(change.tx, member.id, row.name)
        # Not for a member who was renamed, whose old name may be someone else's now, or whose address was removed.
        lacks_address = not member.email and member.email_verified is None and (row.keys or has_name(member, row))
        if lacks_address or match.takes_address:
            member = members.set_email(change, member, row.email)
        ends = self._ends(row, member)
        if OWNER not in member.groups:
            member = ending.set_ends(change, member, ends)
        notes = tuple(at_line(row.line, note) for note in self._differences(row, member, ends))
        return Outcome(row.line, member, "unchanged" if member == before else "changed", before, notes=notes)

    def _differences(self, row: Row, member: Member, ends: str | None) -> Iterator[Phrase]:
        name = members.label(member)
        if member.status != (row.status if row.status in members.STATUSES else "active"):
            yield Phrase("%(name)s stays %(status)s.", name=name, status=member.status)
        if row.groups and (others := sorted(set(member.groups) - set(row.groups))):
            yield Phrase("%(name)s stays in %(groups)s.", name=name, groups=", ".join(others))
        if ends != member.ends:
            yield Phrase("%(name)s is an owner, so their end date was not changed.", name=name)
        elif member.ends and self.listing.has_dates and not row.ends and row.status != "ended":
            yield Phrase("%(name)s keeps the end date %(date)s.", name=name, date=member.ends)
        if row.email and row.email != member.email:
            hint = f"To change it: favidid-planet members set {member.id} --email ADDRESS"
            yield Phrase("%(name)s was not given the address %(address)s.", hint, name=name, address=row.email)
        if not (member.keys or member.email):
            hint = f"For a new link: favidid-planet invite --member {member.id}"
            yield Phrase("%(name)s has no key yet.", hint, name=name)
        elif not (row.keys or has_name(member, row) or row.name == row.email):
            yield Phrase("%(name)s was imported as %(old)s, so this row makes no new member.", name=name, old=row.name)
