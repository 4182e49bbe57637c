"""An identity chain: the rules that link its operations, and the state that they lead to."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from favidid_core.json_reader import read_json

from ..errors import Invalid, quoted
from ..formats.encoding import decode_multikey
from ..formats.envelope import Envelope
from ..formats.generations import generation_of
from .operations import Contents, Keys, Operation, parents_first

CONFLICT = "identity chains are linear: conflicting extension refused"  # the protocol's exact text

_CONTEXT = ("https://www.w3.org/ns/did/v1", "https://w3id.org/security/multikey/v1")
_USES = ("authentication", "assertionMethod", "capabilityInvocation")


class Chain(NamedTuple):
    """The state of an identity after its verified operations."""

    did: str
    head: str
    created: str
    updated: str
    is_deleted: bool
    is_forked: bool
    contents: Contents
    cids: list[str]  # of every branch, parents first
    every_key: Keys  # that it ever had
    size: int  # of its tokens
    last_loss: int  # the number of the last operation that removed an auth key or deleted the identity, or 0

    @property
    def auth_keys(self) -> Keys:
        return self.contents.auth_keys

    @property
    def assert_keys(self) -> Keys:
        return self.contents.assert_keys

    @property
    def controller_keys(self) -> Keys:
        return self.contents.controller_keys

    @property
    def services(self) -> list[dict[str, Any]]:
        return self.contents.services

    @property
    def current_keys(self) -> Keys:
        return {**self.auth_keys, **self.assert_keys, **self.controller_keys}

    def document(self) -> dict[str, Any]:
        """Return the W3C DID document. That of a deleted identity has no keys and no services."""
        did, roles = self.did, self.contents.roles
        document: dict[str, Any] = {"@context": list(_CONTEXT), "id": did, "controller": did, "verificationMethod": []}
        if self.is_deleted:
            return document
        document["verificationMethod"] = [
            {"id": f"{did}#{name}", "type": "Multikey", "controller": did, "publicKeyMultibase": key}
            for name, key in self.current_keys.items()
        ]
        document.update((use, [f"{did}#{name}" for name in role]) for use, role in zip(_USES, roles))
        if self.services:
            document["service"] = [_service(did, service) for service in self.services]
        return document

    def resolution(self) -> dict[str, Any]:
        """Return the DID document with its metadata."""
        return {
            "@context": "https://w3id.org/did-resolution/v1",
            "didDocument": self.document(),
            "didResolutionMetadata": {"contentType": "application/did+ld+json"},
            "didDocumentMetadata": {
                "created": self.created,
                "updated": self.updated,
                "deactivated": self.is_deleted,
                "operationCount": len(self.cids),
            },
        }

    def verify(self, envelope: Envelope, keys: Keys, role: str) -> None:
        """Check that the identity is not deleted, and signed this token with one of these keys."""
        if envelope.did != self.did:
            raise Invalid(f"It was checked against {self.did}, which is not its signer.")
        if self.is_deleted:
            raise Invalid(f"{self.did} is deleted.", "deleted", needs=self.did)
        if envelope.key_id not in keys:
            needs = "" if envelope.key_id in self.every_key else self.did
            raise Invalid(f"{quoted(envelope.key_id)} is not {role} of {self.did}.", "wrong-key", needs=needs)
        envelope.verify(decode_multikey(keys[envelope.key_id]))

    def dump(self) -> str:
        """Serialize the state as JSON. Planets store this, so a new field needs a default, and none may be renamed."""
        return json.dumps({**self._asdict(), "contents": self.contents._asdict()}, separators=(",", ":"))

    @classmethod
    def load(cls, dumped: str) -> Chain:
        """Parse the result of `dump`."""
        values = read_json(dumped)
        return cls(**{**values, "contents": Contents(**values["contents"])})


Resolve = Callable[[str], Chain]


def _service(did: str, service: dict[str, Any]) -> dict[str, Any]:
    named = {"id": f"{did}#{service['id']}", "type": service["type"]}
    if service["type"] == "DfosRelay":
        return {**named, "serviceEndpoint": service["endpoint"]}
    if service["type"] == "ContentAnchor":
        return {**named, "serviceEndpoint": service["anchor"], "label": service["label"]}
    return {**service, **named}


class Replay:
    """Adds operations to a chain one by one. One that fails a check changes nothing.

    `stored` gives a token of the chain so far by its CID, which only a fork needs.
    """

    def __init__(self, did: str, chain: Chain | None = None, stored: Callable[[str], str | None] | None = None) -> None:
        self.did, self.rules, self._stored = did, generation_of(did), stored
        self.chain = chain and chain._replace(cids=list(chain.cids), every_key=dict(chain.every_key))
        self._cids = set(chain.cids if chain else ())
        self._added: dict[str, Operation] = {}

    def has(self, cid: str) -> bool:
        return cid in self._cids

    def token(self, cid: str) -> str | None:
        if cid in self._added:
            return self._added[cid].envelope.token
        return self._stored(cid) if self._stored else None

    def add(self, operation: Operation) -> None:
        if operation.did != self.did:
            raise Invalid(f"It belongs to {operation.did}, and not to {self.did}.")
        if self.has(operation.cid):
            raise Invalid("It occurs twice.")
        before = self._check_link(operation) if operation.parent else operation.contents
        assert before is not None  # a create has contents
        if (signer := before.controller_keys.get(operation.envelope.key_id)) is None:
            raise Invalid(f"Its signer {quoted(operation.envelope.key_id)} is not a controller key at that point.")
        operation.envelope.verify(decode_multikey(signer))
        after = operation.contents or before
        self._apply(operation, after, self._checked_keys(after))

    def _check_link(self, operation: Operation) -> Contents:
        """Check the operation against its parent, and return the parent's keys and services."""
        chain = self.chain
        if chain is None or not self.has(operation.parent):
            raise Invalid(f"Its parent {operation.parent} is missing.", needs=operation.parent)
        contents: Contents | None = chain.contents
        created, is_deleted = chain.updated, chain.is_deleted
        if operation.parent != chain.head:
            if not self.rules.forks or not (token := self.token(operation.parent)):
                raise Invalid(CONFLICT)
            parent = self._added.get(operation.parent) or Operation.parse(token, self.rules)
            contents, created, is_deleted = parent.contents, parent.created, parent.type == "delete"
        if operation.created <= created:
            raise Invalid("It is not dated later than its parent.")
        if contents is None or is_deleted != (operation.type == "restore"):
            raise Invalid("It follows a delete." if is_deleted else "It is a restore that follows no delete.")
        return contents

    def _checked_keys(self, contents: Contents) -> Keys:
        """Check that each key id names one key across all branches, so that a credential's kid is unambiguous."""
        earlier, keys = self.chain.every_key if self.chain else {}, Keys()
        for role in contents.roles:
            for name, key in role.items():
                if keys.setdefault(name, earlier.get(name, key)) != key:
                    raise Invalid(f"The key id {quoted(name)} names two different keys.")
        return keys

    def _apply(self, operation: Operation, contents: Contents, keys: Keys) -> None:
        cid, created = operation.cid, operation.created
        chain = self.chain or Chain(self.did, "", created, "", False, False, contents, [], {}, 0, 0)
        chain.cids.append(cid)
        chain.every_key.update(keys)
        self._cids.add(cid)
        self._added[cid] = operation
        is_forked = chain.is_forked or operation.parent != chain.head
        chain = chain._replace(is_forked=is_forked, size=chain.size + len(operation.envelope.token))
        # A child is later than its parent, so the latest of all has none, and is the head.
        if (created, cid) > (chain.updated, chain.head):
            is_deleted = operation.type == "delete"
            is_loss = is_deleted or not chain.auth_keys.keys() <= contents.auth_keys.keys()
            last_loss = len(chain.cids) if is_loss else chain.last_loss
            chain = chain._replace(
                head=cid, updated=created, is_deleted=is_deleted, contents=contents, last_loss=last_loss
            )
        self.chain = chain


