"""Sessions and their token, the PlanetaryCode."""

from __future__ import annotations

import os
import re
import time
from collections.abc import Iterable
from typing import NamedTuple

from favidid_core.text import one_line
from favidid_core.wire import CODE

from ..store import invites, members, sessions
from ..store.expiring import CLOCK_SLACK
from ..store.members import Member
from ..store.sessions import Session
from ..store.sessions import SignedIn as SignedIn
from .planet import EVERYONE, Change, Planet
from .tokens import marker_name, new_session_id, token_hash

_CODE = re.compile(r"[0-9]{14}\.[A-Za-z0-9]{1,64}\.[0-9a-f]{64}")

STAMP = "%Y%m%d%H%M%S"
MAX_ZONE_OFFSET = 26 * 3600  # between any two time zones
FRESH = 600  # seconds for which a proof allows the changes that a stolen cookie must not make
BRIEF_DAYS = 4 / 24  # on a shared computer


class Ticket(NamedTuple):
    """A live session, with its PlanetaryCode."""

    code: str
    member: SignedIn


class Hashes(NamedTuple):
    """The hashes of a feature's own tokens for a session. Such a session gets no code, and so passes no gate."""

    token: str
    refresh: str


def start(
    change: Change,
    member: Member,
    did: str,
    *,
    days: float,
    agent: str,
    zone_offset: int = 0,
    hashes: Hashes | None = None,
) -> Ticket:
    """Start a session. Only `admission.admit` may call this."""
    members.touch_key(change.tx, did, change.now)
    if abs(change.now - member.last_seen) >= 3600:  # so that most sign-ins write no more pages
        members.set_last_seen(change.tx, member.id, change.now)
    change.log("signed-in", member.id, did)
    expires = min(round(change.now + days * 86400), member.ends_at)
    signed_in = as_signed_in(member, did, expires, new_session_id(change.now), int(change.now))
    if hashes is None:
        return _open(change, signed_in, agent, zone_offset)
    sessions.insert(change.tx, _row(change, signed_in, agent), hashes.token, marker=None, refresh=hashes.refresh)
    return Ticket("", signed_in)


def as_signed_in(
    member: Member, did: str, expires: int = 0, session_id: str = "", proved: int | None = None
) -> SignedIn:
    """Return a member as an app sees them, by default with no session."""
    rest = (member.status, member.email, bool(member.email_verified))
    return SignedIn(member.id, member.name, did, member.groups, expires, session_id, proved, *rest)


def start_child_session(change: Change, parent: SignedIn, *, agent: str, zone_offset: int) -> Ticket:
    """Start a session that is never fresh, and ends with its parent. Only a handoff may call this."""
    change.log("handed-on", parent.id, f"session {parent.session_id}")
    return _open(
        change,
        parent._replace(session_id=new_session_id(change.now), proved=None),
        agent,
        zone_offset,
        parent.session_id,
    )


def new_code(member_id: str, expires: float, zone_offset: int = 0) -> str:
    """Return a new PlanetaryCode. Its expiry is in the web server's local time, the only clock that a gate has."""
    return f"{_stamp(expires, zone_offset)}.{member_id}.{os.urandom(32).hex()}"


def _stamp(expires: float, zone_offset: int) -> str:
    return time.strftime(STAMP, time.localtime(expires + zone_offset))


def _unstamped(code: str) -> str:
    return code[code.index(".") :]


def zone_offset_of(stamp: str, moment: float) -> int:
    """Return the seconds by which the time zone that wrote `moment` as `stamp` is ahead of ours, or 0."""
    if not (fields := re.fullmatch(r"(20[0-9]{2})" + r"([0-9]{2})" * 5, stamp)):
        return 0
    year, month, day, hour, minute, second = map(int, fields.groups())
    try:
        theirs = time.mktime((year, month, day, hour, minute, second, 0, 0, time.localtime(moment).tm_isdst))
    except OverflowError:
        return 0
    zone_offset = round((theirs - moment) / 900) * 900  # zones differ by quarters of an hour
    return zone_offset if abs(zone_offset) <= MAX_ZONE_OFFSET else 0


def _open(change: Change, member: SignedIn, agent: str, zone_offset: int, parent_id: str | None = None) -> Ticket:
    code = new_code(member.id, member.expires, zone_offset)
    row = _row(change, member, agent, parent_id)
    sessions.insert(change.tx, row, token_hash(code), marker=marker_name(code), refresh=None)
    change.codes.append(code)
    return Ticket(code, member)


def _row(change: Change, member: SignedIn, agent: str, parent_id: str | None = None) -> Session:
    agent, now = one_line(agent)[:200], int(change.now)
    return Session(
        member.session_id, member.id, member.did or None, change.source, agent, now, member.expires, parent_id
    )


