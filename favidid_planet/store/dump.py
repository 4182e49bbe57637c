"""The whole database as plain rows, and back: what a backup is made of."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from typing import Any

from .database import Tx, migrate
from .schema import MIGRATIONS

Row = tuple[str, dict[str, Any]]

# Parents come before their children. Spent nonces and handoffs are left out, so that a restore revives neither.
_TABLES = ("meta", "members", "member_groups", "member_keys", "removed_keys", "invites", "sessions", "log")


def rows(tx: Tx) -> Iterator[Row]:
    for table in _TABLES:
        cursor = tx.execute(f"SELECT * FROM {table} ORDER BY rowid")
        names = [column[0] for column in cursor.description]
        for values in cursor:
            yield table, dict(zip(names, values))


def _insert(tx: Tx, dumped: Iterable[Row]) -> None:
    for table, row in dumped:
        if table not in _TABLES or not all(map(str.isidentifier, row)):
            raise ValueError("it names an unknown table or column")
        tx.execute(f"INSERT INTO {table} ({','.join(row)}) VALUES ({','.join('?' * len(row))})", list(row.values()))


@contextmanager
def staged(dumped: Iterable[Row], version: int) -> Iterator[Tx]:
    """Yield a scratch database that holds the rows, migrated. Raises ValueError if they do not fit together."""
    with closing(sqlite3.connect("", isolation_level=None)) as stage:
        try:
            stage.execute("PRAGMA foreign_keys = ON")
            stage.execute("BEGIN")
            migrate(stage, 0, version)
            stage.execute("DELETE FROM meta")
            _insert(stage, dumped)
            migrate(stage, version, len(MIGRATIONS))
        except (sqlite3.Error, OverflowError) as error:
            raise ValueError(str(error)) from error
        yield stage


def same_planet(one: Tx, other: Tx) -> bool:
    query = "SELECT value FROM meta WHERE name = 'planet'"
    return one.execute(query).fetchall() == other.execute(query).fetchall()


def drop_ended_tokens(stage: Tx, current: Tx) -> None:
    """Keep only the sessions that the current database still has, and no use of an invite that it has spent."""
    for (session_id,) in stage.execute("SELECT id FROM sessions").fetchall():
        if not current.execute("SELECT 1 FROM sessions WHERE id = ?", (session_id,)).fetchall():
            stage.execute("DELETE FROM sessions WHERE id = ?", (session_id,))
    left = current.execute("SELECT uses_left, id FROM invites")
    stage.executemany("UPDATE invites SET uses_left = min(uses_left, ?) WHERE id = ?", left)


def replace_all(tx: Tx, stage: Tx) -> None:
    for table in reversed(_TABLES):
        tx.execute(f"DELETE FROM {table}")
    _insert(tx, rows(stage))
