"""The relay for one request or command: its store, its host, its own identity, and the ingestion of tokens."""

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
from ..relay_api import messages
from ..relay_api.messages import Result, rejected
from . import tokens
from .batch import Batch
from .database import Database
from .host import Host, RelayConfig
from .ingestion import Ingester, require_current_key, with_host_deletion
from .store import Store
from .tokens import Token


class Relay:
    def __init__(self, config: RelayConfig, host: Host) -> None:
        self.config, self.host = config, host
        self.database = Database(config.path)
        self.to_gossip: dict[Generation, list[str]] = {}  # what it has stored, and its peers have not been told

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
        return messages.own_identity(self.config.seed)

    def store_own_identity(self) -> None:
        """Store the relay's identity if it is missing. CGI has no start-up, so any route that reveals it calls this."""
        profile = tokens.read(messages.profile(self.own, self.config.name), CURRENT, self.now)
        with self.reading() as store:
            if store.operation(CURRENT, profile.cid):
                return
        with self.writing() as store:
            ingester = Ingester(store, self.host, self.config, CURRENT, self.now)
            ingester.ingest_own(Operation.parse(self.own.log[0], CURRENT), profile)
            ingester.finish()

    def ingest(self, texts: Sequence[str], rules: Generation, *, from_peer: bool) -> list[Result]:
        """Accept or reject each token separately. All that is new is on disk when this returns."""
        batch: dict[int, Token] = {}
        results: dict[int, Result] = {}
        for index, text in enumerate(texts):
            try:
                batch[index] = tokens.read(text, rules, self.now)
            except Invalid as error:
                results[index] = rejected("", error)
        # The host goes first, so that a rotation ends sessions there even if the relay's own file is broken.
        operations = [token.signed for token in batch.values() if isinstance(token.signed, Operation)]
        if operations and not from_peer:
            refusals = self.host.before_ingest(operations, rules)
            results.update((index, refusals[text]) for index, text in enumerate(texts) if text in refusals)
            batch = {index: token for index, token in batch.items() if index not in results}
        if batch:
            results.update(self._store(batch, rules, from_peer))
        return [results[index] for index in range(len(texts))]

    def _store(self, batch: dict[int, Token], rules: Generation, from_peer: bool) -> dict[int, Result]:
        with self.writing() as store:
            ingester = Ingester(store, self.host, self.config, rules, now := self.now)
            results = Batch(store, ingester, rules, now).run(batch, from_peer=from_peer)
        self.to_gossip.setdefault(rules, []).extend(token.text for token in ingester.added)
        # Also for duplicates, so that resending a batch updates a host that missed it the first time.
        for did in {token.signed.did for token in (*batch.values(), *ingester.added) if token.kind == "identity-op"}:
            self.host.identity_changed(did, rules, partial(self._stored_log, did))
        return results

    def _stored_chain(self, did: str) -> Chain | None:
        with self.reading() as store:
            return store.identity(did)

    def _stored_log(self, did: str) -> dict[str, str]:
        with self.reading() as store:
            return {row.cid: row.token for row in store.log(generation_of(did), "", (did, "identity-op")) or ()}

    def identity(self, did: str) -> Chain | None:
        """Return an identity's chain, after storing what only the host has. So call it outside a transaction."""
        if newer := self.host.missing_operations(did, chain := self._stored_chain(did)):
            self.ingest(newer[-1:], generation_of(did), from_peer=True)  # which copies all of them from the host
            return self._stored_chain(did)
        return chain

    def resolve(self, did: str) -> Chain:
        if (chain := self.identity(did)) is None:
            raise Invalid(f"This relay does not know the identity {did}.", "unknown-identity")
        return with_host_deletion(chain, self.host)

    def caller(self, token: str) -> str:
        """Verify an auth token, and return its DID."""
        signer = self.resolve((envelope := Envelope.parse(token)).did)
        verify_auth_token(token, audience=self.own.did, resolve=lambda _: signer, now=self.now)
        require_current_key(envelope, signer, self.host)
        return signer.did
