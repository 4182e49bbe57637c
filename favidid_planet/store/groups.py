"""Groups. One exists while it has a member or a label."""

from __future__ import annotations

from .database import Tx


def labels(tx: Tx) -> dict[str, str]:
    """Return how groups are shown, by name, for those that have a label."""
    return dict(tx.execute("SELECT name, label FROM group_labels"))


def names(tx: Tx) -> list[str]:
    """Return all groups. It takes one query for each group, where DISTINCT would read every membership."""
    found = [""]
    while following := tx.execute("SELECT min(name) FROM member_groups WHERE name > ?", found[-1:]).fetchone()[0]:
        found.append(following)
    return sorted({*found[1:], *labels(tx)})


def size(tx: Tx, name: str) -> int:
    return int(tx.execute("SELECT count(*) FROM member_groups WHERE name = ?", (name,)).fetchone()[0])


def insert_label(tx: Tx, name: str, label: str) -> None:
    tx.execute("INSERT INTO group_labels VALUES (?,?)", (name, label))


def delete_label(tx: Tx, name: str) -> None:
    tx.execute("DELETE FROM group_labels WHERE name = ?", (name,))