@contextmanager
def operation_context(index: int, chain_id: str) -> Iterator[None]:
    """Add the operation's number and its chain to any Invalid that is raised."""
    try:
        yield
    except Invalid as error:
        raise Invalid(f"Operation {index + 1} in the log of {chain_id} is refused. {error}", "bad-chain") from error


def parse_log(log: Iterable[object], did: str, start: int = 0) -> list[Operation]:
    """Parse a log's tokens. `start` is the number of earlier operations, for error messages."""
    rules, operations = generation_of(did), []
    for index, token in enumerate(log, start):
        with operation_context(index, did):
            operations.append(Operation.parse(token, rules))
    return operations


def extend(chain: Chain | None, operations: Sequence[Operation], did: str) -> Chain:
    """Verify these operations and add them to the chain, which is not verified again."""
    replay, start = Replay(did, chain), len(chain.cids) if chain else 0
    for index in parents_first(operations) if replay.rules.forks else range(len(operations)):
        with operation_context(start + index, did):
            replay.add(operations[index])
    if replay.chain is None:
        raise Invalid(f"The log of {did} is empty.", "bad-chain")
    return replay.chain


def verify_chain(log: Iterable[str], *, did: str) -> Chain:
    """Verify the log of this DID, and return its state. The identity may be deleted."""
    return extend(None, parse_log(log, did), did)
