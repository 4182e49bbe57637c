"""Handoffs, found by the hash of their token."""

from __future__ import annotations

from .database import Tx


def insert(tx: Tx, token_hash: str, session_id: str, expires: int) -> None:
    tx.execute("INSERT INTO handoffs (id, session_id, expires) VALUES (?,?,?)", (token_hash, session_id, expires))


def session_of(tx: Tx, token_hash: str, now: float, latest: float) -> str | None:
    query = "SELECT session_id FROM handoffs WHERE id = ? AND expires > ? AND expires <= ?"
    row = tx.execute(query, (token_hash, int(now), int(latest))).fetchone()
    return row[0] if row else None


def delete_for(tx: Tx, session_id: str) -> None:
    tx.execute("DELETE FROM handoffs WHERE session_id = ?", (session_id,))
