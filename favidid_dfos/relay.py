"""A relay for identity chains, apart from how it is served and where it stores them."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol

from favidid_core.did import is_dfos

from .chain import Chain, Replay
from .client import LARGEST_BATCH, LARGEST_PAGE, PROTOCOL
from .encoding import CID, decode_time
from .errors import Invalid
from .generations import CURRENT, LEGACY, Generation, generation_of
from .holder import Holder
from .operations import Operation, parents_first
from .resolver import LARGEST_CHAIN

Answer = tuple[int, dict[str, Any]]

_RELEASE = "0.28.1"  # the release of DFOS whose routes these are
_FURTHEST_AHEAD = 86400  # seconds
_USUAL_PAGE = 100
_LONGEST_PARENT = 2**14  # enough for 16 keys in each role
_FOUNDED = 1767225600  # a fixed date, so that one key always makes one identity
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
    results: list[dict[str, str]]
    grown: list[Growth]  # for the caller to store


def split_path(path: str) -> tuple[Generation, str]:
    """Return the generation that a route serves, and the rest of its path."""
    rules = CURRENT if path.startswith(CURRENT.routes + "/") else LEGACY
    return rules, path.removeprefix(rules.routes)


def batch_in(body: Mapping[str, object]) -> list[str]:
    tokens = body.get("operations")
    if not (isinstance(tokens, list) and 1 <= len(tokens) <= LARGEST_BATCH and all(type(t) is str for t in tokens)):
        raise Invalid(f'Send JSON like {{"operations": [...]}}, with 1 to {LARGEST_BATCH} tokens.')
    return tokens


def ingest(
    store: Store,
    tokens: Sequence[str],
    rules: Generation,
    now: float,
    permit: Callable[[Operation, Chain | None], None],
) -> Ingestion:
    """Judge each token by itself. `permit` sees each new one and its chain so far, and raises Invalid to refuse it."""
    results: list[dict[str, str]] = [{} for _ in tokens]
    places, operations = [], []
    for place, token in enumerate(tokens):
        try:
            operations.append(Operation.parse(token, rules))
            places.append(place)
        except Invalid as error:
            results[place] = {"cid": "", "status": "rejected", "error": str(error)}
    replays: dict[str, Replay] = {}
    added: dict[str, list[Operation]] = {}
    for index in parents_first(operations):
        operation, did = operations[index], operations[index].did
        if did not in replays:
            replays[did] = Replay(did, store.chain(did), partial(store.token, did))
        try:
            status = _take(replays[did], operation, now, permit)
        except Invalid as error:
            results[places[index]] = {"cid": operation.cid, "status": "rejected", "error": str(error)}
            continue
        results[places[index]] = {"cid": operation.cid, "status": status, "kind": "identity-op", "chainId": did}
        if status == "new":
            added.setdefault(did, []).append(operation)
    return Ingestion(results, [Growth(chain, new) for did, new in added.items() if (chain := replays[did].chain)])


def _take(replay: Replay, operation: Operation, now: float, permit: Callable[[Operation, Chain | None], None]) -> str:
    chain, token = replay.chain, operation.envelope.token
    if replay.has(operation.cid):
        if replay.token(operation.cid) != token:
            raise Invalid("This operation is already here, in another token.")
        return "duplicate"
    if decode_time(operation.created) / 1000 > now + _FURTHEST_AHEAD:
        raise Invalid("It is dated more than 24 hours ahead.")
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
    missing = 404, {"error": "not found"}
    if not (asked := _READ.fullmatch(path)):
        return missing
    if cid := asked["cid"]:
        holders = store.holders(cid) if CID.fullmatch(cid) else []
        did = next((did for did in holders if generation_of(did) is rules), None)
        found = did and {"cid": cid, "jwsToken": store.token(did, cid), "chainType": "identity", "chainId": did}
        return (200, found) if found else missing
    did = asked["did"]
    if not is_dfos(did) or generation_of(did) is not rules or (chain := store.chain(did)) is None:
        return missing
    if asked["log"]:
        return _log(store, rules, did, query)
    state = {"did": did, "isDeleted": chain.is_deleted, **chain.contents.as_json(rules)}
    return 200, {"did": did, "headCID": chain.head, "state": state}


def _log(store: Store, rules: Generation, did: str, query: Mapping[str, str]) -> Answer:
    after, asked = query.get("after"), query.get("limit", "")
    limit = min(int(asked), LARGEST_PAGE) if re.fullmatch(r"[1-9][0-9]{0,20}", asked) else _USUAL_PAGE
    entries = store.entries(did, after, limit) if not after or CID.fullmatch(after) else None
    if entries is None and rules is CURRENT:
        return 400, {"error": "invalid cursor"}
    page = [{"cid": cid, "jwsToken": token} for cid, token in entries or ()]
    return 200, {"entries": page, rules.next_page: page[-1]["cid"] if len(page) == limit else None}


def own_identity(seed: bytes) -> Holder:
    return Holder.create(seed, now=_FOUNDED)


def well_known(own: Holder, name: str) -> dict[str, Any]:
    """The flags stand where each generation looks for them."""
    content = {"$schema": "https://schemas.dfos.com/profile/v1", "name": name}
    profile = {"version": 1, "type": "artifact", "did": own.did, "content": content, "createdAt": own.chain.created}
    flags = {"proof": True, "content": False, "log": False}
    return {
        "did": own.did,
        "protocol": PROTOCOL,
        "version": _RELEASE,
        **flags,
        "capabilities": {**flags, "write": True, "revocations": False, "index": False, "signing": False},
        "profile": own.sign("did:dfos:artifact", profile),
        "peers": [],
        "stats": {"pendingOps": 0},
    }
