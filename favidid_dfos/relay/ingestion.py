"""The rules by which a relay stores one token."""

from __future__ import annotations

from contextlib import suppress
from functools import partial

from ..content import credentials
from ..content.chain import Content, Edit, creators_before, ignoring_deletes, require_alive
from ..content.credentials import Revocations
from ..content.statements import Statement, require_begun
from ..errors import Invalid
from ..formats.envelope import Envelope
from ..formats.generations import Generation, generation_of
from ..identity.chain import Chain, Replay
from ..identity.operations import Operation
from ..relay_api.identity_relay import take
from ..relay_api.relay_wire import TWIN, require_due
from .host import Host, Setup
from .quotas import Quotas
from .store import Store, Stored
from .tokens import Token

_FORMER_KEY = "signing key is not in the identity's current state"  # the protocol's own words


def require_current(envelope: Envelope, chain: Chain, host: Host) -> None:
    for each in filter(None, (chain, host.latest(chain))):
        if each.current_keys.get(envelope.key_id) != chain.every_key[envelope.key_id]:
            raise Invalid(f"{chain.did} has rotated this key out: {_FORMER_KEY}.", "wrong-key")


def as_host_knows(chain: Chain, host: Host) -> Chain:
    latest = host.latest(chain)
    return chain._replace(is_deleted=True, updated=latest.updated) if latest and latest.is_deleted else chain


def revocations_for(credential: str, store: Store) -> Revocations:
    """Only what its issuers signed is read, however many strangers have signed a revocation of the same CID."""

    def revocations(cid: str) -> list[str]:
        issuers = {each.did for each in credentials.lineage(credential)}
        return [token for did in issuers if (token := store.revocation(cid, did))]

    return revocations


