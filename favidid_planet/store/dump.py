"""The database as plain rows, and back, for backups and for moving between engines.

A *stage* is a scratch SQLite database in which rows are checked and migrated before they are used.
"""

from __future__ import annotations

import os
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from itertools import groupby, islice
from typing import Any

from ..errors import StoreError
from .database import Tx, open_scratch
from .schema import MIGRATIONS, blob_columns, migrate, table_names

Row = tuple[str, dict[str, Any]]

_BATCH = 500
# A restore must revive no spent nonce, handoff, code or app's token, and send nothing again.
_NOT_BACKED_UP = (
    *("spent_nonces", "attempts", "handoffs"),
    *("mail_codes", "outbox", "mail_sends"),
    *("oidc_grants", "oidc_tokens", "oidc_logouts"),
)
_NUMBERED = ("log", "outbox")  # each engine numbers their rows itself, in the order in which they come


def _backed_up() -> list[str]:
    """Return the tables of a backup, parents first."""
    return [table for table in table_names() if table not in _NOT_BACKED_UP]


def tables(stage: Tx) -> list[str]:
    """Return the names of the stage's tables, parents before their children."""
    return [row[0] for row in stage.execute("SELECT name FROM sqlite_master WHERE type = 'table' ORDER BY rowid")]


def columns(stage: Tx, table: str) -> list[str]:
    return [row[1] for row in stage.execute(f"PRAGMA table_info({table})")]


def select_all(table: str, names: list[str]) -> str:
    order = " ORDER BY id" if table in _NUMBERED else " ORDER BY parent_id IS NOT NULL" if "parent_id" in names else ""
    return f"SELECT {', '.join(names)} FROM {table}{order}"


def rows(stage: Tx, chosen: Iterable[str] = ()) -> Iterator[Row]:
    for table in chosen or [table for table in _backed_up() if table in tables(stage)]:
        names = [name for name in columns(stage, table) if name != "id" or table not in _NUMBERED]
        for values in stage.execute(select_all(table, names)):
            yield table, dict(zip(names, values))


def insert(tx: Tx, dumped: Iterable[Row]) -> None:
    for (table, names), alike in groupby(dumped, lambda row: (row[0], tuple(row[1]))):
        query = f"INSERT INTO {table} ({', '.join(names)}) VALUES ({','.join('?' * len(names))})"
        while batch := [tuple(row.values()) for _, row in islice(alike, _BATCH)]:
            tx.executemany(query, batch)


def copy_all(stage: Tx, tx: Tx) -> None:
    insert(tx, rows(stage, tables(stage)))


def checked(lines: Iterable[Any]) -> Iterator[Row]:
    """Yield the rows of a backup file, after checking the table and column names, which go into SQL."""
    known, blobs = _backed_up(), blob_columns()
    for table, row in lines:
        if table not in known or not isinstance(row, dict) or not all(map(str.isidentifier, row)):
            raise ValueError("it names an unknown table or column")
        yield table, row | {name: bytes.fromhex(row[name]["hex"]) for name in blobs if type(row.get(name)) is dict}


@contextmanager
def staged(dumped: Iterable[Row], version: int, want: int | None = None) -> Iterator[Tx]:
    """Yield a stage that holds the rows, migrated from `version`. Raise ValueError if they do not fit the schema."""
    with closing(open_scratch()) as stage:
        try:
            stage.execute("PRAGMA foreign_keys = ON")
            stage.execute("BEGIN")
            migrate(stage, 0, version)
            stage.execute("DELETE FROM meta")
            insert(stage, dumped)
            migrate(stage, version, want or len(MIGRATIONS))
        except (sqlite3.Error, OverflowError) as error:
            if str(error).startswith(("database or disk is full", "disk I/O", "unable to open")):
                raise StoreError(f"Cannot write a temporary file: {error}. Check the free space in TMPDIR.") from error
            raise ValueError(str(error)) from error
        yield stage


def new_planet() -> list[Row]:
    return [("meta", {"name": "planet", "value": os.urandom(16).hex()})]


def same_planet(one: Tx, other: Tx) -> bool:
    query = "SELECT value FROM meta WHERE name = 'planet'"
    return one.execute(query).fetchall() == other.execute(query).fetchall()


def is_later(one: Tx, other: Tx) -> bool:
    """Return whether the first database's log goes on later than the other's."""
    query = "SELECT coalesce(max(created), 0) FROM log"
    return bool(one.execute(query).fetchone()[0] > other.execute(query).fetchone()[0])


def drop_ended_tokens(stage: Tx, current: Tx) -> None:
    """Take out of the stage the sessions, refresh tokens, invite uses and old passwords that have ended since."""
    for table in ("sessions", "old_passwords"):
        query = f"SELECT id FROM {table}"
        stage.executemany(f"DELETE FROM {table} WHERE id = ?", set(stage.execute(query)) - set(current.execute(query)))
    latest = current.execute("SELECT refresh_hash, id FROM sessions WHERE refresh_hash IS NOT NULL")
    stage.executemany("UPDATE sessions SET refresh_hash = ? WHERE id = ?", latest)
    left = current.execute("SELECT abs(uses_left), id FROM invites")
    stage.executemany("UPDATE invites SET uses_left = max(-?1, min(uses_left, ?1)) WHERE id = ?2", left)
    # One that the backup lacks stays on record, or restoring a later backup after this one would revive it.
    # Its uses are kept below zero, so that it does not work meanwhile.
    names = "id, token_hash, name, group_names, uses_left, created, expires"
    known = current.execute("SELECT id, token_hash, '', '', -abs(uses_left), created, expires FROM invites")
    stage.executemany(f"INSERT OR IGNORE INTO invites ({names}) VALUES (?,?,?,?,?,?,?)", known)
    # Older releases deleted a member's links with the member.
    gone = current.execute("SELECT member_id FROM log WHERE event IN ('member-removed', 'left')")
    stage.executemany("UPDATE invites SET uses_left = 0 WHERE member_id = ?", gone)


def replace_all(tx: Tx, stage: Tx) -> None:
    """Replace all that a backup holds. The outbox stays, though deleting a member deletes their rows in it."""
    names = [name for name in columns(stage, "outbox") if name != "id"]
    queued = [dict(zip(names, row)) for row in tx.execute(select_all("outbox", names))]
    for table in reversed(_backed_up()):
        tx.execute(f"DELETE FROM {table}")
    insert(tx, rows(stage))
    restored = {row[0] for row in stage.execute("SELECT id FROM members")}
    insert(tx, (("outbox", row) for row in queued if row["member_id"] in restored))
