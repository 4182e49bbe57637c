"""What this Planet knows of identities: the chains published to it, and each member's last verified state."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from typing import Any, cast

from favidid_dfos import Chain, Invalid, RelayError
from favidid_dfos.formats.generations import CURRENT, generation_of
from favidid_dfos.relay_api.client import RelayClient
from favidid_dfos.relay_api.resolver import TIMEOUT, fetch_chain

from ...accounts import sessions
from ...accounts.planet import Change, Planet
from ...store import invites
from ...store.database import Tx
from ...store.members import by_key
from ...store.sessions import live
from . import queries
from .settings import DfosSettings

RunQuery = Callable[..., Any]  # runs a query of the store, as `Database.query` does


def within(tx: Tx) -> RunQuery:
    return lambda function, *arguments: function(tx, *arguments)


class PublishedChains:
    """The identity chains in the Planet's own database."""

    def __init__(self, query: RunQuery) -> None:
        self._query = query

    def chain(self, did: str) -> Chain | None:
        return _loaded(self._query(queries.published_state, did))

    def token(self, did: str, cid: str) -> str | None:
        return cast("str | None", self._query(queries.token, did, cid))

    def dids_with_operation(self, cid: str) -> list[str]:
        return list(self._query(queries.dids_with_operation, cid))

    def entries(self, did: str, after: str | None, limit: int) -> list[tuple[str, str]] | None:
        return cast("list[tuple[str, str]] | None", self._query(queries.entries, did, after, limit))


def _loaded(state: str | None) -> Chain | None:
    return Chain.load(state) if state else None


def last_verified(query: RunQuery, did: str) -> Chain | None:
    return _loaded(query(queries.last_verified, did))


class Resolver:
    """Resolves identities for one request, from this Planet and the configured relays, within one deadline."""

    def __init__(self, planet: Planet) -> None:
        self._planet, self._deadline = planet, time.monotonic() + TIMEOUT
        self.relays = [RelayClient(url, self._deadline) for url in planet.settings.of(DfosSettings).dfos_relays]
        self._query = planet.database.query
        self._resolved: dict[str, Chain] = {}

    def resolve(self, did: str) -> Chain:
        if generation_of(did) is not CURRENT and not self._planet.settings.of(DfosSettings).dfos_legacy:
            raise Invalid(f"{did} has 22 characters, and the setting dfos_legacy is off.", "bad-did")
        if did not in self._resolved:
            if time.monotonic() > self._deadline:
                raise RelayError("of this site", "did not answer in time")
            known = last_verified(self._query, did)
            start = known or PublishedChains(self._query).chain(did)  # which was verified when it was published
            self._resolved[did] = fetch_chain(did, [self, *self.relays], start, is_settled=bool(known))
        return self._resolved[did]

    def log(self, did: str, after: str | None) -> list[str] | None:
        return [token for _, token in PublishedChains(self._query).entries(did, after, sys.maxsize) or ()]

    def revocations(self, cid: str) -> list[str]:
        return [token for relay in self.relays for token in relay.revocations(cid)]


def store_verified(change: Change, chain: Chain) -> None:
    """Store a member's verified chain. The relays were asked outside the lock, so check that no later one came."""
    query = within(change.tx)
    known, held = last_verified(query, chain.did), PublishedChains(query).chain(chain.did)
    if held and known and not {*known.cids} <= {*held.cids}:
        held = None  # it is behind, or on a branch that no longer counts
    if any(other and other.head not in chain.cids for other in (known, held)):
        raise Invalid(f"{chain.did} changed during this sign-in.", "bad-nonce")
    if (known is None or known.head != chain.head) and by_key(change.tx, chain.did):
        queries.store_verified(change.tx, chain.did, len(chain.cids), chain.dump())
        if known:
            retire_keys(change, chain, since=len((held or known).cids))  # publishing has handled what is stored


def retire_keys(change: Change, chain: Chain, *, since: int) -> None:
    """End the sessions and links of an identity that has lost a key since that operation, as for a removed key."""
    if chain.last_loss > since and (member := by_key(change.tx, chain.did)):
        change.log("identity-deleted" if chain.is_deleted else "identity-rotated", member.id, chain.did)
        for session in live(change.tx, change.now, member.id):
            if session.did == chain.did:
                sessions.end(change, session.id, member.id)
        invites.end_made_with(change.tx, [chain.did])