class Ingester:
    """One write transaction. A token that is refused changes nothing.

    What a peer has stored is history. It is judged as of its own date, since the peer may have taken it before a
    rotation, a delete or a revocation that we heard of first.
    """

    def __init__(self, store: Store, host: Host, setup: Setup, rules: Generation, now: float) -> None:
        self._store, self._host, self._rules, self._now = store, host, rules, now
        self.quotas = Quotas(store, host, setup)
        self.added: list[Token] = []
        self.from_host: set[str] = set()  # the CIDs among those
        self._replays: dict[str, Replay] = {}

    def take(self, token: Token, *, is_history: bool) -> tuple[str, str]:
        """Return "new" or "duplicate", and the id of its chain."""
        signed = token.signed
        if isinstance(signed, Operation):
            return self._take_identity(signed, is_history), signed.did
        if stored := self._store.operation(self._rules, token.cid):
            if stored.token != token.text:
                raise Invalid(TWIN)
            return "duplicate", stored.chain_id
        resolve = ignoring_deletes(self._resolve) if is_history else self._resolve
        signer = resolve(signed.did)
        signer.verify(signed.envelope, signer.every_key, "a key")
        if token.kind in self._rules.needs_current_key and not is_history:
            require_current(signed.envelope, signer, self._host)
        state = self._state_after(signed) if isinstance(signed, Edit) else None
        owner, chain_id = (state.creator, state.id) if state else (signed.did, signed.parent or signed.did)
        require_alive(self._resolve(owner), signed.created if is_history else None)
        if isinstance(signed, Statement) and self._is_superfluous(token.kind, signed):
            return "duplicate", chain_id
        if isinstance(signed, Edit) and state:
            revocations = revocations_for(signed.credential, self._store)
            signed.require_leave(state, resolve, creators_before(state, revocations) if is_history else revocations)
        is_current = signed.envelope.key_id in signer.current_keys
        is_urgent = token.kind == "revocation" and is_current
        if is_history:
            self.quotas.require_room(signed.did, len(token.text), is_urgent=is_urgent)
        elif is_urgent and not self.quotas.may_publish(owner):  # anyone may withdraw what they granted
            self.quotas.require_reserve(owner, len(token.text))
        else:
            self.quotas.require_member(owner)  # a delegate writes by the creator's standing
            share = 1 if is_current else 0.5  # or whoever has a former key could use up the publisher's quota
            self.quotas.require_room(signed.did, len(token.text), is_urgent=is_urgent, share=share)
        if token.kind == "credential":
            # With all of its delegation, or anyone could crowd out a creator's real grants.
            revocations = revocations_for(token.text, self._store)
            self._store.add_grant(*credentials.verify_delegation(token.text, resolve, revocations, self._now))
        elif isinstance(signed, Statement) and token.kind == "revocation":
            self._store.revoke(signed)
        self._add(token, chain_id, state, is_urgent=is_urgent)
        return "new", chain_id

    def take_own(self, genesis: Operation, profile: Token) -> None:
        """The relay's own tokens need no leave, and no room."""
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
        """First it takes over what the host holds, or a rotation that only the host has seen would not count."""
        if did not in self._replays:
            replay = Replay(did, self._store.identity(did), partial(self._store.token, self._rules))
            self._replays[did] = replay
            for text in self._host.newer(did, replay.chain):
                with suppress(Invalid):  # it is here already, or on a branch that came second
                    self._require_free((operation := Operation.parse(text, self._rules)).cid)
                    replay.add(operation)
                    self._add(Token("identity-op", operation), did, is_urgent=True)
                    self.from_host.add(operation.cid)
        return self._replays[did]

    def _resolve(self, did: str) -> Chain:
        if generation_of(did) is not self._rules:
            raise Invalid(f"{did} is of the other generation.")
        if (chain := self.replay(did).chain) is None:
            raise Invalid(f"This relay does not know the identity {did}.", "unknown-identity", needs=did)
        return as_host_knows(chain, self._host)

    def _require_free(self, cid: str) -> None:
        """Unknown members are allowed, so one payload can be both an identity's genesis and a content chain's."""
        if self._store.operation(self._rules, cid):
            raise Invalid(TWIN)

    def _take_identity(self, operation: Operation, is_history: bool) -> str:
        replay = self.replay(operation.did)
        is_urgent = bool(replay.chain and replay.chain.head == operation.parent)

        def permit(operation: Operation, chain: Chain | None) -> None:
            self._require_free(operation.cid)
            self._host.permit(operation, chain)
            if not (operation.parent or is_history):
                self.quotas.require_member(operation.did)
            if not operation.parent or replay.has(operation.parent):
                self.quotas.require_room(operation.did, len(operation.envelope.token), is_urgent=is_urgent)

        if (status := take(replay, operation, self._now, permit)) == "new":
            self._add(Token("identity-op", operation), operation.did, is_urgent=is_urgent)
        return status

    def _state_after(self, edit: Edit) -> Content:
        require_due(edit.created, self._now)
        before = self._store.content_at(self._rules, edit.parent)
        if before is None and self._store.operation(self._rules, edit.parent):
            raise Invalid("Its parent is not a content operation.")
        return edit.after(before)

    def _is_superfluous(self, kind: str, statement: Statement) -> bool:
        if kind == "beacon":
            require_begun(statement, self._now)
            last = self._store.latest(statement.did, kind)
            return last is not None and statement.created <= last.created
        if kind == "countersign":
            if (target := self._store.operation(self._rules, statement.parent)) is None:
                raise Invalid(f"Its target {statement.parent} is missing.", needs=statement.parent)
            if target.signer == statement.did:
                raise Invalid("A witness must be someone other than the author of its target.")
            return self._store.has_witnessed(statement.did, target.cid)
        return False

    def _add(self, token: Token, chain_id: str, state: Content | None = None, *, is_urgent: bool = False) -> None:
        signed = token.signed
        self._store.add(
            self._rules, Stored(token.cid, token.kind, chain_id, signed.did, signed.created, token.text), state
        )
        self.quotas.charge(signed.did, len(token.text), is_urgent=is_urgent)
        self.added.append(token)
