"""The log of sign-ins and changes."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from .database import Tx, Window


class Line(NamedTuple):
    time: int
    event: str
    member_id: str | None
    source: str
    detail: str
    actor_id: str | None = None  # the owner who did it on the admin page


def append(tx: Tx, line: Line) -> None:
    tx.execute("INSERT INTO log (created, event, member_id, source, detail, actor_id) VALUES (?,?,?,?,?,?)", line)


def newest(tx: Tx, window: Window, member_id: str | None = None) -> list[Line]:
    clause, arguments = ("WHERE member_id = ?", [member_id]) if member_id else ("", [])
    query = f"SELECT created, event, member_id, source, detail, actor_id FROM log {clause} ORDER BY id DESC"
    return [Line(*row) for row in tx.execute(query + " LIMIT ? OFFSET ?", [*arguments, *window])]


def forget(tx: Tx, member_id: str, keys: Iterable[str]) -> None:
    """Delete the lines about a member. What they did to others as an owner stays, without their address."""
    removed = tx.execute("SELECT detail FROM log WHERE member_id = ? AND event = 'key-removed'", (member_id,))
    dids = {*keys, *(row[0] for row in removed)}
    # A device that asked to join before its link came was a member of its own for a while.
    query = """SELECT member_id FROM log WHERE event = 'key-added' AND detail = ?
        AND NOT EXISTS (SELECT 1 FROM members m WHERE m.id = member_id)"""
    member_ids = {(member_id,), *(row for did in dids for row in tx.execute(query, (did,)))}
    query = """DELETE FROM log WHERE member_id IS NULL AND event = 'refused'
        AND substr(detail, instr(detail, ' ') + 1) = ?"""
    tx.executemany(query, [(did,) for did in dids])
    tx.executemany("DELETE FROM log WHERE member_id = ?", member_ids)
    tx.execute("UPDATE log SET source = '' WHERE actor_id = ?", (member_id,))
