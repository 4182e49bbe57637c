"""Invites, found by the hash of their token."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

from .database import Tx, Window
from .members import split_words


class Invite(NamedTuple):
    id: str
    member_id: str | None
    name: str
    groups: tuple[str, ...]
    uses_left: int
    expires: int


_COLUMNS = "id, member_id, name, group_names, uses_left, expires"
# The + 0 keeps an engine from choosing the index on expires, which nearly every row passes.
_SELECT_LIVE = f"SELECT {_COLUMNS} FROM invites WHERE uses_left > 0 AND expires + 0 > ? "


def _invite(row: Any) -> Invite:
    return Invite(row[0], row[1], row[2], split_words(row[3]), row[4], row[5])


def insert(tx: Tx, invite: Invite, token_hash: str, now: float, made_with: str | None) -> None:
    row = (*invite[:3], " ".join(invite.groups), *invite[4:], token_hash, int(now), made_with)
    tx.execute(f"INSERT INTO invites ({_COLUMNS}, token_hash, created, made_with) VALUES (?,?,?,?,?,?,?,?,?)", row)


def by_token(tx: Tx, token_hash: str, now: float) -> Invite | None:
    """Return the live invite of a token. Not one that was made while the clock was ahead by more than its life."""
    query = _SELECT_LIVE + "AND token_hash = ? AND created - ? <= expires - created"
    row = tx.execute(query, (int(now), token_hash, int(now))).fetchone()
    return _invite(row) if row else None


def ever_by_token(tx: Tx, token_hash: str) -> Invite | None:
    """Return the invite of a token even if it is used up or expired, to tell its holder why."""
    row = tx.execute(f"SELECT {_COLUMNS} FROM invites WHERE token_hash = ?", (token_hash,)).fetchone()
    return _invite(row) if row else None


def by_id(tx: Tx, invite_id: str, now: float) -> Invite | None:
    row = tx.execute(_SELECT_LIVE + "AND id = ?", (int(now), invite_id)).fetchone()
    return _invite(row) if row else None


def newest(tx: Tx, now: float, window: Window) -> list[Invite]:
    rows = tx.execute(_SELECT_LIVE + "ORDER BY created DESC, id DESC LIMIT ? OFFSET ?", (int(now), *window))
    return [_invite(row) for row in rows]


def live(tx: Tx, now: float) -> list[Invite]:
    return [_invite(row) for row in tx.execute(_SELECT_LIVE + "ORDER BY created, id", (int(now),))]


def use(tx: Tx, invite_id: str) -> None:
    tx.execute("UPDATE invites SET uses_left = uses_left - 1 WHERE id = ?", (invite_id,))
    # The name is the member's from now on, and must go when they leave.
    tx.execute("UPDATE invites SET name = '' WHERE id = ? AND uses_left = 0", (invite_id,))


def end(tx: Tx, invite_id: str) -> None:
    """End an invite. Its row stays until it expires, so that a restore can tell it from one that it never knew."""
    tx.execute("UPDATE invites SET uses_left = 0 WHERE id = ?", (invite_id,))


def end_bound_to(tx: Tx, member_id: str) -> None:
    tx.execute("UPDATE invites SET uses_left = 0 WHERE member_id = ?", (member_id,))


def detach_from(tx: Tx, member_id: str) -> None:
    """End a member's links, and keep the rows from going with the member, for the reason given in `end`."""
    tx.execute("UPDATE invites SET uses_left = 0, member_id = NULL, name = '' WHERE member_id = ?", (member_id,))


def end_made_with(tx: Tx, keys: Iterable[str]) -> None:
    """End the links that sessions of these keys made on a page."""
    tx.executemany("UPDATE invites SET uses_left = 0, made_with = NULL WHERE made_with = ?", [(did,) for did in keys])


def end_device_links(tx: Tx, member_id: str) -> None:
    """End the links that a member made for their own account. An owner's link to it stays."""
    own_keys = "SELECT did FROM member_keys WHERE member_id = ?"
    tx.execute(f"UPDATE invites SET uses_left = 0 WHERE member_id = ? AND made_with IN ({own_keys})", (member_id,) * 2)
