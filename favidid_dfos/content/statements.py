"""Signed tokens that belong to no chain: artifacts, countersignatures, beacons and revocations."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from ..errors import Invalid
from ..formats.encoding import cbor, decode_time
from ..formats.envelope import TYP, Envelope, cid_text, fields, require_type, short_text, text
from ..formats.generations import Generation
from ..identity.chain import Resolve

_MAIN_FIELD = {"artifact": "content", "countersign": "targetCID", "beacon": "merkleRoot", "revocation": "credentialCID"}
_MAX_ARTIFACT_BYTES = 16384  # bytes of CBOR
_MAX_RELATION_LENGTH = 64
_MAX_BEACON_AHEAD = 300  # seconds


class Statement(NamedTuple):
    """A parsed artifact, countersignature, beacon or revocation."""

    envelope: Envelope
    cid: str
    did: str
    created: str
    payload: dict[str, Any]
    parent: str = ""  # the target of a countersignature

    @classmethod
    def read(cls, envelope: Envelope, kind: str) -> Statement:
        """Parse a statement, and check everything but its signature."""
        rules, payload = envelope.signer_rules, envelope.signer_payload(TYP + kind)
        require_type(payload, kind)
        fields(payload, ("version", "type", "did", _MAIN_FIELD[kind], "createdAt"), others=rules.unknown_fields)
        encoded = cbor(payload)
        _check_main_field(payload, len(encoded), rules)
        target = payload["targetCID"] if kind == "countersign" else ""
        return cls(envelope, envelope.checked_cid(encoded), envelope.did, payload["createdAt"], payload, target)


def _check_main_field(payload: dict[str, Any], size: int, rules: Generation) -> None:
    if payload["type"] == "artifact":
        content = fields(payload["content"], ("$schema",), others=True, what="Its content")
        short_text(content, "$schema", rules.max_text_length)
        if size > _MAX_ARTIFACT_BYTES:
            raise Invalid(f"It has {size} bytes, and an artifact may have {_MAX_ARTIFACT_BYTES}.")
    elif payload["type"] == "beacon":
        if "beacon" not in rules.kinds:
            raise Invalid("Only a 22-character identity has beacons.")
        if not re.fullmatch("[0-9a-f]{64}", text(payload, "merkleRoot")):
            raise Invalid("Its merkleRoot is not 64 hex digits in lower case.")
    else:
        cid_text(payload, _MAIN_FIELD[payload["type"]])
        if payload["type"] == "countersign" and "relation" in payload:
            text(payload, "relation")
            short_text(payload, "relation", _MAX_RELATION_LENGTH)


def require_not_postdated(beacon: Statement, now: float) -> None:
    if decode_time(beacon.created) / 1000 > now + _MAX_BEACON_AHEAD:
        raise Invalid("The beacon is dated more than 5 minutes ahead, which is too far in the future.", "clock")


def _verify(token: str, kind: str, resolve: Resolve) -> Statement:
    statement = Statement.read(Envelope.parse(token), kind)
    signer = resolve(statement.did)
    signer.verify(statement.envelope, signer.every_key, "a key")
    return statement


def verify_artifact(token: str, *, resolve: Resolve) -> Statement:
    """Verify an artifact, which is a small signed document."""
    return _verify(token, "artifact", resolve)


def verify_countersignature(token: str, *, resolve: Resolve) -> Statement:
    """Verify a countersignature. A relay or the caller checks that its target exists and is someone else's."""
    return _verify(token, "countersign", resolve)


def verify_beacon(token: str, *, resolve: Resolve, now: float) -> Statement:
    """Verify a beacon, which announces a Merkle root."""
    require_not_postdated(beacon := _verify(token, "beacon", resolve), now)
    return beacon
