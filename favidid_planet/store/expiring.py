"""Rows that matter only for a while: spent nonces and counts of attempts. And the sweep that clears old rows."""

from __future__ import annotations

from .database import Tx

_SWEEP = 20  # rows a table; far more than one write adds
# A row outlives its expiry by this, so that a clock which steps back does not revive a spent nonce.
_GRACE = 86400
_LOG_DAYS = 365
_SWEPT = (
    *((table, "expires", _GRACE) for table in ("sessions", "spent_nonces", "attempts", "invites")),
    ("log", "created", _LOG_DAYS * 86400),
)
_OLDEST = "SELECT " + ", ".join(f"(SELECT min({column}) FROM {table})" for table, column, _ in _SWEPT)


def spend_nonce(tx: Tx, nonce_id: str, expires: int) -> bool:
    """Return whether this call was the first to spend it."""
    return tx.execute("INSERT OR IGNORE INTO spent_nonces VALUES (?,?)", (nonce_id, expires)).rowcount == 1


def last_nonce(tx: Tx, lowest: str, highest: str) -> str | None:
    last: str | None = tx.execute(
        "SELECT max(id) FROM spent_nonces WHERE id BETWEEN ? AND ?", (lowest, highest)
    ).fetchone()[0]
    return last


def attempts(tx: Tx, key: str, now: float) -> tuple[int, int] | None:
    """Return the count in the current window, and the window's end."""
    row = tx.execute("SELECT tally, expires FROM attempts WHERE id = ? AND expires > ?", (key, int(now))).fetchone()
    return (row[0], row[1]) if row else None


def set_attempts(tx: Tx, key: str, tally: int, expires: int) -> None:
    tx.execute("DELETE FROM attempts WHERE id = ?", (key,))
    tx.execute("INSERT INTO attempts VALUES (?,?,?)", (key, tally, expires))


def sweep(tx: Tx, now: float) -> set[str]:
    """Return the ids of the members whose old sessions were cleared."""
    member_ids: set[str] = set()
    for (table, column, kept), oldest in zip(_SWEPT, tx.execute(_OLDEST).fetchone()):
        if oldest is not None and oldest < (before := int(now - kept)):
            whose = "member_id" if table == "sessions" else "NULL"
            query = f"SELECT id, {whose} FROM {table} WHERE {column} < ? ORDER BY {column} LIMIT {_SWEEP}"
            old = tx.execute(query, (before,)).fetchall()
            tx.executemany(f"DELETE FROM {table} WHERE id = ?", [row[:1] for row in old])
            member_ids.update(row[1] for row in old if row[1])
    return member_ids