def fresh_for(member: SignedIn, now: float) -> int:
    """Return the seconds for which the session's proof stays fresh. A new proof always makes a new session."""
    if member.proved is None or member.proved > now + CLOCK_SLACK:  # the clock was ahead, so its age is unknown
        return 0
    return max(0, member.proved + FRESH - int(now))


def is_brief(member: SignedIn) -> bool:
    """Return whether this is a short session, as on a shared computer."""
    return member.proved is not None and member.expires - member.proved <= BRIEF_DAYS * 86400 + 1


def end_replaced(change: Change, codes: Iterable[str], spare: str = "") -> None:
    """End the sessions whose cookie is about to be overwritten, since their browser could never sign out."""
    for code in filter(_CODE.fullmatch, codes):
        for spelling in (code, _unstamped(code)):
            end_replaced_by_hash(change, token_hash(spelling), spare)


def end_replaced_by_hash(change: Change, hashed: str, spare: str = "") -> None:
    old = sessions.signed_in(change.tx, hashed, change.now)
    if old and old.session_id != spare:
        change.replaced.append(old.session_id)
        _delete(change, old.session_id, old.id, "session-replaced")


def member_for_token(planet: Planet, code: str, now: float) -> SignedIn | None:
    """Return the member whose live session has this code. It asks the database, so a revocation holds."""
    if not _CODE.fullmatch(code):
        return None
    query = planet.database.cached_query
    member = query(sessions.signed_in, token_hash(code)) or query(sessions.signed_in, token_hash(_unstamped(code)))
    return member if member and now < member.expires else None


def ticket_for_code(planet: Planet, code: str, now: float) -> Ticket | None:
    member = member_for_token(planet, code, now)
    return member and Ticket(code, member)


def code_at_gate(cookies: str) -> str:
    """Return the one code that a gate reads from a Cookie header."""
    found = re.search(rf"(?a)(?:^|;\s*){CODE}=(\d{{14}}\.\w+\.\w{{64}})(?:;|$)", cookies)
    return found[1] if found else ""


def repair_markers(planet: Planet, ticket: Ticket, areas: Iterable[str], now: float) -> bool:
    """Write a session's missing markers. Return whether that opened these areas, which happens only once."""
    if not (missing := [area for area in areas if not planet.markers.has(area, ticket.code)]):
        return False
    with planet.change(now, "") as change:
        sessions.supply_marker(change.tx, token_hash(ticket.code), marker_name(ticket.code))
        change.touched.add(ticket.member.id)
        change.codes.append(ticket.code)
    return all(planet.markers.has(area, ticket.code) for area in missing)


def restamp(planet: Planet, ticket: Ticket, zone_offset: int, now: float) -> tuple[str, int] | None:
    """Return the session's code with a new stamp, and its expiry, if the member's end date has made the old one wrong.

    A gate knows only the stamp, so a code that would outlast the end date has no marker. The rest of the code stays,
    and from now on is all that finds the session, so that requests already on their way get the same answer.
    """
    member, rest = ticket.member, _unstamped(ticket.code)
    with planet.database.read() as tx:
        times, was_restamped = sessions.stamp_of(tx, member.session_id), sessions.signed_in(tx, token_hash(rest))
    code = _stamp(member.expires, zone_offset) + rest
    if times is None or (times[0] == member.expires and (code == ticket.code or not was_restamped)):
        return None
    with planet.change(now, "") as change:
        sessions.restamp(change.tx, member.session_id, token_hash(rest), marker_name(code), member.expires)
        change.touched.add(member.id)
        change.codes.append(code)
    return code, times[1]


def has_key(planet: Planet, member_id: str, did: str) -> bool:
    member = planet.database.query(members.by_key, did)
    return member is not None and member.id == member_id


def end(change: Change, session_id: str, member_id: str, event: str = "session-revoked") -> None:
    _delete(change, session_id, member_id, event)
    invites.end_device_links(change.tx, member_id)  # whoever had the session may have made one


def _delete(change: Change, session_id: str, member_id: str, event: str) -> None:
    sessions.delete(change.tx, session_id)
    change.revoked.add(member_id)
    change.log(event, member_id, f"session {session_id}")


def end_all(change: Change, member_id: str | None) -> int:
    """End the sessions of one member, or with None of everyone."""
    live = sessions.live(change.tx, change.now, member_id)
    for session in live:
        end(change, session.id, session.member_id)
    sessions.delete_all(change.tx, member_id)  # also those that a later end date would bring back
    change.revoked.add(member_id or EVERYONE)
    return len(live)
