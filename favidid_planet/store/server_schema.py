"""The CREATE TABLE statements for a server, derived from a SQLite database, so that the schema is written once."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from .database import Tx


class Types(NamedTuple):
    """How an engine spells each kind of column."""

    serial: str
    key: str  # text that an index holds: an id, a DID, a hash or a group
    name: str  # a folded name, in which each of 200 characters may fold to three. Also any text with a default
    text: str
    blob: str
    blob_key: str


def create_table(stage: Tx, table: str, types: Types) -> str:
    """Return the statement that creates this table of the stage, with its keys and its CHECK constraints."""
    columns = stage.execute(f"PRAGMA table_info({table})").fetchall()
    primary = [column[1] for column in columns if column[5]]
    links = stage.execute(f"PRAGMA foreign_key_list({table})").fetchall()
    indexes = list(_indexes(stage, table))
    keys = {*primary, *(link[3] for link in links), *(name for _, _, names in indexes for name in names)}
    parts = []
    for _, name, declared, required, default, _ in columns:
        is_name = default or name in ("folded_name", "listed_as")
        kind = {
            "INTEGER": types.serial if primary == [name] else "BIGINT",
            "REAL": "DOUBLE PRECISION",
            "TEXT": types.name if is_name else types.key if name in keys else types.text,
            "BLOB": types.blob_key if name in keys else types.blob,
        }[declared.upper()]
        parts.append(f"{name} {kind}{' NOT NULL' if required else ''}{f' DEFAULT {default}' if default else ''}")
    parts += [f"PRIMARY KEY ({', '.join(primary)})"] if primary else []
    parts += [f"UNIQUE ({', '.join(names)})" for _, is_unique, names in indexes if is_unique and names != primary]
    parts += [f"FOREIGN KEY ({link[3]}) REFERENCES {link[2]} ({link[4]}) ON DELETE {link[6]}" for link in links]
    return f"CREATE TABLE {table} ({', '.join([*parts, *_checks(stage, table)])})"


def _checks(stage: Tx, table: str) -> Iterator[str]:
    """Yield the table's CHECK constraints. No pragma lists them, so they are cut out of its SQL."""
    (sql,) = stage.execute("SELECT sql FROM sqlite_master WHERE name = ?", (table,)).fetchone()
    start, depth = None, 0
    for token in re.finditer(r"(?i)'[^']*'|\bCHECK\s*\(|[()]", sql):
        if start is None and token[0][0] in "Cc":
            start, depth = token.start(), 1
        elif start is not None and not (depth := depth + {"(": 1, ")": -1}.get(token[0], 0)):
            yield sql[start : token.end()]
            start = None


def plain_indexes(stage: Tx, table: str) -> dict[str, str]:
    """Return the columns of each index that is not unique, by its name."""
    return {index: ", ".join(names) for index, is_unique, names in _indexes(stage, table) if not is_unique}


def _indexes(stage: Tx, table: str) -> Iterator[tuple[str, bool, list[str]]]:
    for _, index, is_unique, *_ in stage.execute(f"PRAGMA index_list({table})").fetchall():
        yield index, is_unique, [row[2] for row in stage.execute(f"PRAGMA index_info({index})")]
