"""From a DID to its chain. Whatever a source says is verified, so the most that one can do is leave off the end."""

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
LARGEST_CHAIN = 4 * 2**20  # bytes of tokens


class Source(Protocol):
    def log(self, did: str, after: str | None) -> list[str] | None:
        """Return the tokens after that CID: an empty list if it lacks the CID, and None if it lacks the identity."""


def follow(did: str, sources: Iterable[Source], known: Chain | None = None, *, is_settled: bool = False) -> Chain:
    """Return the longest chain. Every source must answer, since the silent one may be the one that has a rotation.

    One that is behind does no harm, as long as another has all that is known. A fork is refused in both generations,
    since any key that ever controlled the identity can make one. But if `known` is settled, because all sources once
    agreed on it, a branch that leaves before its head is passed over: else an old key could lock the holder out.
    """
    rules = generation_of(did)
    if known and known.is_forked:
        raise Invalid(f"The log of {did} has a fork.", "bad-chain")
    chain, is_found, is_whole, has_strayed = known, False, False, False
    for source in sources:
        operations, have = _latest(source, did, chain), set(chain.cids if chain else ())
        new = [operation for operation in operations if operation.cid not in have]
        if known and is_settled:
            strays = _strays(new, known, have, rules)
            new, has_strayed = [each for each in new if each.cid not in strays], has_strayed or bool(strays)
        if new:
            chain = _extended(did, chain, new)
        is_found = is_found or bool(operations)
        is_whole = is_whole or any(chain and operation.cid == chain.head for operation in operations)
    if chain is None or not is_found:
        raise Invalid(f"No relay that was asked has {did}.", "unknown-identity")
    if not is_whole:
        fault = "has a fork: it leaves" if has_strayed else "is cut off: it ends"
        raise Invalid(
            f"The log of {did} {fault} before operation {len(chain.cids)}, which was verified earlier.", "bad-chain"
        )
    return chain


def _strays(new: Sequence[Operation], settled: Chain, have: set[str], rules: Generation) -> set[str]:
    closed, seen = set(settled.cids[:-1]), {"", *have, *(operation.cid for operation in new)}
    strays: set[str] = set()
    for operation in (new[place] for place in parents_first(new)):
        # Where a log mixes its branches, one may have begun on a page that was not asked for.
        if operation.parent in closed or operation.parent in strays or (rules.forks and operation.parent not in seen):
            strays.add(operation.cid)
    return strays


def _latest(source: Source, did: str, chain: Chain | None) -> list[Operation]:
    """Ask from just before the head, since an older relay's empty page may also mean that it lacks the head."""
    if chain and len(chain.cids) > 1:
        if (log := source.log(did, chain.cids[-2])) is None:
            return []
        if log:
            return parse_log(log, did, len(chain.cids) - 1)
    return parse_log(source.log(did, None) or [], did)


def _extended(did: str, chain: Chain | None, new: Sequence[Operation]) -> Chain:
    if (chain.size if chain else 0) + sum(len(operation.envelope.token) for operation in new) > LARGEST_CHAIN:
        raise Invalid(f"The log of {did} has more than {LARGEST_CHAIN} bytes.", "bad-chain")
    taken = set(chain.cids[:-1] if chain else ())
    for operation in new:
        if operation.parent and operation.parent in taken:
            raise Invalid(f"The log of {did} has a fork: two operations follow {operation.parent}.", "bad-chain")
        taken.add(operation.parent)
    return extend(chain, new, did)


def creator_of(content_id: str, relays: Iterable[RelayClient]) -> str:
    """A content id is a hash of its first operation, which names the creator. So no signature is needed."""
    rules = generation_of_content(content_id)
    for relay in relays:
        if token := relay.first_of_content(content_id, rules.routes):
            envelope = Envelope.parse(token)
            payload = envelope.payload(rules, CONTENT_KIND)
            require_type(payload, "create")
            if chain_id(envelope.checked_cid(cbor(payload)), rules) != content_id:
                raise Invalid(f"A relay gave another chain for the content {content_id}.", "bad-chain")
            return text(payload, "did")
    raise Invalid(f"No relay that was asked has the content {content_id}, so its owner is unknown.", "not-granted")


def resolve(did: str, *, relays: Iterable[str], timeout: float = TIMEOUT, ca_file: str | None = None) -> Chain:
    """Ask each of these relays for an identity, within `timeout` seconds in all. It may be deleted."""
    deadline = time.monotonic() + timeout
    return follow(
        did, [RelayClient(url, deadline, ca_file) for url in ([relays] if isinstance(relays, str) else relays)]
    )
