"""A server's tables, worked out from SQLite's description of its own. So the schema is written once."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from .database import Tx


class Types(NamedTuple):
    """How an engine spells each kind of column."""

    serial: str
    key: str  # text that an index holds: an id, a DID, a hash or a group
    name: str  # a folded name: each of 200 characters may fold to three
    text: str


_NAMES = ("folded_name", "listed_as", "label", "kind")


def create_table(stage: Tx, table: str, types: Types) -> str:
    columns = stage.execute(f"PRAGMA table_info({table})").fetchall()
    primary = [column[1] for column in columns if column[5]]
    links = stage.execute(f"PRAGMA foreign_key_list({table})").fetchall()
    indexes = list(_indexes(stage, table))
    keys = {*primary, *(link[3] for link in links), *(name for _, _, names in indexes for name in names)}
    parts = []
    for _, name, declared, required, default, _ in columns:
        if declared == "INTEGER":
            kind = types.serial if primary == [name] else "BIGINT"
        else:
            kind = {"TEXT": types.name if name in _NAMES else types.key if name in keys else types.text}[declared]
        parts.append(f"{name} {kind}{' NOT NULL' if required else ''}{f' DEFAULT {default}' if default else ''}")
    parts.append(f"PRIMARY KEY ({', '.join(primary)})")
    parts += [f"UNIQUE ({', '.join(names)})" for _, is_unique, names in indexes if is_unique and names != primary]
    parts += [f"FOREIGN KEY ({link[3]}) REFERENCES {link[2]} ({link[4]}) ON DELETE {link[6]}" for link in links]
    return f"CREATE TABLE {table} ({', '.join(parts)})"


def plain_indexes(stage: Tx, table: str) -> dict[str, str]:
    """Return the columns of each index that is not unique, by its name."""
    return {index: ", ".join(names) for index, is_unique, names in _indexes(stage, table) if not is_unique}


def _indexes(stage: Tx, table: str) -> Iterator[tuple[str, bool, list[str]]]:
    for _, index, is_unique, *_ in stage.execute(f"PRAGMA index_list({table})").fetchall():
        yield index, is_unique, [row[2] for row in stage.execute(f"PRAGMA index_info({index})")]
