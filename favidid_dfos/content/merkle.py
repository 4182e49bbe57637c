"""Merkle trees over content ids, whose root a beacon announces."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ..errors import Invalid, quoted
from ..formats.envelope import fields, items, text

_MAX_DEPTH = 64


def _leaf(content_id: str) -> bytes:
    # Leaves and inner nodes are hashed alike, so no id may have the 64 bytes of two digests.
    if not isinstance(content_id, str) or not re.fullmatch("[0-9a-z]{1,63}", content_id):
        raise Invalid(f"{quoted(content_id)} is not a content id.")
    return hashlib.sha256(content_id.encode()).digest()


def _parent_hash(pair: list[bytes]) -> bytes:
    return hashlib.sha256(b"".join(pair)).digest() if len(pair) == 2 else pair[0]


def _levels(content_ids: Iterable[str]) -> list[list[bytes]]:
    leaves = {each: _leaf(each) for each in content_ids}
    levels = [[leaves[each] for each in sorted(leaves)]]
    while len(level := levels[-1]) > 1:
        levels.append([_parent_hash(level[index : index + 2]) for index in range(0, len(level), 2)])
    return levels


def merkle_root(content_ids: Iterable[str]) -> str | None:
    """Return the Merkle root of these ids, ignoring order and duplicates, or None if there are none."""
    return next((node.hex() for node in _levels(content_ids)[-1]), None)


def merkle_proofs(content_ids: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Return the inclusion proof of each id, as JSON."""
    levels = _levels(content_ids := list(content_ids))
    return {
        each: {"contentId": each, "root": levels[-1][0].hex(), "path": list(_path(levels, index))}
        for index, each in enumerate(sorted(set(content_ids)))
    }


def _path(levels: list[list[bytes]], index: int) -> Iterator[dict[str, str]]:
    for level in levels:
        if (sibling := index ^ 1) < len(level):
            yield {"hash": level[sibling].hex(), "position": "left" if sibling < index else "right"}
        index //= 2


def verify_inclusion(proof: Mapping[str, Any], *, root: str) -> str:
    """Verify an inclusion proof, and return its content id. Take `root` from a verified beacon."""
    fields(proof, ("contentId", "root", "path"), others=True, what="The proof")
    node = _leaf(content_id := text(proof, "contentId"))
    for step in items(proof, "path", 0, _MAX_DEPTH):
        side = fields(step, ("hash", "position"), others=True, what="A step")["position"]
        if side not in ("left", "right") or not re.fullmatch("[0-9a-f]{64}", text(step, "hash")):
            raise Invalid("A step needs a hash of 64 hex digits, and the position left or right.")
        sibling = bytes.fromhex(step["hash"])
        node = _parent_hash([sibling, node] if side == "left" else [node, sibling])
    if not node.hex() == proof["root"] == root:
        raise Invalid(f"The proof does not lead from {content_id} to that root.")
    return content_id
