"""Invites, found by the hash of their token."""

from __future__ import annotations

from typing import Any, NamedTuple

from .database import Tx
from .members import split_words


class Invite(NamedTuple):
    id: str
    member_id: str | None
    name: str
    groups: tuple[str, ...]
    uses_left: int
    expires: int


_COLUMNS = "id, member_id, name, group_names, uses_left, expires"
_SELECT_LIVE = f"SELECT {_COLUMNS} FROM invites WHERE uses_left > 0 AND expires > ? "


def _invite(row: Any) -> Invite:
    return Invite(row[0], row[1], row[2], split_words(row[3]), row[4], row[5])


def insert(tx: Tx, invite: Invite, token_hash: str, now: float) -> None:
    row = (*invite[:3], " ".join(invite.groups), *invite[4:], token_hash, int(now))
    tx.execute(f"INSERT INTO invites ({_COLUMNS}, token_hash, created) VALUES (?,?,?,?,?,?,?,?)", row)


def by_token(tx: Tx, token_hash: str, now: float) -> Invite | None:
    row = tx.execute(_SELECT_LIVE + "AND token_hash = ?", (now, token_hash)).fetchone()
    return _invite(row) if row else None


def live(tx: Tx, now: float) -> list[Invite]:
    return [_invite(row) for row in tx.execute(_SELECT_LIVE + "ORDER BY created, id", (now,))]


def use(tx: Tx, invite_id: str) -> None:
    tx.execute("UPDATE invites SET uses_left = uses_left - 1 WHERE id = ?", (invite_id,))


def end(tx: Tx, invite_id: str) -> None:
    """The row stays until it expires, so that a restore can tell an ended invite from one that it never knew."""
    tx.execute("UPDATE invites SET uses_left = 0 WHERE id = ?", (invite_id,))


def end_bound_to(tx: Tx, member_id: str) -> None:
    tx.execute("UPDATE invites SET uses_left = 0 WHERE member_id = ?", (member_id,))
