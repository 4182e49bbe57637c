"""The requests for codes. Each belongs to an invite for an address, whose own token nobody has."""

from __future__ import annotations

from ...store.database import Tx
from ...store.expiring import CLOCK_SLACK
from .limits import Asked
from .outbox import DAY


def insert(tx: Tx, asked: Asked, browser_hash: str) -> None:
    query = "INSERT INTO mail_codes (id, purpose, browser_hash, network, priority, created) VALUES (?,?,?,?,?,?)"
    tx.execute(query, (asked.id, asked.purpose, browser_hash, asked.network, int(asked.priority), asked.created))


def last_day(tx: Tx, now: float) -> list[Asked]:
    """Return the requests of the last 24 hours, the oldest first."""
    query = """SELECT c.id, i.email, c.purpose, c.network, c.priority, c.created, i.uses_left
        FROM mail_codes c JOIN invites i ON i.id = c.id WHERE c.created > ? AND c.created <= ? ORDER BY c.created"""
    rows = tx.execute(query, (int(now) - DAY, int(now) + CLOCK_SLACK))
    return [Asked(*row)._replace(is_open=row[-1] > 0) for row in rows]


def set_code(tx: Tx, request_id: str, code_hash: str, now: float) -> None:
    tx.execute("UPDATE mail_codes SET code_hash = ?, sent = ? WHERE id = ?", (code_hash, int(now), request_id))


def live_codes(tx: Tx, browser_hash: str, now: float, lifetime: int, most_tries: int) -> list[tuple[str, str, str]]:
    """Return the id, the purpose and the hash of each code that still works in this browser."""
    query = """SELECT c.id, c.purpose, c.code_hash FROM mail_codes c JOIN invites i ON i.id = c.id
        WHERE c.browser_hash = ? AND c.sent > ? AND c.sent <= ? AND c.tries < ? AND i.uses_left > 0"""
    return list(tx.execute(query, (browser_hash, int(now) - lifetime, int(now) + CLOCK_SLACK, most_tries)))


def count_try(tx: Tx, request_id: str) -> None:
    tx.execute("UPDATE mail_codes SET tries = tries + 1 WHERE id = ?", (request_id,))


def link_expiry(tx: Tx, request_id: str) -> int | None:
    """Return when the link in a request's mail ends, or None if none was sent."""
    query = "SELECT max(expires) FROM invites WHERE copy_of = ? AND uses_left > 0"
    expires: int | None = tx.execute(query, (request_id,)).fetchone()[0]
    return expires


def extend_link(tx: Tx, request_id: str, expires: int) -> None:
    tx.execute("UPDATE invites SET expires = ? WHERE copy_of = ? AND uses_left > 0", (expires, request_id))
