"""A relay for identity chains alone, apart from how it is served and where it stores them."""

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
from .relay_wire import NOT_FOUND, TWIN, Answer, Result, identity_state, log_page, page_size, rejected, require_due
from .resolver import LARGEST_CHAIN

Permit = Callable[[Operation, "Chain | None"], None]  # sees a new operation and its chain so far, and may raise Invalid

_LONGEST_PARENT = 2**14  # enough for 16 keys in each role
_READ = re.compile(r"/operations/(?P<cid>[^/]+)|/identities/(?P<did>[^/]+)(?P<log>/log)?")


class Store(Protocol):
    def chain(self, did: str) -> Chain | None: ...

    def token(self, did: str, cid: str) -> str | None: ...

    def holders(self, cid: str) -> list[str]:
        """Return the DIDs that have this operation. One CID can be in a chain of each generation."""

    def entries(self, did: str, after: str | None, limit: int) -> list[tuple[str, str]] | None:
        """Return CIDs and tokens in the order of acceptance, or None if it lacks `after`."""


class Growth(NamedTuple):
    chain: Chain
    added: list[Operation]


class Ingestion(NamedTuple):
    results: list[Result]
    grown: list[Growth]  # for the caller to store


def ingest(store: Store, tokens: Sequence[str], rules: Generation, now: float, permit: Permit) -> Ingestion:
    """Judge each token by itself."""
    results: list[Result] = [{} for _ in tokens]
    places, operations = [], []
    for place, token in enumerate(tokens):
        try:
            operations.append(Operation.parse(token, rules))
            places.append(place)
        except Invalid as error:
            results[place] = rejected("", error)
    replays: dict[str, Replay] = {}
    added: dict[str, list[Operation]] = {}
    for index in parents_first(operations):
        operation, did = operations[index], operations[index].did
        if did not in replays:
            replays[did] = Replay(did, store.chain(did), partial(store.token, did))
        try:
            status = take(replays[did], operation, now, permit)
        except Invalid as error:
            results[places[index]] = rejected(operation.cid, error)
            continue
        results[places[index]] = {"cid": operation.cid, "status": status, "kind": "identity-op", "chainId": did}
        if status == "new":
            added.setdefault(did, []).append(operation)
    return Ingestion(results, [Growth(chain, new) for did, new in added.items() if (chain := replays[did].chain)])


def take(replay: Replay, operation: Operation, now: float, permit: Permit) -> str:
    """Return "new" or "duplicate"."""
    chain, token = replay.chain, operation.envelope.token
    if replay.has(operation.cid):
        if replay.token(operation.cid) != token:
            raise Invalid(TWIN)
        return "duplicate"
    require_due(operation.created, now)
    # Each fork makes us read its parent again.
    if replay.rules.forks and len(token) > _LONGEST_PARENT:
        raise Invalid(f"It has more than {_LONGEST_PARENT} characters.")
    # An identity that is full can still be deleted.
    is_last = chain and operation.type == "delete" and chain.size <= LARGEST_CHAIN
    if chain and chain.size + len(token) > LARGEST_CHAIN and not is_last:
        raise Invalid(f"The log of {chain.did} would have more than {LARGEST_CHAIN} bytes.")
    permit(operation, chain)
    replay.add(operation)
    return "new"


def read(store: Store, rules: Generation, path: str, query: Mapping[str, str]) -> Answer:
    """Answer a GET for an operation, an identity or its log."""
    if not (asked := _READ.fullmatch(path)):
        return NOT_FOUND
    if cid := asked["cid"]:
        holders = store.holders(cid) if CID.fullmatch(cid) else []
        did = next((did for did in holders if generation_of(did) is rules), None)
        found = did and {"cid": cid, "jwsToken": store.token(did, cid), "chainType": "identity", "chainId": did}
        return (200, found) if found else NOT_FOUND
    did = asked["did"]
    if not is_dfos(did) or generation_of(did) is not rules or (chain := store.chain(did)) is None:
        return NOT_FOUND
    if not asked["log"]:
        return identity_state(chain)
    after, limit = query.get("after"), page_size(query)
    rows = store.entries(did, after, limit) if not after or CID.fullmatch(after) else None
    entries = None if rows is None else [{"cid": cid, "jwsToken": token} for cid, token in rows]
    return log_page(rules, entries, is_full=len(rows or ()) == limit)
