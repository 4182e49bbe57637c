"""The checks that a token must pass before a relay stores it."""

from __future__ import annotations

from contextlib import suppress
from functools import partial

from ..content import credentials
from ..content.chain import Content, Edit, ignoring_deletes, require_not_deleted, revoked_by_creator
from ..content.credentials import Revocations
from ..content.statements import Statement, require_not_postdated
from ..errors import Invalid
from ..formats.envelope import Envelope
from ..formats.generations import Generation, generation_of
from ..identity.chain import Chain, Replay
from ..identity.operations import Operation
from ..relay_api.identity_relay import add_operation
from ..relay_api.messages import SAME_CID, check_date
from .host import Host, RelayConfig
from .quotas import Quotas
from .store import Store, Stored
from .tokens import Token

_FORMER_KEY = "signing key is not in the identity's current state"  # the protocol's exact text


def require_current_key(envelope: Envelope, chain: Chain, host: Host) -> None:
    for each in filter(None, (chain, host.latest(chain))):
        if each.current_keys.get(envelope.key_id) != chain.every_key[envelope.key_id]:
            raise Invalid(f"{chain.did} has rotated this key out: {_FORMER_KEY}.", "wrong-key")


def with_host_deletion(chain: Chain, host: Host) -> Chain:
    """Return the chain, marked as deleted if the host knows of a delete that the relay lacks."""
    latest = host.latest(chain)
    return chain._replace(is_deleted=True, updated=latest.updated) if latest and latest.is_deleted else chain


def revocations_for(credential: str, store: Store) -> Revocations:
    """Look up only the revocations by this credential's issuers, however many strangers have signed one."""

    def revocations(cid: str) -> list[str]:
        issuers = {each.did for each in credentials.delegation_chain(credential)}
        return [token for did in issuers if (token := store.revocation(cid, did))]

    return revocations


