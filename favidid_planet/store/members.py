"""Members, with their groups and keys."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from .database import Tx


class Member(NamedTuple):
    id: str
    name: str
    status: str
    groups: tuple[str, ...]
    keys: tuple[str, ...]


_SELECT = """SELECT id, name, status,
    (SELECT group_concat(g.name, ' ') FROM member_groups g WHERE g.member_id = members.id),
    (SELECT group_concat(did, ' ') FROM member_keys WHERE member_id = members.id)
    FROM members """


def split_words(joined: str | None) -> tuple[str, ...]:
    return tuple(sorted((joined or "").split()))


def _select(tx: Tx, clause: str, *arguments: str) -> list[Member]:
    rows = tx.execute(_SELECT + clause, arguments)
    return [Member(id, name, status, split_words(groups), split_words(keys)) for id, name, status, groups, keys in rows]


def everyone(tx: Tx) -> list[Member]:
    return _select(tx, "ORDER BY folded_name, id")


def by_id(tx: Tx, member_id: str) -> Member | None:
    return next(iter(_select(tx, "WHERE id = ?", member_id)), None)


def by_key(tx: Tx, did: str) -> Member | None:
    return next(iter(_select(tx, "WHERE id = (SELECT member_id FROM member_keys WHERE did = ?)", did)), None)


def by_name(tx: Tx, name: str) -> list[Member]:
    return _select(tx, "WHERE folded_name = ? ORDER BY id", name.casefold())


def by_listing(tx: Tx, name: str) -> Member | None:
    """Return the member whom an import made from a row with this name and no DID."""
    return next(iter(_select(tx, "WHERE listed_as = ?", name.casefold())), None)


def insert(tx: Tx, member_id: str, name: str, status: str, now: float, *, listed: bool) -> None:
    folded = name.casefold()
    row = (member_id, name, folded, folded if listed else None, status, int(now))
    tx.execute("INSERT INTO members (id, name, folded_name, listed_as, status, created) VALUES (?,?,?,?,?,?)", row)


def set_name(tx: Tx, member_id: str, name: str) -> None:
    tx.execute("UPDATE members SET name = ?, folded_name = ? WHERE id = ?", (name, name.casefold(), member_id))


def set_status(tx: Tx, member_id: str, status: str) -> None:
    tx.execute("UPDATE members SET earlier_status = status, status = ? WHERE id = ?", (status, member_id))


def was_pending(tx: Tx, member_id: str) -> bool:
    """Tell whether the status before this one was pending."""
    return bool(
        tx.execute("SELECT 1 FROM members WHERE id = ? AND earlier_status = 'pending'", (member_id,)).fetchall()
    )


def set_groups(tx: Tx, member_id: str, groups: Iterable[str]) -> None:
    tx.execute("DELETE FROM member_groups WHERE member_id = ?", (member_id,))
    tx.executemany("INSERT INTO member_groups (member_id, name) VALUES (?,?)", [(member_id, name) for name in groups])


def delete(tx: Tx, member_id: str) -> None:
    """Groups, keys, sessions and bound invites go too."""
    tx.execute("DELETE FROM members WHERE id = ?", (member_id,))


def insert_key(tx: Tx, member_id: str, did: str, now: float) -> None:
    tx.execute("INSERT INTO member_keys (did, member_id, created) VALUES (?,?,?)", (did, member_id, int(now)))


def touch_key(tx: Tx, did: str, now: float) -> None:
    tx.execute("UPDATE member_keys SET last_used = ? WHERE did = ?", (int(now), did))


def delete_key(tx: Tx, did: str, now: float) -> None:
    """The key's sessions go too. Its DID is remembered, so that an old member list cannot bring it back."""
    tx.execute("DELETE FROM member_keys WHERE did = ?", (did,))
    tx.execute("INSERT OR REPLACE INTO removed_keys VALUES (?,?)", (did, int(now)))


def key_was_removed(tx: Tx, did: str) -> bool:
    return bool(tx.execute("SELECT 1 FROM removed_keys WHERE did = ?", (did,)).fetchall())


def forget_removal(tx: Tx, did: str) -> None:
    tx.execute("DELETE FROM removed_keys WHERE did = ?", (did,))
