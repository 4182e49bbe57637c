"""The SQL for did:dfos identities: each member's last verified state, and the published chains."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from ...store.database import Tx


class ChainRow(NamedTuple):
    did: str
    operations: int
    size: int
    created: int
    member_id: str | None  # whose key it is


def _first(tx: Tx, query: str, *values: str) -> str | None:
    row = tx.execute(query, values).fetchone()
    return row[0] if row else None


def last_verified(tx: Tx, did: str) -> str | None:
    return _first(tx, "SELECT state FROM dfos_heads WHERE did = ?", did)


def store_verified(tx: Tx, did: str, operations: int, state: str) -> None:
    tx.execute("DELETE FROM dfos_heads WHERE did = ?", (did,))
    tx.execute("INSERT INTO dfos_heads VALUES (?,?,?)", (did, operations, state))


def published_state(tx: Tx, did: str) -> str | None:
    return _first(tx, "SELECT state FROM dfos_chains WHERE did = ?", did)


def token(tx: Tx, did: str, cid: str) -> str | None:
    return _first(tx, "SELECT token FROM dfos_operations WHERE cid = ? AND did = ?", cid, did)


def dids_with_operation(tx: Tx, cid: str) -> list[str]:
    return [row[0] for row in tx.execute("SELECT did FROM dfos_operations WHERE cid = ?", (cid,))]


def entries(tx: Tx, did: str, after: str | None, limit: int) -> list[tuple[str, str]] | None:
    start = _first(tx, "SELECT place FROM dfos_operations WHERE cid = ? AND did = ?", after, did) if after else -1
    if start is None:
        return None
    query = "SELECT cid, token FROM dfos_operations WHERE did = ? AND place > ? ORDER BY place LIMIT ?"
    return tx.execute(query, (did, start, limit)).fetchall()


def create_chain(tx: Tx, did: str, now: float) -> None:
    tx.execute("INSERT INTO dfos_chains VALUES (?,0,0,?,'')", (did, int(now)))


def extend_chain(
    tx: Tx, did: str, added: Iterable[tuple[int, str, str]], *, operations: int, size: int, state: str
) -> None:
    """Extend a stored chain. `added` holds the place, the CID and the token of each new operation."""
    query = "UPDATE dfos_chains SET operations = ?, size = ?, state = ? WHERE did = ?"
    tx.execute(query, (operations, size, state, did))
    query = "INSERT INTO dfos_operations (did, place, cid, token) VALUES (?,?,?,?)"
    tx.executemany(query, [(did, *operation) for operation in added])


def size_of_strangers(tx: Tx, least: int) -> int:
    """Return the bytes in chains that are no member's key. A smaller chain counts as `least`."""
    query = """SELECT sum(CASE WHEN size > ? THEN size ELSE ? END) FROM dfos_chains c
        WHERE NOT EXISTS (SELECT 1 FROM member_keys k WHERE k.did = c.did)"""
    return int(tx.execute(query, (least, least)).fetchone()[0] or 0)


def is_ahead_of_head(tx: Tx, did: str) -> bool:
    """Return whether a member's chain has operations that no sign-in has seen."""
    query = """SELECT 1 FROM dfos_chains c JOIN member_keys k ON k.did = c.did LEFT JOIN dfos_heads h ON h.did = c.did
        WHERE c.did = ? AND c.operations > coalesce(h.operations, 0)"""
    return bool(tx.execute(query, (did,)).fetchall())


def published(tx: Tx) -> list[ChainRow]:
    query = """SELECT c.did, operations, size, c.created, member_id
        FROM dfos_chains c LEFT JOIN member_keys k ON k.did = c.did ORDER BY c.created, c.did"""
    return [ChainRow(*row) for row in tx.execute(query)]


def drop(tx: Tx, did: str) -> bool:
    """Delete a published chain and its operations. A member's last verified state stays."""
    return tx.execute("DELETE FROM dfos_chains WHERE did = ?", (did,)).rowcount > 0


def verified_operation_counts(tx: Tx) -> list[tuple[str, int]]:
    return tx.execute("SELECT did, operations FROM dfos_heads").fetchall()
