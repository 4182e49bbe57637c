"""Sessions and their token, the PlanetaryCode."""

from __future__ import annotations

import os
import re
import time
from collections.abc import Iterable
from typing import NamedTuple

from favidid_core.text import one_line

from ..store import invites, members, sessions
from ..store.members import Member
from ..store.sessions import Session
from ..store.sessions import SignedIn as SignedIn
from .planet import Change, Planet
from .tokens import new_id, token_hash

_CODE = re.compile(r"[0-9]{14}\.[A-Za-z0-9]{1,64}\.[0-9a-f]{64}")

FRESH = 600  # seconds for which a proof allows the changes that a stolen cookie must not make
BRIEF_DAYS = 4 / 24  # for a computer that others use too


class Ticket(NamedTuple):
    """A live session, with the code that opens it."""

    code: str
    member: SignedIn


def start(change: Change, member: Member, did: str, *, days: float, agent: str) -> Ticket:
    """Only admission calls this."""
    members.touch_key(change.tx, did, change.now)
    change.log("signed-in", member.id, did)
    expires = round(change.now + days * 86400)
    return _open(
        change, SignedIn(member.id, member.name, did, member.groups, expires, new_id(), int(change.now)), agent
    )


def hand_on(change: Change, parent: SignedIn, *, agent: str) -> Ticket:
    """Only a handoff calls this."""
    change.log("handed-on", parent.id, f"session {parent.session_id}")
    return _open(change, parent._replace(session_id=new_id(), proved=None), agent, parent.session_id)


def _open(change: Change, member: SignedIn, agent: str, parent_id: str | None = None) -> Ticket:
    # The stamp is in local time, the only clock that a web server's own rules can read.
    code = f"{time.strftime('%Y%m%d%H%M%S', time.localtime(member.expires))}.{member.id}.{os.urandom(32).hex()}"
    agent, now = one_line(agent)[:200], int(change.now)
    session = Session(member.session_id, member.id, member.did, change.source, agent, now, member.expires, parent_id)
    sessions.insert(change.tx, session, token_hash(code))
    return Ticket(code, member)


def fresh_for(member: SignedIn, now: float) -> int:
    """Return the seconds for which the session's proof stays fresh. A new proof always makes a new session."""
    return 0 if member.proved is None else max(0, member.proved + FRESH - int(now))


def is_brief(member: SignedIn) -> bool:
    return member.proved is not None and member.expires - member.proved <= BRIEF_DAYS * 86400 + 1


def end_replaced(change: Change, codes: Iterable[str], spare: str = "") -> None:
    """End the sessions whose cookie is about to be overwritten. Their browser could never sign out of them."""
    for code in codes:
        old = sessions.signed_in(change.tx, token_hash(code), change.now)
        if old and old.session_id != spare:
            _delete(change, old.session_id, old.id, "session-replaced")


def resume(planet: Planet, code: str, now: float) -> Ticket | None:
    """Ask the database every time, so that a revocation counts at once in every process."""
    if not _CODE.fullmatch(code):
        return None
    with planet.database.read() as tx:
        member = sessions.signed_in(tx, token_hash(code), now)
    return Ticket(code, member) if member else None


def has_key(planet: Planet, member_id: str, did: str) -> bool:
    with planet.database.read() as tx:
        holder = members.by_key(tx, did)
    return holder is not None and holder.id == member_id


def end(change: Change, session_id: str, member_id: str, event: str = "session-revoked") -> None:
    _delete(change, session_id, member_id, event)
    invites.end_device_links(change.tx, member_id)  # whoever had the session may have made one


def _delete(change: Change, session_id: str, member_id: str, event: str) -> None:
    sessions.delete(change.tx, session_id)
    change.log(event, member_id, f"session {session_id}")


def end_all(change: Change, member_id: str | None) -> int:
    """End the sessions of one member, or with None of everyone."""
    live = sessions.live(change.tx, change.now, member_id)
    for session in live:
        end(change, session.id, session.member_id)
    return len(live)
