"""The log of sign-ins and changes."""

from __future__ import annotations

from typing import NamedTuple

from .database import Tx


class Line(NamedTuple):
    time: int
    event: str
    member_id: str | None
    source: str
    detail: str


def append(tx: Tx, line: Line) -> None:
    tx.execute("INSERT INTO log (created, event, member_id, source, detail) VALUES (?,?,?,?,?)", line)


def latest(tx: Tx, count: int, member_id: str | None = None) -> list[Line]:
    """Return the last lines, oldest first."""
    clause, arguments = ("WHERE member_id = ?", [member_id]) if member_id else ("", [])
    query = f"SELECT created, event, member_id, source, detail FROM log {clause} ORDER BY id DESC LIMIT ?"
    return [Line(*row) for row in tx.execute(query, [*arguments, count])][::-1]
