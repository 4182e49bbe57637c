"""Handoffs: links that pass a sign-in on to a browser, for `favidid open`.

No key signs anything here. So the new session is never fresh, and it ends with its parent: a stolen code gains nothing
from a handoff.
"""

from __future__ import annotations

from collections.abc import Iterable

from ..store import handoffs
from ..store.database import Tx
from ..store.sessions import SignedIn, signed_in_by_id
from . import sessions
from .planet import Change
from .tokens import new_token, token_hash

LIFETIME = 60


def create(change: Change, member: SignedIn) -> str:
    """Return the token of a new handoff, which replaces the session's earlier one."""
    token = new_token()
    handoffs.delete_for(change.tx, member.session_id)
    handoffs.insert(change.tx, token_hash(token), member.session_id, int(change.now) + LIFETIME)
    return token


def offered(tx: Tx, token: str, now: float) -> SignedIn | None:
    """Return the session that a handoff's token would pass on, or None."""
    session_id = handoffs.session_of(tx, token_hash(token), now, now + 2 * LIFETIME)  # later: the clock was ahead
    return signed_in_by_id(tx, session_id, now) if session_id else None


def accept(
    change: Change, token: str, *, agent: str, zone_offset: int, replaces: Iterable[str]
) -> sessions.Ticket | None:
    """Spend a handoff, and start the browser's session. Return None if the token does not work."""
    parent = offered(change.tx, token, change.now)
    if parent is None:
        return None
    handoffs.delete_for(change.tx, parent.session_id)
    sessions.end_replaced(change, replaces, spare=parent.session_id)
    return sessions.start_child_session(change, parent, agent=agent, zone_offset=zone_offset)
