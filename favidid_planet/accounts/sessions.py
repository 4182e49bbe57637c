"""Sessions and their token, the PlanetaryCode."""

from __future__ import annotations

import os
import re
import time
from typing import NamedTuple

from favidid_core.text import one_line

from ..store import members, sessions
from ..store.members import Member
from ..store.sessions import Session
from ..store.sessions import SignedIn as SignedIn
from .planet import Change, Planet
from .tokens import new_id, token_hash

_CODE = re.compile(r"[0-9]{14}\.[A-Za-z0-9]{1,64}\.[0-9a-f]{64}")


class Ticket(NamedTuple):
    """A live session, with the code that opens it."""

    code: str
    member: SignedIn


def start(change: Change, member: Member, did: str, *, days: float, agent: str) -> Ticket:
    """Only admission calls this."""
    expires = round(change.now + days * 86400)
    # The stamp is in local time, the only clock that a web server's own rules can read.
    code = f"{time.strftime('%Y%m%d%H%M%S', time.localtime(expires))}.{member.id}.{os.urandom(32).hex()}"
    session = Session(new_id(), member.id, did, change.source, one_line(agent)[:200], int(change.now), expires)
    sessions.insert(change.tx, session, token_hash(code))
    members.touch_key(change.tx, did, change.now)
    change.log("signed-in", member.id, did)
    return Ticket(code, SignedIn(member.id, member.name, did, member.groups, expires, session.id))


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
    sessions.delete(change.tx, session_id)
    change.log(event, member_id, f"session {session_id}")


def end_all(change: Change, member_id: str | None) -> int:
    """End the sessions of one member, or with None of everyone."""
    live = sessions.live(change.tx, change.now, member_id)
    for session in live:
        end(change, session.id, session.member_id)
    return len(live)
