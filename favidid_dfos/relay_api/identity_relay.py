"""The logic of a relay for identity chains only. The caller provides HTTP and storage."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple, Protocol

from favidid_core.did import is_dfos

from ..errors import Invalid
from ..formats.encoding import CID
from ..formats.generations import Generation, generation_of
from ..identity.chain import Chain, Replay
from ..identity.operations import Operation, parents_first
from .messages import NOT_FOUND, SAME_CID, Answer, Result, check_date, identity_state, log_page, page_size, rejected
from .resolver import MAX_CHAIN_BYTES

Permit = Callable[[Operation, "Chain | None"], None]  # sees a new operation and its chain so far, and may raise Invalid

_MAX_PARENT_LENGTH = 2**14  # enough for 16 keys in each role
_READ = re.compile(r"/operations/(?P<cid>[^/]+)|/identities/(?P<did>[^/]+)(?P<log>/log)?")


class Store(Protocol):
    def chain(self, did: str) -> Chain | None: ...

    def token(self, did: str, cid: str) -> str | None: ...

    def dids_with_operation(self, cid: str) -> list[str]:
        """Return the DIDs that have this operation. One CID can be in a chain of each generation."""

    def entries(self, did: str, after: str | None, limit: int) -> list[tuple[str, str]] | None:
        """Return CIDs and tokens in the order of acceptance, or None if `after` is unknown."""


class ChainUpdate(NamedTuple):
    chain: Chain
    added: list[Operation]


class Ingestion(NamedTuple):
    results: list[Result]
    updates: list[ChainUpdate]  # for the caller to store


def ingest(store: Store, tokens: Sequence[str], rules: Generation, now: float, permit: Permit) -> Ingestion:
    """Accept or reject each token separately. The caller stores what was accepted."""
    results: list[Result] = [{} for _ in tokens]
    positions, operations = [], []
    for position, token in enumerate(tokens):
        try:
            operations.append(Operation.parse(token, rules))
            positions.append(position)
        except Invalid as error:
            results[position] = rejected("", error)
    replays: dict[str, Replay] = {}
    added: dict[str, list[Operation]] = {}
    for index in parents_first(operations):
        operation, did = operations[index], operations[index].did
        if did not in replays:
            replays[did] = Replay(did, store.chain(did), partial(store.token, did))
        try:
            status = add_operation(replays[did], operation, now, permit)
        except Invalid as error:
            results[positions[index]] = rejected(operation.cid, error)
            continue
        results[positions[index]] = {"cid": operation.cid, "status": status, "kind": "identity-op", "chainId": did}
        if status == "new":
            added.setdefault(did, []).append(operation)
    return Ingestion(results, [ChainUpdate(chain, new) for did, new in added.items() if (chain := replays[did].chain)])


def add_operation(replay: Replay, operation: Operation, now: float, permit: Permit) -> str:
    """Check an operation and add it to its chain. Return "new" or "duplicate"."""
    chain, token = replay.chain, operation.envelope.token
    if replay.has(operation.cid):
        if replay.token(operation.cid) != token:
            raise Invalid(SAME_CID)
        return "duplicate"
    check_date(operation.created, now)
    # Each fork makes us read its parent again.
    if replay.rules.forks and len(token) > _MAX_PARENT_LENGTH:
        raise Invalid(f"It has more than {_MAX_PARENT_LENGTH} characters.")
    # An identity that is full can still be deleted.
    is_final_delete = chain and operation.type == "delete" and chain.size <= MAX_CHAIN_BYTES
    if chain and chain.size + len(token) > MAX_CHAIN_BYTES and not is_final_delete:
        raise Invalid(f"The log of {chain.did} would have more than {MAX_CHAIN_BYTES} bytes.")
    permit(operation, chain)
    replay.add(operation)
    return "new"


def read(store: Store, rules: Generation, path: str, query: Mapping[str, str]) -> Answer:
    """Answer a GET for an operation, an identity or its log."""
    if not (match := _READ.fullmatch(path)):
        return NOT_FOUND
    if cid := match["cid"]:
        holders = store.dids_with_operation(cid) if CID.fullmatch(cid) else []
        did = next((did for did in holders if generation_of(did) is rules), None)
        found = did and {"cid": cid, "jwsToken": store.token(did, cid), "chainType": "identity", "chainId": did}
        return (200, found) if found else NOT_FOUND
    did = match["did"]
    if not is_dfos(did) or generation_of(did) is not rules or (chain := store.chain(did)) is None:
        return NOT_FOUND
    if not match["log"]:
        return identity_state(chain)
    after, limit = query.get("after"), page_size(query)
    rows = store.entries(did, after, limit) if not after or CID.fullmatch(after) else None
    entries = None if rows is None else [{"cid": cid, "jwsToken": token} for cid, token in rows]
    return log_page(rules, entries, is_full=len(rows or ()) == limit)
