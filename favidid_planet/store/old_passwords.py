"""The users of .htpasswd files: which member each became, and their password's hash until they join."""

from __future__ import annotations

import hashlib

from .database import Tx


def insert(tx: Tx, member_id: str, user: str, password_hash: str, expires: int) -> None:
    tx.execute("INSERT INTO old_passwords VALUES (?,?,?,?)", (member_id, user.casefold(), password_hash, expires))


def by_user(tx: Tx, user: str, now: float) -> list[tuple[str, str]]:
    """Return the member's id and the hash of each live password with this user name."""
    query = "SELECT id, password_hash FROM old_passwords WHERE folded_name = ? AND expires + 0 > ? ORDER BY id"
    return [(row[0], row[1]) for row in tx.execute(query, (user.casefold(), int(now)))]


def any_live(tx: Tx, now: float) -> bool:
    return bool(tx.execute("SELECT 1 FROM old_passwords WHERE expires > ? LIMIT 1", (int(now),)).fetchall())


def delete(tx: Tx, member_id: str) -> None:
    tx.execute("DELETE FROM old_passwords WHERE id = ?", (member_id,))


def remember_user(tx: Tx, user: str, fingerprint: str, member_id: str) -> None:
    tx.execute("INSERT INTO old_users VALUES (?,?,?)", (_name_hash(user), fingerprint, member_id))


def earlier_users(tx: Tx, user: str) -> dict[str, str]:
    """Return the ids of the members, even removed ones, who came from this user name, by their hash's fingerprint."""
    return dict(tx.execute("SELECT fingerprint, member_id FROM old_users WHERE name_hash = ?", (_name_hash(user),)))


def _name_hash(user: str) -> str:
    return hashlib.sha256(user.casefold().encode()).hexdigest()