class Ingester:
    """Stores tokens in one write transaction. A rejected token changes nothing.

    A token `from_peer` is checked as of its own date, since the peer may have accepted it before a rotation, a delete
    or a revocation that reached us first.
    """

    def __init__(self, store: Store, host: Host, config: RelayConfig, rules: Generation, now: float) -> None:
        self._store, self._host, self._rules, self._now = store, host, rules, now
        self.quotas = Quotas(store, host, config)
        self.added: list[Token] = []
        self.from_host: set[str] = set()  # the CIDs among those
        self._replays: dict[str, Replay] = {}

    def ingest(self, token: Token, *, from_peer: bool) -> tuple[str, str]:
        """Check and store a token. Return "new" or "duplicate", and the id of its chain."""
        signed = token.signed
        if isinstance(signed, Operation):
            return self._ingest_identity(signed, from_peer), signed.did
        if stored := self._store.operation(self._rules, token.cid):
            if stored.token != token.text:
                raise Invalid(SAME_CID)
            return "duplicate", stored.chain_id
        resolve = ignoring_deletes(self._resolve) if from_peer else self._resolve
        signer = resolve(signed.did)
        signer.verify(signed.envelope, signer.every_key, "a key")
        if token.kind in self._rules.needs_current_key and not from_peer:
            require_current_key(signed.envelope, signer, self._host)
        state = self._state_after(signed) if isinstance(signed, Edit) else None
        owner, chain_id = (state.creator, state.id) if state else (signed.did, signed.parent or signed.did)
        require_not_deleted(self._resolve(owner), signed.created if from_peer else None)
        if isinstance(signed, Statement) and self._is_redundant(token.kind, signed):
            return "duplicate", chain_id
        if isinstance(signed, Edit) and state:
            revocations = revocations_for(signed.credential, self._store)
            signed.authorize(state, resolve, revoked_by_creator(state, revocations) if from_peer else revocations)
        is_current = signed.envelope.key_id in signer.current_keys
        use_reserve = token.kind == "revocation" and is_current
        if from_peer:
            self.quotas.require_quota(signed.did, len(token.text), use_reserve=use_reserve)
        elif use_reserve and not self.quotas.may_publish(owner):  # anyone may revoke what they granted
            self.quotas.require_reserve(owner, len(token.text))
        else:
            self.quotas.require_member(owner)  # a delegate writes under the creator's membership
            share = 1 if is_current else 0.5  # or whoever has a former key could use up the publisher's quota
            self.quotas.require_quota(signed.did, len(token.text), use_reserve=use_reserve, share=share)
        if token.kind == "credential":
            # With all of its delegation, or anyone could crowd out a creator's real grants.
            revocations = revocations_for(token.text, self._store)
            self._store.add_grant(*credentials.verify_delegation(token.text, resolve, revocations, self._now))
        elif isinstance(signed, Statement) and token.kind == "revocation":
            self._store.revoke(signed)
        self._add(token, chain_id, state, use_reserve=use_reserve)
        return "new", chain_id

    def ingest_own(self, genesis: Operation, profile: Token) -> None:
        """Store the relay's own tokens, with no check of permission or quota."""
        if not self.replay(genesis.did).chain:
            self._replays[genesis.did].add(genesis)
            self._add(Token("identity-op", genesis), genesis.did)
        if not self._store.operation(self._rules, profile.cid):
            self._add(profile, genesis.did)

    def finish(self) -> None:
        for did in {token.signed.did for token in self.added if token.kind == "identity-op"}:
            if chain := self._replays[did].chain:
                self._store.save_identity(chain)

    def replay(self, did: str) -> Replay:
        """Load an identity, adding what the host has, or a rotation that only the host has seen would not apply."""
        if did not in self._replays:
            replay = Replay(did, self._store.identity(did), partial(self._store.token, self._rules))
            self._replays[did] = replay
            for text in self._host.missing_operations(did, replay.chain):
                with suppress(Invalid):  # it is here already, or on a branch that came second
                    self._require_unused_cid((operation := Operation.parse(text, self._rules)).cid)
                    replay.add(operation)
                    self._add(Token("identity-op", operation), did, use_reserve=True)
                    self.from_host.add(operation.cid)
        return self._replays[did]

    def _resolve(self, did: str) -> Chain:
        if generation_of(did) is not self._rules:
            raise Invalid(f"{did} is of the other generation.")
        if (chain := self.replay(did).chain) is None:
            raise Invalid(f"This relay does not know the identity {did}.", "unknown-identity", needs=did)
        return with_host_deletion(chain, self._host)

    def _require_unused_cid(self, cid: str) -> None:
        """Reject a CID in use. Unknown fields are allowed, so one payload can be both kinds of genesis."""
        if self._store.operation(self._rules, cid):
            raise Invalid(SAME_CID)

    def _ingest_identity(self, operation: Operation, from_peer: bool) -> str:
        replay = self.replay(operation.did)
        use_reserve = bool(replay.chain and replay.chain.head == operation.parent)

        def permit(operation: Operation, chain: Chain | None) -> None:
            self._require_unused_cid(operation.cid)
            self._host.permit(operation, chain)
            if not (operation.parent or from_peer):
                self.quotas.require_member(operation.did)
            if not operation.parent or replay.has(operation.parent):
                self.quotas.require_quota(operation.did, len(operation.envelope.token), use_reserve=use_reserve)

        if (status := add_operation(replay, operation, self._now, permit)) == "new":
            self._add(Token("identity-op", operation), operation.did, use_reserve=use_reserve)
        return status

    def _state_after(self, edit: Edit) -> Content:
        check_date(edit.created, self._now)
        before = self._store.content_at(self._rules, edit.parent)
        if before is None and self._store.operation(self._rules, edit.parent):
            raise Invalid("Its parent is not a content operation.")
        return edit.after(before)

    def _is_redundant(self, kind: str, statement: Statement) -> bool:
        if kind == "beacon":
            require_not_postdated(statement, self._now)
            last = self._store.latest(statement.did, kind)
            return last is not None and statement.created <= last.created
        if kind == "countersign":
            if (target := self._store.operation(self._rules, statement.parent)) is None:
                raise Invalid(f"Its target {statement.parent} is missing.", needs=statement.parent)
            if target.signer == statement.did:
                raise Invalid("A witness must be someone other than the author of its target.")
            return self._store.has_countersigned(statement.did, target.cid)
        return False

    def _add(self, token: Token, chain_id: str, state: Content | None = None, *, use_reserve: bool = False) -> None:
        signed = token.signed
        self._store.add(
            self._rules, Stored(token.cid, token.kind, chain_id, signed.did, signed.created, token.text), state
        )
        self.quotas.charge(signed.did, len(token.text), use_reserve=use_reserve)
        self.added.append(token)
