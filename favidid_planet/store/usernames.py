"""Members' usernames, and the record of every one that was ever given."""

from __future__ import annotations

import hashlib

from .database import Tx


def holder(tx: Tx, username: str) -> str | None:
    """Return the id of the member who has or had this username. They may have been removed since."""
    row = tx.execute("SELECT member_id FROM usernames WHERE name_hash = ?", (_hash(username),)).fetchone()
    return str(row[0]) if row else None


def assign(tx: Tx, member_id: str, username: str) -> None:
    if holder(tx, username) is None:
        tx.execute("INSERT INTO usernames VALUES (?,?)", (_hash(username), member_id))
    tx.execute("UPDATE members SET username = ? WHERE id = ?", (username, member_id))


def keep_later_changes(stage: Tx, current: Tx) -> None:
    """Copy today's usernames into a backup that is being restored, since apps have made accounts under them.

    One that a merge has passed on goes back to its member in the backup.
    """
    taken = current.execute("SELECT name_hash, member_id FROM usernames")
    stage.executemany("INSERT OR IGNORE INTO usernames VALUES (?,?)", taken)
    for member_id, username in current.execute("SELECT id, username FROM members WHERE username IS NOT NULL"):
        if holder(stage, username) == member_id:
            assign(stage, member_id, username)


def _hash(username: str) -> str:
    return hashlib.sha256(username.encode()).hexdigest()
