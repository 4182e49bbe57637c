"""The Planet as the whole relay's host: who is a member, and what signing in knows of identities.

The relay has a file of its own. Nothing that it holds can let anyone sign in: it reaches the Planet's chains only
through `publishing`, by the same rules as any other sender.
"""

from __future__ import annotations

import sys
import time
from collections.abc import Collection, Sequence
from functools import cache, cached_property, partial
from typing import NamedTuple

from favidid_dfos import Chain
from favidid_dfos.envelope import Envelope
from favidid_dfos.generations import Generation
from favidid_dfos.operations import Operation
from favidid_dfos.relay.engine import Relay
from favidid_dfos.relay.host import MIB, Host, Peer, Refused, Setup
from favidid_dfos.relay_wire import Result

from ...accounts.planet import Planet
from ...errors import LimitReached
from ...home import RELAY_FILE
from ...store.members import by_id, by_key
from . import publishing
from .chains import Held, remembered


class Sender(NamedTuple):
    code: str = ""
    invite: str = ""
    address: str = ""


def open_relay(planet: Planet, sender: Sender, *, is_mounted: bool, is_open: bool = False) -> Relay:
    """Only where it is mounted can a new identity also be published for signing in."""
    settings, path = planet.settings, planet.home.file(RELAY_FILE)
    peers = [Peer(*peer) for peer in settings.relay_peers]
    limits = settings.relay_quota * MIB, settings.relay_room * MIB
    setup = Setup(path, publishing.own_seed(planet), settings.realm, peers, *limits)
    return Relay(setup, _PlanetHost(planet, sender, is_mounted, is_open or settings.dfos_publish == "anyone"))


class _PlanetHost(Host):
    def __init__(self, planet: Planet, sender: Sender, is_mounted: bool, is_open: bool) -> None:
        self._planet, self._sender, self._is_mounted, self.is_open = planet, sender, is_mounted, is_open
        self._ask, self._held = planet.database.ask, Held(planet.database.ask)
        self._owner = cache(partial(self._ask, by_key))
        self._remembered = cache(partial(remembered, self._ask))
        self._latest = cache(self._read_latest)

    @cached_property
    def _vouchers(self) -> list[str | None]:
        return publishing.vouchers_of(self._planet, self._sender.code, self._sender.invite, time.time())

    def voucher(self) -> str:
        return next(filter(None, self._vouchers), "")

    def member(self, did: str, voucher: str) -> str:
        member = self._ask(by_key, did) or (self._ask(by_id, voucher) if voucher else None)
        return member.id if member and member.status == "active" else ""

    def offer(self, operations: Sequence[Operation], rules: Generation) -> dict[str, Result]:
        tokens = [each.envelope.token for each in operations if each.parent or self._is_mounted]
        results = self._publish(tokens, rules, self._vouchers)
        return {
            token: result
            for token, result in zip(tokens, results)
            if result["status"] == "rejected" and not result.get("dependencyMissing")
        }

    def tell(self, operations: Sequence[Operation], rules: Generation) -> None:
        self._publish([each.envelope.token for each in operations if each.parent], rules, [])

    def newer(self, did: str, chain: Chain | None) -> list[str]:
        held = self._held.chain(did)
        if held is None or (chain and {*held.cids} <= {*chain.cids}):
            return []
        return [token for _, token in self._held.entries(did, None, sys.maxsize) or ()]

    def permit(self, operation: Operation, chain: Chain | None) -> None:
        if self._owner(operation.did):
            publishing.require_same_line(operation, chain, self._remembered(operation.did))

    def confirm(self, envelope: Envelope, chain: Chain) -> None:
        """It can only refuse. Whoever has a former key may have been the first to show the Planet this identity."""
        known = self._latest(chain.did) if self._owner(chain.did) else None
        if known and (chain.is_forked or known.head not in chain.cids):
            known.verify(envelope, known.current_keys, "a current key")

    def _read_latest(self, did: str) -> Chain | None:
        known, held = self._remembered(did), self._held.chain(did)
        return held if held and (known is None or known.head in held.cids) else known

    def _publish(self, tokens: Sequence[str], rules: Generation, vouchers: Collection[str | None]) -> list[Result]:
        try:
            address = self._sender.address
            return publishing.publish(self._planet, tokens, rules, vouchers=vouchers, address=address, now=time.time())
        except LimitReached as limit:
            raise Refused(429, str(limit), ("Retry-After", str(limit.retry_after))) from None
