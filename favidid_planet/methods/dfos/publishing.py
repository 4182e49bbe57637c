"""Taking in operations: who may publish, and how much."""

from __future__ import annotations

import hmac
from collections.abc import Sequence
from functools import cached_property

from favidid_dfos import Chain, Holder, Invalid, relay
from favidid_dfos.chain import CONFLICT
from favidid_dfos.generations import CURRENT, Generation
from favidid_dfos.operations import Operation

from ...accounts import throttle
from ...accounts.planet import Change, Planet
from ...store import dfos
from ...store.database import Tx
from ...store.members import by_key
from .chains import Held, remembered, retire_keys

ROOM_FOR_STRANGERS = 64 * 2**20  # bytes of tokens, in all the chains that are no member's key


class _Rules:
    def __init__(self, tx: Tx, policy: str, is_vouched_for: bool) -> None:
        self._tx, self._policy, self._is_vouched_for = tx, policy, is_vouched_for
        self._known: dict[str, Chain | None] = {}
        self._taken = 0

    @cached_property
    def _room(self) -> int:
        return ROOM_FOR_STRANGERS - dfos.size_of_strangers(self._tx)

    def permit(self, operation: Operation, chain: Chain | None) -> None:
        member = by_key(self._tx, operation.did)
        # A chain that is here can always be extended, or a stolen key could not be rotated out.
        if not operation.parent and self._policy != "anyone":
            if self._policy == "nobody":
                raise Invalid("This site takes no new identities.")
            if not (self._is_vouched_for or (member and member.status == "active")):
                raise Invalid("Only members may publish here. Publish to an invite link, or sign in first.")
        if member:
            self._require_same_line(operation, chain)
        else:
            self._taken += len(operation.envelope.token)
            if self._taken > self._room:
                raise Invalid("This site has no room left for identities that are not members. Tell its owner.")

    def _require_same_line(self, operation: Operation, chain: Chain | None) -> None:
        """A fork would shut the member out, and any key that they once had could make one."""
        if operation.did not in self._known:
            self._known[operation.did] = remembered(self._tx, operation.did)
        known, place = self._known[operation.did], len(chain.cids) if chain else 0
        is_branch = chain and chain.head != operation.parent and operation.parent in chain.cids
        is_next = operation.parent == (chain.head if chain else "")
        if is_branch or (is_next and known and known.cids[place : place + 1] not in ([], [operation.cid])):
            raise Invalid(CONFLICT)


def publish(
    planet: Planet, tokens: Sequence[str], rules: Generation, *, is_vouched_for: bool, address: str, now: float
) -> list[dict[str, str]]:
    """`is_vouched_for` says that the sender has a session or an open invite."""

    def judged(tx: Tx) -> relay.Ingestion:
        permit = _Rules(tx, planet.settings.dfos_publish, is_vouched_for).permit
        return relay.ingest(Held(tx), tokens, rules, now, permit)

    # First without the write lock, so that a flood does not hold up members.
    with planet.database.read() as tx:
        results, grown = judged(tx)
    if grown:
        with planet.change(now, address) as change:
            results, grown = judged(change.tx)
            for growth in grown:
                if len(growth.added) == len(growth.chain.cids) and not by_key(change.tx, growth.chain.did):
                    throttle.count(change, "publish", planet.settings.join_limit)
                _store(change, growth)
    return results


def _store(change: Change, growth: relay.Growth) -> None:
    chain, tx = growth.chain, change.tx
    if not (start := len(chain.cids) - len(growth.added)):
        dfos.begin(tx, chain.did, change.now)
    added = [(place, each.cid, each.envelope.token) for place, each in enumerate(growth.added, start)]
    dfos.grow(tx, chain.did, added, operations=len(chain.cids), size=chain.size, state=chain.dump())
    # The head is not remembered here, but only once every relay has been asked.
    if known := remembered(tx, chain.did):
        retire_keys(change, chain, since=max(start, len(known.cids)))


def own_identity(planet: Planet, now: float) -> Holder:
    """It comes from the secret, so all nodes have the same one, and no backup holds its key."""
    own = relay.own_identity(hmac.digest(planet.home.secret(), b"dfos relay", "sha256"))
    if not planet.database.ask(dfos.held_state, own.did):
        with planet.change(now, "") as change:
            for growth in relay.ingest(Held(change.tx), own.log, CURRENT, now, lambda *_: None).grown:
                _store(change, growth)
    return own
