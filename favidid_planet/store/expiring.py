"""Rows that expire: spent nonces and counts of attempts, and the sweep that deletes old rows."""

from __future__ import annotations

import time

from . import meta
from .database import Tx

CLOCK_SLACK = 60  # seconds by which another node's clock may be ahead

_SWEEP = 20  # rows a table; far more than one write adds
_PROBATION = 3 * 86400  # for which the clock must go on from a reading, before rows are cleared by that reading
# A row outlives its expiry by this, so that a clock which steps back does not revive a spent nonce.
_GRACE = 86400
_LOG_DAYS = 365
_NO_LONGER_FRESH = 900  # seconds after a session's start
_SWEPT = (
    *((table, "expires", _GRACE) for table in ("sessions", "spent_nonces", "attempts", "invites")),
    ("old_passwords", "expires", 0),
    ("log", "created", _LOG_DAYS * 86400),
)
_STATE = "SELECT (SELECT value FROM meta WHERE name = 'clock'), (SELECT max(created) FROM sessions), " + ", ".join(
    f"(SELECT min({column}) FROM {table})" for table, column, _ in _SWEPT
)


def spend_nonce(tx: Tx, nonce_id: str, expires: int) -> bool:
    """Record a nonce as spent, and return whether this call was the first to do so."""
    return tx.execute("INSERT OR IGNORE INTO spent_nonces VALUES (?,?)", (nonce_id, expires)).rowcount == 1


def is_spent(tx: Tx, nonce_id: str) -> bool:
    return bool(tx.execute("SELECT 1 FROM spent_nonces WHERE id = ?", (nonce_id,)).fetchall())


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
    """Delete a few expired rows from each table. Return the ids of the members whose sessions it changed."""
    readings, newest_session, *oldest_rows = tx.execute(_STATE).fetchone()
    member_ids: set[str] = set()
    # Not `now`, which is when the request began.
    if (newest_session or 0) > (future := int(time.time()) + CLOCK_SLACK):
        # They began while the clock was ahead. They would last that much longer, and be fresh again at that time.
        member_ids.update(row[0] for row in tx.execute("SELECT member_id FROM sessions WHERE created > ?", (future,)))
        query = "UPDATE sessions SET expires = expires - created + ?, created = ? WHERE created > ?"
        tx.execute(query, (int(now) - _NO_LONGER_FRESH, int(now) - _NO_LONGER_FRESH, future))
    trusted = _trusted_time(tx, readings or "", int(now))
    for (table, column, kept), oldest in zip(_SWEPT, oldest_rows):
        if oldest is not None and oldest < (before := trusted - kept):
            whose = "member_id" if table == "sessions" else "NULL"
            query = f"SELECT id, {whose} FROM {table} WHERE {column} < ? ORDER BY {column} LIMIT {_SWEEP}"
            old = tx.execute(query, (before,)).fetchall()
            tx.executemany(f"DELETE FROM {table} WHERE id = ?", [row[:1] for row in old])
            member_ids.update(row[1] for row in old if row[1])
    return member_ids


def _trusted_time(tx: Tx, readings: str, now: int) -> int:
    """Return a time that has surely passed, so that a clock which jumps ahead and comes back has cleared nothing.

    `readings` holds that time, and the later reading that is on probation.
    """
    first, _, second = readings.partition(" ")
    trusted, latest = (int(first), int(second)) if first.isdecimal() and second.isdecimal() else (0, 0)
    if abs(now - latest) >= _PROBATION:
        trusted = min(latest, now)
        meta.put(tx, "clock", f"{trusted} {now}")
    return min(trusted, now)
