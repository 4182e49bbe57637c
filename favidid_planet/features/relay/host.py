"""The Planet as the relay's host: who is a member, and what signing in knows of identities.

The Planet accepts what is posted exactly as it does with the relay off. Of what the relay learns in other ways, it
accepts only what extends a member's chain, as it would from any sender.
"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache, cached_property, partial
from typing import NamedTuple

from favidid_dfos import Chain
from favidid_dfos.formats.generations import Generation
from favidid_dfos.identity.operations import Operation
from favidid_dfos.relay.engine import Relay
from favidid_dfos.relay.host import MIB, Host, Peer, Refused, RelayConfig
from favidid_dfos.relay_api.messages import Result

from ...accounts.planet import Planet
from ...errors import LimitReached
from ...store.members import by_id, by_key
from ..dfos import publishing
from ..dfos.chains import PublishedChains, last_verified
from ..dfos.settings import DfosSettings
from .settings import RELAY_FILE, RelaySettings


class Sender(NamedTuple):
    code: str = ""
    invite: str = ""
    address: str = ""


def open_relay(planet: Planet, sender: Sender, *, is_mounted: bool, is_open: bool = False) -> Relay:
    """Open the relay for one sender. With `is_mounted`, new identities are also published for signing in."""
    settings, path = planet.settings.of(RelaySettings), planet.home.file(RELAY_FILE)
    peers = [Peer(*peer) for peer in settings.relay_peers]
    limits = settings.relay_quota * MIB, settings.relay_room * MIB
    config = RelayConfig(path, publishing.own_seed(planet), planet.settings.realm, peers, *limits)
    is_open = is_open or planet.settings.of(DfosSettings).dfos_publish == "anyone"
    return Relay(config, _PlanetHost(planet, sender, is_mounted, is_open))


class _PlanetHost(Host):
    def __init__(self, planet: Planet, sender: Sender, is_mounted: bool, is_open: bool) -> None:
        self._planet, self._sender, self._is_mounted, self.is_open = planet, sender, is_mounted, is_open
        self._query, self._held = planet.database.query, PublishedChains(planet.database.query)
        self._owner = cache(partial(self._query, by_key))
        self._last_verified = cache(partial(last_verified, self._query))
        self._latest = cache(self._read_latest)

    @cached_property
    def _sponsors(self) -> list[str | None]:
        return publishing.sponsors_of(self._planet, self._sender.code, self._sender.invite, time.time())

    def sender_id(self) -> str:
        return next(filter(None, self._sponsors), "")

    def member(self, did: str, sponsor_id: str) -> str:
        member = self._query(by_key, did) or (self._query(by_id, sponsor_id) if sponsor_id else None)
        return member.id if member and member.has_access(time.time()) else ""

    def before_ingest(self, operations: Sequence[Operation], rules: Generation) -> dict[str, Result]:
        tokens = [each.envelope.token for each in operations if each.parent or self._is_mounted]
        results = zip(tokens, self._publish(tokens, rules, self._sponsors))
        return {
            token: each for token, each in results if each["status"] == "rejected" and not each.get("dependencyMissing")
        }

    def identity_changed(self, did: str, rules: Generation, log: Callable[[], Mapping[str, str]]) -> None:
        """Copy new operations to the Planet, once a member has signed in. Until then they may be a planted fork."""
        if self._last_verified(did) and (held := self._held.chain(did)):
            cids = {*held.cids}
            self._publish([token for cid, token in log().items() if cid not in cids], rules, [])

    def missing_operations(self, did: str, chain: Chain | None) -> list[str]:
        held, stored = self._held.chain(did), {*(chain.cids if chain else ())}
        first = next((place for place, cid in enumerate(held.cids if held else ()) if cid not in stored), None)
        if held is None or first is None:
            return []
        after = held.cids[first - 1] if first else None
        return [token for _, token in self._held.entries(did, after, sys.maxsize) or ()]

    def permit(self, operation: Operation, chain: Chain | None) -> None:
        if self._owner(operation.did):
            publishing.reject_fork(operation, chain, self._last_verified(operation.did))

    def latest(self, chain: Chain) -> Chain | None:
        known = self._latest(chain.did) if self._owner(chain.did) else None
        return known if known and (chain.is_forked or known.head not in chain.cids) else None

    def _read_latest(self, did: str) -> Chain | None:
        known, held = self._last_verified(did), self._held.chain(did)
        return held if held and (known is None or known.head in held.cids) else known

    def _publish(self, tokens: Sequence[str], rules: Generation, sponsors: Collection[str | None]) -> list[Result]:
        try:
            address = self._sender.address
            return publishing.publish(self._planet, tokens, rules, sponsors=sponsors, address=address, now=time.time())
        except LimitReached as limit:
            raise Refused(429, str(limit), ("Retry-After", str(limit.retry_after))) from None
