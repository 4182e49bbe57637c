"""Parsing an identity operation, with the checks that do not need its parent."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from favidid_core.did import DFOS, is_dfos

from ..errors import Invalid, quoted
from ..formats.encoding import CID, cbor, decode_multikey, decode_time, did_of
from ..formats.envelope import Envelope, cid_text, fields, items, require_type, text
from ..formats.generations import CURRENT, Generation, generation_of

KIND = "did:dfos:identity-op"
ROLES = ("authKeys", "assertKeys", "controllerKeys")

_FIELDS = {
    "create": ("version", "type", *ROLES, "createdAt"),
    "update": ("version", "type", "previousOperationCID", *ROLES, "createdAt"),
    "delete": ("version", "type", "previousOperationCID", "createdAt"),
    "restore": ("version", "type", "previousOperationCID", "createdAt"),
}
_KEY_FIELDS = ("id", "type", "publicKeyMultibase")
_MAX_SERVICES, _MAX_SERVICES_BYTES = 256, 32768

Keys = dict[str, str]  # Multikeys, by key id


class Contents(NamedTuple):
    """The keys and services that a create or an update sets."""

    auth_keys: Keys
    assert_keys: Keys
    controller_keys: Keys
    services: list[dict[str, Any]]

    @property
    def roles(self) -> tuple[Keys, Keys, Keys]:
        return self.auth_keys, self.assert_keys, self.controller_keys

    def as_json(self, rules: Generation) -> dict[str, Any]:
        by_role: dict[str, Any] = {
            role: [dict(zip(_KEY_FIELDS, (name, "Multikey", key))) for name, key in keys.items()]
            for role, keys in zip(ROLES, self.roles)
        }
        return {**by_role, "services": self.services} if rules.services else by_role


class Operation(NamedTuple):
    envelope: Envelope
    cid: str
    did: str  # of the chain that it claims to belong to
    type: str
    parent: str  # a CID, or "" for a genesis
    created: str
    contents: Contents | None

    @classmethod
    def parse(cls, token: object, rules: Generation) -> Operation:
        return cls.read(Envelope.parse(token), rules)

    @classmethod
    def read(cls, envelope: Envelope, rules: Generation) -> Operation:
        payload = envelope.payload(rules, KIND)
        kind = require_type(payload, *rules.operations)
        fields(payload, _FIELDS[kind], others=rules.unknown_fields)
        decode_time(payload["createdAt"])
        if len(encoded := cbor(payload)) > rules.max_operation_bytes:
            raise Invalid(f"It has {len(encoded)} bytes, and the limit is {rules.max_operation_bytes}.")
        cid = envelope.checked_cid(encoded)
        contents = _contents(payload, rules) if kind in ("create", "update") else None
        if kind == "create":
            if envelope.did:
                raise Invalid("The kid of a create must be a bare key id.")
            return cls(envelope, cid, did_of(cid, rules), kind, "", payload["createdAt"], contents)
        if envelope.signer_rules is not rules:
            raise Invalid(f"Its kid names {envelope.did}, which is of the other generation.")
        parent = cid_text(payload, "previousOperationCID")
        return cls(envelope, cid, envelope.did, kind, parent, payload["createdAt"], contents)


class Linked(Protocol):
    @property
    def cid(self) -> str: ...
    @property
    def parent(self) -> str: ...


def parents_first(operations: Sequence[Linked]) -> list[int]:
    """Return the operations' indexes, sorted so that each follows its parent and otherwise in the given order."""
    pending = {operation.cid for operation in operations}
    waiting: defaultdict[str, list[int]] = defaultdict(list)
    order: list[int] = []
    for index, operation in enumerate(operations):
        if operation.parent in pending:
            waiting[operation.parent].append(index)
            continue
        ready = [index]
        for each in ready:  # it grows in the loop. A CID covers its parent's, so there is no cycle
            pending.discard(operations[each].cid)
            ready += waiting.pop(operations[each].cid, [])
        order += ready
    return order


def _contents(payload: dict[str, Any], rules: Generation) -> Contents:
    auth, asserting, controlling = (_keys(payload, role, rules) for role in ROLES)
    return Contents(auth, asserting, controlling, _services(payload) if "services" in payload else [])


def _keys(payload: dict[str, Any], role: str, rules: Generation) -> Keys:
    keys: Keys = {}
    for entry in items(payload, role, int(role == "controllerKeys"), rules.max_keys):
        name = fields(entry, _KEY_FIELDS, others=rules.unknown_fields, what="A key")["id"]
        if not isinstance(name, str) or len(name) > rules.max_key_id_length or entry["type"] != "Multikey":
            raise Invalid(f"The key {quoted(name)} has a bad id, or another type than Multikey.")
        if name in keys:
            raise Invalid(f"The key id {quoted(name)} occurs twice in {role}.")
        keys[name] = text(entry, "publicKeyMultibase")
        decode_multikey(keys[name])
    return keys


def _services(payload: dict[str, Any]) -> list[dict[str, Any]]:
    services = items(payload, "services", 0, _MAX_SERVICES)
    if len(cbor(services)) > _MAX_SERVICES_BYTES:
        raise Invalid(f"Its services have more than {_MAX_SERVICES_BYTES} bytes.")
    for service in services:
        kind = text(fields(service, ("id", "type"), others=True, what="A service"), "type")
        if kind == "DfosRelay":
            text(service, "endpoint")
        elif kind == "ContentAnchor":
            text(service, "label")
            anchor = text(service, "anchor")
            if not (CID.fullmatch(anchor) or (is_dfos(DFOS + anchor) and generation_of(DFOS + anchor) is CURRENT)):
                raise Invalid(f"The anchor {quoted(anchor)} is neither a content id nor a CID.")
    if len({text(service, "id") for service in services}) != len(services):
        raise Invalid("Two of its services have the same id.")
    return services
