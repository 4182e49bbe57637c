"""Sessions, found by the hash of their PlanetaryCode, or of a feature's own token."""

from __future__ import annotations

from typing import NamedTuple

from .database import Tx, Window
from .members import split_words


class Session(NamedTuple):
    id: str
    member_id: str
    did: str | None  # None in a browser that holds no key
    address: str
    agent: str
    created: int
    expires: int
    parent_id: str | None = None  # the session that made the handoff for this one


class SignedIn(NamedTuple):
    """A member, as seen through one live session."""

    id: str
    name: str
    did: str  # "" in a browser that holds no key
    groups: tuple[str, ...]
    expires: int
    session_id: str
    proved: int | None = None  # when a key or a link started it; None after a handoff, or seen by an access token
    status: str = "active"  # "pending" only in the signal for someone who joined and must wait
    email: str | None = None
    email_verified: bool = False


_COLUMNS = ", ".join(Session._fields)
_SIGNED_IN = """SELECT m.id, m.name, s.did,
    (SELECT group_concat(g.name, ' ') FROM member_groups g WHERE g.member_id = m.id),
    s.expires, s.id, CASE WHEN s.parent_id IS NULL THEN s.created END, m.email, m.email_verified, m.ends_at
    FROM sessions s JOIN members m ON m.id = s.member_id
    WHERE s.expires > ? AND m.ends_at + 0 > ? AND m.status = 'active' AND """
_BY_TOKEN, _BY_ID = _SIGNED_IN + "s.token_hash = ?", _SIGNED_IN + "s.id = ?"
# The + 0 keeps an engine from choosing the index on expires, which nearly every row passes.
_ENDS_AT = "(SELECT ends_at FROM members m WHERE m.id = member_id)"
_SELECT_LIVE = f"SELECT {_COLUMNS} FROM sessions WHERE expires + 0 > ? AND {_ENDS_AT} > ?"


def insert(tx: Tx, session: Session, token_hash: str, *, marker: str | None, refresh: str | None) -> None:
    query = f"INSERT INTO sessions ({_COLUMNS}, token_hash, marker, refresh_hash) VALUES (?,?,?,?,?,?,?,?,?,?,?)"
    tx.execute(query, (*session, token_hash, marker, refresh))


def refresh_hash(tx: Tx, session_id: str) -> str:
    return str(tx.execute("SELECT refresh_hash FROM sessions WHERE id = ?", (session_id,)).fetchone()[0])


def set_refresh_hash(tx: Tx, session_id: str, refresh: str) -> None:
    tx.execute("UPDATE sessions SET refresh_hash = ? WHERE id = ?", (refresh, session_id))


def supply_marker(tx: Tx, token_hash: str, marker: str) -> None:
    """Store the marker of a session from schema 2, which has none."""
    tx.execute("UPDATE sessions SET marker = ? WHERE token_hash = ? AND marker IS NULL", (marker, token_hash))


def markers_of(tx: Tx, member_id: str, now: float) -> set[str]:
    """Return the markers of a member's sessions. Not for a code whose stamp would pass a gate after their end date."""
    query = f"""SELECT marker FROM sessions WHERE member_id = ? AND expires + 0 > ? AND marker IS NOT NULL
        AND coalesce(stamped, expires) <= {_ENDS_AT}"""
    return {row[0] for row in tx.execute(query, (member_id, int(now)))}


def with_markers(tx: Tx, member_id: str, now: float) -> list[tuple[str, str, int, int | None]]:
    """Return the marker, the id, the expiry and the time of the proof of each of a member's sessions with a code."""
    query = """SELECT marker, id, expires, CASE WHEN parent_id IS NULL THEN created END FROM sessions
        WHERE member_id = ? AND expires + 0 > ? AND marker IS NOT NULL"""
    return list(tx.execute(query, (member_id, int(now))))


def stamp_of(tx: Tx, session_id: str) -> tuple[int, int] | None:
    """Return the time that the stamp in a session's code stands for, and the session's own expiry."""
    row = tx.execute("SELECT coalesce(stamped, expires), expires FROM sessions WHERE id = ?", (session_id,)).fetchone()
    return (row[0], row[1]) if row else None


def restamp(tx: Tx, session_id: str, token_hash: str, marker: str, stamped: int) -> None:
    query = "UPDATE sessions SET token_hash = ?, marker = ?, stamped = ? WHERE id = ?"
    tx.execute(query, (token_hash, marker, stamped, session_id))


def signed_in_ids(tx: Tx, now: float) -> set[str]:
    """Return the ids of the members who have a live session."""
    return {row[0] for row in tx.execute("SELECT DISTINCT member_id FROM sessions WHERE expires > ?", (int(now),))}


def signed_in(tx: Tx, token_hash: str, now: float = 0) -> SignedIn | None:
    """Return the active member of the session with this token. Without `now`, even if it has expired."""
    return _signed_in(tx, _BY_TOKEN, token_hash, now)


def signed_in_by_id(tx: Tx, session_id: str, now: float) -> SignedIn | None:
    return _signed_in(tx, _BY_ID, session_id, now)


def _signed_in(tx: Tx, query: str, value: str, now: float) -> SignedIn | None:
    for row in tx.execute(query, (int(now), int(now), value)).fetchall():
        id, name, did, groups, expires, session_id, proved, email, verified, ends_at = row
        expires = min(expires, ends_at)
        return SignedIn(
            id, name, did or "", split_words(groups), expires, session_id, proved, "active", email, bool(verified)
        )
    return None


def live(tx: Tx, now: float, member_id: str | None = None) -> list[Session]:
    clause, arguments = ("AND member_id = ?", [member_id]) if member_id else ("", [])
    query = f"{_SELECT_LIVE} {clause} ORDER BY created, id"
    return [Session(*row) for row in tx.execute(query, [int(now), int(now), *arguments])]


def newest(tx: Tx, now: float, window: Window, member_id: str | None = None) -> list[Session]:
    clause, arguments = ("AND member_id = ?", [member_id]) if member_id else ("", [])
    query = f"{_SELECT_LIVE} {clause} ORDER BY created DESC, id DESC LIMIT ? OFFSET ?"
    return [Session(*row) for row in tx.execute(query, [int(now), int(now), *arguments, *window])]


def by_id(tx: Tx, session_id: str) -> Session | None:
    row = tx.execute(f"SELECT {_COLUMNS} FROM sessions WHERE id = ?", (session_id,)).fetchone()
    return Session(*row) if row else None


def delete(tx: Tx, session_id: str) -> None:
    """Delete a session, and those that were handed off from it."""
    tx.execute("DELETE FROM sessions WHERE id = ?", (session_id,))


def delete_all(tx: Tx, member_id: str | None) -> None:
    """Delete the sessions of one member, or with None of everyone."""
    tx.execute("DELETE FROM sessions" + " WHERE member_id = ?" * bool(member_id), [member_id] if member_id else [])


def delete_keyless(tx: Tx, member_id: str) -> None:
    tx.execute("DELETE FROM sessions WHERE member_id = ? AND did IS NULL", (member_id,))
