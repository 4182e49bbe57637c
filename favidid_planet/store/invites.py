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
    email: str | None = None  # the address that alone got its token, so that using it verifies that address
    copy_of: str | None = None  # a mail holds a copy with a token of its own. An invite and its copies end together
    made_member: int = 0  # whether its member was made for it

    @property
    def is_for_address(self) -> bool:
        """Whether it only proves a mailbox. Who signs in with it is decided when it is used."""
        return self.email is not None and self.member_id is None

    @property
    def original_id(self) -> str:
        return self.copy_of or self.id


_COLUMNS = "id, member_id, name, group_names, uses_left, expires, email, copy_of, made_member"
# The + 0 keeps an engine from choosing the index on expires, which nearly every row passes.
_SELECT_LIVE = f"SELECT {_COLUMNS} FROM invites WHERE uses_left > 0 AND expires + 0 > ? "
# Owners see no links that members asked for by mail, and a copy only once it has outlived its original.
_SELECT_LISTED = f"""{_SELECT_LIVE} AND (email IS NULL OR member_id IS NOT NULL)
    AND NOT EXISTS (SELECT 1 FROM invites i WHERE i.id = invites.copy_of AND i.expires > ?) """


def _invite(row: Any) -> Invite:
    return Invite(row[0], row[1], row[2], split_words(row[3]), *row[4:])


def insert(tx: Tx, invite: Invite, token_hash: str, now: float, made_with: str | None) -> None:
    row = (*invite[:3], " ".join(invite.groups), *invite[4:], token_hash, int(now), made_with)
    query = f"INSERT INTO invites ({_COLUMNS}, token_hash, created, made_with) VALUES (?,?,?,?,?,?,?,?,?,?,?,?)"
    tx.execute(query, row)


def original(tx: Tx, invite_id: str) -> tuple[Invite, int, str | None] | None:
    """Return an invite, live or not, with its lifetime and what it was made with."""
    query = f"SELECT expires - created, made_with, {_COLUMNS} FROM invites WHERE id = ?"
    row = tx.execute(query, (invite_id,)).fetchone()
    return (_invite(row[2:]), row[0], row[1]) if row else None


def by_token(tx: Tx, token_hash: str, now: float) -> Invite | None:
    """Return the live invite of a token.

    Not one that was made while the clock was ahead by more than its life, or that someone whose membership has ended
    made for another person: an owner could keep such a link for themselves.
    """
    maker = "coalesce((SELECT k.member_id FROM member_keys k WHERE k.did = invites.made_with), invites.made_with)"
    query = f"""{_SELECT_LIVE} AND token_hash = ? AND created - ? <= expires - created AND NOT EXISTS (
        SELECT 1 FROM members m WHERE m.id = {maker} AND m.id <> coalesce(invites.member_id, '') AND m.ends_at <= ?)"""
    row = tx.execute(query, (int(now), token_hash, int(now), int(now))).fetchone()
    return _invite(row) if row else None


def ever_by_token(tx: Tx, token_hash: str) -> Invite | None:
    """Return the invite of a token even if it is used up or expired, to tell its holder why."""
    row = tx.execute(f"SELECT {_COLUMNS} FROM invites WHERE token_hash = ?", (token_hash,)).fetchone()
    return _invite(row) if row else None


def by_id(tx: Tx, invite_id: str, now: float) -> Invite | None:
    row = tx.execute(_SELECT_LIVE + "AND id = ?", (int(now), invite_id)).fetchone()
    return _invite(row) if row else None


def any_live_for(tx: Tx, member_id: str, now: float) -> bool:
    return bool(tx.execute(_SELECT_LIVE + "AND member_id = ? LIMIT 1", (int(now), member_id)).fetchall())


def newest(tx: Tx, now: float, window: Window) -> list[Invite]:
    rows = tx.execute(_SELECT_LISTED + "ORDER BY created DESC, id DESC LIMIT ? OFFSET ?", (int(now), int(now), *window))
    return [_invite(row) for row in rows]


def live(tx: Tx, now: float) -> list[Invite]:
    return [_invite(row) for row in tx.execute(_SELECT_LISTED + "ORDER BY created, id", (int(now), int(now)))]


def use(tx: Tx, invite: Invite) -> None:
    if invite.uses_left > 1:
        tx.execute("UPDATE invites SET uses_left = uses_left - 1 WHERE id = ?", (invite.id,))
        return
    end(tx, invite.original_id)
    # The name is the member's from now on, and must go when they leave.
    tx.execute("UPDATE invites SET name = '' WHERE id = ?", (invite.id,))


def end(tx: Tx, original_id: str) -> None:
    """End an invite and its copies. The rows stay until they expire, so that a restore knows they have ended."""
    tx.execute("UPDATE invites SET uses_left = 0 WHERE id = ? OR copy_of = ?", (original_id, original_id))


def delete(tx: Tx, invite_id: str) -> None:
    """Delete an invite whose token has never left this server."""
    tx.execute("DELETE FROM invites WHERE id = ?", (invite_id,))


def end_sent_to(tx: Tx, email: str, member_id: str) -> None:
    """End the links in this mailbox that could sign in as this member."""
    query = "SELECT coalesce(copy_of, id) FROM invites WHERE email = ? AND (member_id IS NULL OR member_id = ?)"
    for (original_id,) in {*tx.execute(query + " AND uses_left > 0", (email, member_id))}:
        end(tx, original_id)


def end_bound_to(tx: Tx, member_id: str) -> None:
    tx.execute("UPDATE invites SET uses_left = 0 WHERE member_id = ?", (member_id,))


def detach_from(tx: Tx, member_id: str) -> None:
    """End a member's links, and keep the rows from going with the member, for the reason given in `end`."""
    query = "UPDATE invites SET uses_left = 0, member_id = NULL, name = '', email = NULL WHERE member_id = ?"
    tx.execute(query, (member_id,))


def end_made_with(tx: Tx, keys: Iterable[str]) -> None:
    """End the links that sessions of these keys made on a page. For a session with no key, give its member's id."""
    tx.executemany("UPDATE invites SET uses_left = 0, made_with = NULL WHERE made_with = ?", [(did,) for did in keys])


def end_device_links(tx: Tx, member_id: str) -> None:
    """End the links that a member made for their own account. An owner's link to it stays."""
    own_keys = "SELECT did FROM member_keys WHERE member_id = ?"
    query = f"UPDATE invites SET uses_left = 0 WHERE member_id = ? AND (made_with = ? OR made_with IN ({own_keys}))"
    tx.execute(query, (member_id,) * 3)
