"""Single named values, such as the schema version."""

from __future__ import annotations

from .database import Tx


def get(tx: Tx, name: str) -> str | None:
    rows = tx.execute("SELECT value FROM meta WHERE name = ?", (name,)).fetchall()
    return str(rows[0][0]) if rows else None


def delete(tx: Tx, name: str) -> None:
    tx.execute("DELETE FROM meta WHERE name = ?", (name,))


def put(tx: Tx, name: str, value: str) -> None:
    delete(tx, name)
    tx.execute("INSERT INTO meta VALUES (?,?)", (name, value))


def with_prefix(tx: Tx, prefix: str) -> dict[str, str]:
    """Return the values whose names start with this, by the rest of their name."""
    rows = tx.execute("SELECT name, value FROM meta")
    return {name.removeprefix(prefix): value for name, value in rows if name.startswith(prefix)}


def has_rows(tx: Tx, table: str) -> bool:
    return bool(tx.execute(f"SELECT 1 FROM {table} LIMIT 1").fetchall())
