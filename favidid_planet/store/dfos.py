"""did:dfos identities: the last verified state of each that is a member's key, and the published chains."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from .database import Tx


class Held(NamedTuple):
    did: str
    operations: int
    size: int
    created: int
    member_id: str | None  # whose key it is


def _first(tx: Tx, query: str, *values: str) -> str | None:
    row = tx.execute(query, values).fetchone()
    return row[0] if row else None


def remembered(tx: Tx, did: str) -> str | None:
    return _first(tx, "SELECT state FROM dfos_heads WHERE did = ?", did)


def remember(tx: Tx, did: str, operations: int, state: str) -> None:
    tx.execute("DELETE FROM dfos_heads WHERE did = ?", (did,))
    tx.execute("INSERT INTO dfos_heads VALUES (?,?,?)", (did, operations, state))


def held_state(tx: Tx, did: str) -> str | None:
    return _first(tx, "SELECT state FROM dfos_chains WHERE did = ?", did)


def token(tx: Tx, did: str, cid: str) -> str | None:
    return _first(tx, "SELECT token FROM dfos_operations WHERE cid = ? AND did = ?", cid, did)


def holders(tx: Tx, cid: str) -> list[str]:
    return [row[0] for row in tx.execute("SELECT did FROM dfos_operations WHERE cid = ?", (cid,))]


def entries(tx: Tx, did: str, after: str | None, limit: int) -> list[tuple[str, str]] | None:
    start = _first(tx, "SELECT place FROM dfos_operations WHERE cid = ? AND did = ?", after, did) if after else -1
    if start is None:
        return None
    query = "SELECT cid, token FROM dfos_operations WHERE did = ? AND place > ? ORDER BY place LIMIT ?"
    return tx.execute(query, (did, start, limit)).fetchall()


def begin(tx: Tx, did: str, now: float) -> None:
    tx.execute("INSERT INTO dfos_chains VALUES (?,0,0,?,'')", (did, int(now)))


def grow(tx: Tx, did: str, added: Iterable[tuple[int, str, str]], *, operations: int, size: int, state: str) -> None:
    """`added` holds the place, the CID and the token of each new operation."""
    query = "UPDATE dfos_chains SET operations = ?, size = ?, state = ? WHERE did = ?"
    tx.execute(query, (operations, size, state, did))
    query = "INSERT INTO dfos_operations (did, place, cid, token) VALUES (?,?,?,?)"
    tx.executemany(query, [(did, *operation) for operation in added])


def size_of_strangers(tx: Tx) -> int:
    query = "SELECT sum(size) FROM dfos_chains c WHERE NOT EXISTS (SELECT 1 FROM member_keys k WHERE k.did = c.did)"
    return int(tx.execute(query).fetchone()[0] or 0)


def held(tx: Tx) -> list[Held]:
    query = """SELECT c.did, operations, size, c.created, member_id
        FROM dfos_chains c LEFT JOIN member_keys k ON k.did = c.did ORDER BY c.created, c.did"""
    return [Held(*row) for row in tx.execute(query)]


def drop(tx: Tx, did: str) -> bool:
    """Its operations go too. What is remembered of a member's stays."""
    return tx.execute("DELETE FROM dfos_chains WHERE did = ?", (did,)).rowcount > 0


def keep_later(stage: Tx, current: Tx) -> None:
    """A restore must not take a chain back to before a rotation."""
    for did, operations in current.execute("SELECT did, operations FROM dfos_heads").fetchall():
        query = """SELECT 1 FROM member_keys WHERE did = ?
            AND NOT EXISTS (SELECT 1 FROM dfos_heads WHERE did = ? AND operations > ?)"""
        if stage.execute(query, (did, did, operations)).fetchall():
            remember(stage, did, operations, remembered(current, did) or "")
    for chain in held(current):
        query = "SELECT 1 FROM dfos_chains WHERE did = ? AND operations > ?"
        if not stage.execute(query, (chain.did, chain.operations)).fetchall():
            log = entries(current, chain.did, None, chain.operations) or []
            drop(stage, chain.did)
            begin(stage, chain.did, chain.created)
            added = [(place, *entry) for place, entry in enumerate(log)]
            state = held_state(current, chain.did) or ""
            grow(stage, chain.did, added, operations=chain.operations, size=chain.size, state=state)
