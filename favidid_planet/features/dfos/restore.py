"""What a restore must not undo."""

from __future__ import annotations

from favidid_core.json_reader import read_json

from ...store.database import Tx
from ...store.members import key_is_known
from . import queries


def keep_later_changes(stage: Tx, current: Tx) -> None:
    """Copy the current chains into the backup, so that none goes back to before a rotation, or to another branch."""
    for did, operations in queries.verified_operation_counts(current):
        state = queries.last_verified(current, did) or ""
        if key_is_known(stage, did) and not _includes(queries.last_verified(stage, did), state):
            queries.store_verified(stage, did, operations, state)
    for chain in queries.published(current):
        if not _includes(
            queries.published_state(stage, chain.did), state := queries.published_state(current, chain.did) or ""
        ):
            queries.drop(stage, chain.did)
            queries.create_chain(stage, chain.did, chain.created)
            log = queries.entries(current, chain.did, None, chain.operations) or []
            added = [(place, *entry) for place, entry in enumerate(log)]
            queries.extend_chain(stage, chain.did, added, operations=chain.operations, size=chain.size, state=state)


def _includes(state: str | None, other: str) -> bool:
    return state is not None and set(read_json(state)["cids"]) >= set(read_json(other)["cids"])
