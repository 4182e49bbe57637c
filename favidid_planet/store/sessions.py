"""Sessions, found by the hash of their PlanetaryCode."""

from __future__ import annotations

from typing import NamedTuple

from .database import Tx
from .members import split_words


class Session(NamedTuple):
    id: str
    member_id: str
    did: str
    address: str
    agent: str
    created: int
    expires: int


class SignedIn(NamedTuple):
    """A member, as seen through one live session."""

    id: str
    name: str
    did: str
    groups: tuple[str, ...]
    expires: int
    session_id: str
    status: str = "active"  # "pending" only in the signal for someone who joined and must wait


_COLUMNS = ", ".join(Session._fields)


def insert(tx: Tx, session: Session, token_hash: str) -> None:
    tx.execute(f"INSERT INTO sessions ({_COLUMNS}, token_hash) VALUES (?,?,?,?,?,?,?,?)", (*session, token_hash))


def signed_in(tx: Tx, token_hash: str, now: float) -> SignedIn | None:
    row = tx.execute(
        """SELECT m.id, m.name, s.did, (SELECT group_concat(g.name, ' ') FROM member_groups g WHERE g.member_id = m.id),
            s.expires, s.id
        FROM sessions s JOIN members m ON m.id = s.member_id
        WHERE s.token_hash = ? AND s.expires > ? AND m.status = 'active'""",
        (token_hash, now),
    ).fetchone()
    return SignedIn(row[0], row[1], row[2], split_words(row[3]), row[4], row[5]) if row else None


def live(tx: Tx, now: float, member_id: str | None = None) -> list[Session]:
    clause, arguments = ("AND member_id = ?", [member_id]) if member_id else ("", [])
    query = f"SELECT {_COLUMNS} FROM sessions WHERE expires > ? {clause} ORDER BY created, id"
    return [Session(*row) for row in tx.execute(query, [now, *arguments])]


def by_id(tx: Tx, session_id: str) -> Session | None:
    row = tx.execute(f"SELECT {_COLUMNS} FROM sessions WHERE id = ?", (session_id,)).fetchone()
    return Session(*row) if row else None


def delete(tx: Tx, session_id: str) -> None:
    tx.execute("DELETE FROM sessions WHERE id = ?", (session_id,))
