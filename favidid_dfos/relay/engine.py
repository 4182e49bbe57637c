"""A relay as one request or command uses it: its store, its host, its own identity, and taking in tokens."""

from __future__ import annotations

import time
from collections.abc import Sequence
from contextlib import AbstractContextManager
from functools import cached_property, partial

from ..errors import Invalid
from ..formats.envelope import Envelope
from ..formats.generations import CURRENT, Generation, generation_of
from ..holder import Holder
from ..identity.auth_tokens import verify_auth_token
from ..identity.chain import Chain
from ..identity.operations import Operation
from ..relay_api import relay_wire
from ..relay_api.relay_wire import Result, rejected
from . import tokens
from .batch import Batch
from .database import Database
from .host import Host, Setup
from .ingestion import Ingester, as_host_knows, require_current
from .store import Store
from .tokens import Token


class Relay:
    def __init__(self, setup: Setup, host: Host) -> None:
        self.setup, self.host = setup, host
        self.database = Database(setup.path)
        self.news: dict[Generation, list[str]] = {}  # what it has stored, and its peers have not been told

    @property
    def now(self) -> float:
        return time.time()

    def reading(self) -> AbstractContextManager[Store]:
        return self.database.transaction()

    def writing(self) -> AbstractContextManager[Store]:
        return self.database.transaction(writes=True)

    def close(self) -> None:
        self.database.close()

    @cached_property
    def own(self) -> Holder:
        return relay_wire.own_identity(self.setup.seed)

    def store_own_identity(self) -> None:
        """There is no start-up under CGI, so this is done wherever someone may learn of it."""
        profile = tokens.read(relay_wire.profile(self.own, self.setup.name), CURRENT, self.now)
        with self.reading() as store:
            if store.operation(CURRENT, profile.cid):
                return
        with self.writing() as store:
            ingester = Ingester(store, self.host, self.setup, CURRENT, self.now)
            ingester.take_own(Operation.parse(self.own.log[0], CURRENT), profile)
            ingester.finish()

    def ingest(self, texts: Sequence[str], rules: Generation, *, is_history: bool) -> list[Result]:
        """Judge each token by itself. All that is new is on the disk when this returns."""
        batch: dict[int, Token] = {}
        results: dict[int, Result] = {}
        for place, text in enumerate(texts):
            try:
                batch[place] = tokens.read(text, rules, self.now)
            except Invalid as error:
                results[place] = rejected("", error)
        # The host goes first, so that a rotation ends sessions there even if the relay's own file is broken.
        operations = [token.signed for token in batch.values() if isinstance(token.signed, Operation)]
        if operations and not is_history:
            refusals = self.host.offer(operations, rules)
            results.update((place, refusals[text]) for place, text in enumerate(texts) if text in refusals)
            batch = {place: token for place, token in batch.items() if place not in results}
        if batch:
            results.update(self._store(batch, rules, is_history))
        return [results[place] for place in range(len(texts))]

    def _store(self, batch: dict[int, Token], rules: Generation, is_history: bool) -> dict[int, Result]:
        with self.writing() as store:
            ingester = Ingester(store, self.host, self.setup, rules, now := self.now)
            results = Batch(store, ingester, rules, now).run(batch, is_history=is_history)
        self.news.setdefault(rules, []).extend(token.text for token in ingester.added)
        # Also of duplicates, so that sending a batch again makes up for a host that could not hear the first time.
        for did in {token.signed.did for token in (*batch.values(), *ingester.added) if token.kind == "identity-op"}:
            self.host.tell(did, rules, partial(self._stored_log, did))
        return results

    def _stored_chain(self, did: str) -> Chain | None:
        with self.reading() as store:
            return store.identity(did)

    def _stored_log(self, did: str) -> dict[str, str]:
        with self.reading() as store:
            return {row.cid: row.token for row in store.log(generation_of(did), "", (did, "identity-op")) or ()}

    def identity(self, did: str) -> Chain | None:
        """Call it outside a transaction, since it first stores what only the host has."""
        if newer := self.host.newer(did, chain := self._stored_chain(did)):
            self.ingest(newer[-1:], generation_of(did), is_history=True)  # which takes over all of them
            return self._stored_chain(did)
        return chain

    def resolve(self, did: str) -> Chain:
        if (chain := self.identity(did)) is None:
            raise Invalid(f"This relay does not know the identity {did}.", "unknown-identity")
        return as_host_knows(chain, self.host)

    def caller(self, token: str) -> str:
        """Return the DID whose auth token this is."""
        signer = self.resolve((envelope := Envelope.parse(token)).did)
        verify_auth_token(token, audience=self.own.did, resolve=lambda _: signer, now=self.now)
        require_current(envelope, signer, self.host)
        return signer.did
