"""Resolving a DID to its chain. Everything is verified, so the worst that a source can do is omit the end."""

from __future__ import annotations

import time
from collections.abc import Iterable, Sequence
from typing import Protocol

from ..errors import Invalid
from ..formats.encoding import cbor, chain_id
from ..formats.envelope import CONTENT_KIND, Envelope, require_type, text
from ..formats.generations import Generation, generation_of, generation_of_content
from ..identity.chain import Chain, extend, parse_log
from ..identity.operations import Operation, parents_first
from .client import RelayClient

TIMEOUT = 7  # seconds. With the checks of the largest chain, a person still has an answer within ten
MAX_CHAIN_BYTES = 4 * 2**20  # bytes of tokens


class Source(Protocol):
    def log(self, did: str, after: str | None) -> list[str] | None:
        """Return the tokens after that CID: an empty list if it lacks the CID, and None if it lacks the identity."""


def fetch_chain(did: str, sources: Iterable[Source], known: Chain | None = None, *, is_settled: bool = False) -> Chain:
    """Fetch a DID's log from every source, and return the longest verified chain.

    Every source must answer, since the silent one may be the one that has a rotation. One that is behind does no harm,
    as long as another has all of `known`. A fork is rejected in both generations, since any key that ever controlled
    the identity can make one. But if `known` is settled, because all sources once agreed on it, a branch that starts
    before its head is skipped: otherwise an old key could lock the holder out.
    """
    rules = generation_of(did)
    if known and known.is_forked:
        raise Invalid(f"The log of {did} has a fork.", "bad-chain")
    chain, is_found, has_head, has_old_branch = known, False, False, False
    for source in sources:
        operations, have = _fetch_tail(source, did, chain), set(chain.cids if chain else ())
        new = [operation for operation in operations if operation.cid not in have]
        if known and is_settled:
            skipped = _old_branch_cids(new, known, have, rules)
            new, has_old_branch = [each for each in new if each.cid not in skipped], has_old_branch or bool(skipped)
        if new:
            chain = _extend_unforked(did, chain, new)
        is_found = is_found or bool(operations)
        has_head = has_head or any(chain and operation.cid == chain.head for operation in operations)
    if chain is None or not is_found:
        raise Invalid(f"No relay that was asked has {did}.", "unknown-identity")
    if not has_head:
        fault = "has a fork: it leaves" if has_old_branch else "is cut off: it ends"
        raise Invalid(
            f"The log of {did} {fault} before operation {len(chain.cids)}, which was verified earlier.", "bad-chain"
        )
    return chain


def _old_branch_cids(new: Sequence[Operation], settled: Chain, have: set[str], rules: Generation) -> set[str]:
    closed, seen = set(settled.cids[:-1]), {"", *have, *(operation.cid for operation in new)}
    skipped: set[str] = set()
    for operation in (new[index] for index in parents_first(new)):
        # Where a log interleaves its branches, one may have begun on a page that was not asked for.
        if operation.parent in closed or operation.parent in skipped or (rules.forks and operation.parent not in seen):
            skipped.add(operation.cid)
    return skipped


def _fetch_tail(source: Source, did: str, chain: Chain | None) -> list[Operation]:
    """Fetch from just before the head, since an older relay's empty page may also mean that it lacks the head."""
    if chain and len(chain.cids) > 1:
        if (log := source.log(did, chain.cids[-2])) is None:
            return []
        if log:
            return parse_log(log, did, len(chain.cids) - 1)
    return parse_log(source.log(did, None) or [], did)


def _extend_unforked(did: str, chain: Chain | None, new: Sequence[Operation]) -> Chain:
    if (chain.size if chain else 0) + sum(len(operation.envelope.token) for operation in new) > MAX_CHAIN_BYTES:
        raise Invalid(f"The log of {did} has more than {MAX_CHAIN_BYTES} bytes.", "bad-chain")
    parents = set(chain.cids[:-1] if chain else ())
    for operation in new:
        if operation.parent and operation.parent in parents:
            raise Invalid(f"The log of {did} has a fork: two operations follow {operation.parent}.", "bad-chain")
        parents.add(operation.parent)
    return extend(chain, new, did)


def creator_of(content_id: str, relays: Iterable[RelayClient]) -> str:
    """Return the content's creator. No signature is needed: the id is a hash of the operation that names them."""
    rules = generation_of_content(content_id)
    for relay in relays:
        if token := relay.content_genesis(content_id, rules.routes):
            envelope = Envelope.parse(token)
            payload = envelope.payload(rules, CONTENT_KIND)
            require_type(payload, "create")
            if chain_id(envelope.checked_cid(cbor(payload)), rules) != content_id:
                raise Invalid(f"A relay gave another chain for the content {content_id}.", "bad-chain")
            return text(payload, "did")
    raise Invalid(f"No relay that was asked has the content {content_id}, so its owner is unknown.", "not-granted")


def resolve(did: str, *, relays: Iterable[str], timeout: float = TIMEOUT, ca_file: str | None = None) -> Chain:
    """Fetch an identity from these relays and verify it, within `timeout` seconds in all. It may be deleted."""
    deadline = time.monotonic() + timeout
    return fetch_chain(
        did, [RelayClient(url, deadline, ca_file) for url in ([relays] if isinstance(relays, str) else relays)]
    )
