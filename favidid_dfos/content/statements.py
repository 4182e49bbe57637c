"""What an identity signs outside any chain: artifacts, countersignatures, beacons and revocations."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from ..errors import Invalid
from ..formats.encoding import cbor, decode_time
from ..formats.envelope import TYP, Envelope, cid_text, fields, require_type, short_text, text
from ..formats.generations import Generation
from ..identity.chain import Resolve

_OWN_FIELD = {"artifact": "content", "countersign": "targetCID", "beacon": "merkleRoot", "revocation": "credentialCID"}
_LARGEST_ARTIFACT = 16384  # bytes of CBOR
_LONGEST_RELATION = 64
_BEACON_AHEAD = 300  # seconds


class Statement(NamedTuple):
    envelope: Envelope
    cid: str
    did: str
    created: str
    payload: dict[str, Any]
    parent: str = ""  # the target of a countersignature

    @classmethod
    def read(cls, envelope: Envelope, kind: str) -> Statement:
        """Check all but the signature."""
        rules, payload = envelope.signers_rules, envelope.signers_payload(TYP + kind)
        require_type(payload, kind)
        fields(payload, ("version", "type", "did", _OWN_FIELD[kind], "createdAt"), others=rules.unknown_fields)
        encoded = cbor(payload)
        _check_own_field(payload, len(encoded), rules)
        target = payload["targetCID"] if kind == "countersign" else ""
        return cls(envelope, envelope.checked_cid(encoded), envelope.did, payload["createdAt"], payload, target)


def _check_own_field(payload: dict[str, Any], size: int, rules: Generation) -> None:
    if payload["type"] == "artifact":
        content = fields(payload["content"], ("$schema",), others=True, what="Its content")
        short_text(content, "$schema", rules.longest_text)
        if size > _LARGEST_ARTIFACT:
            raise Invalid(f"It has {size} bytes, and an artifact may have {_LARGEST_ARTIFACT}.")
    elif payload["type"] == "beacon":
        if "beacon" not in rules.kinds:
            raise Invalid("Only a 22-character identity has beacons.")
        if not re.fullmatch("[0-9a-f]{64}", text(payload, "merkleRoot")):
            raise Invalid("Its merkleRoot is not 64 hex digits in lower case.")
    else:
        cid_text(payload, _OWN_FIELD[payload["type"]])
        if payload["type"] == "countersign" and "relation" in payload:
            text(payload, "relation")
            short_text(payload, "relation", _LONGEST_RELATION)


def require_begun(beacon: Statement, now: float) -> None:
    if decode_time(beacon.created) / 1000 > now + _BEACON_AHEAD:
        raise Invalid("The beacon is dated more than 5 minutes ahead, which is too far in the future.", "clock")


def _verified(token: str, kind: str, resolve: Resolve) -> Statement:
    statement = Statement.read(Envelope.parse(token), kind)
    signer = resolve(statement.did)
    signer.verify(statement.envelope, signer.every_key, "a key")
    return statement


def verify_artifact(token: str, *, resolve: Resolve) -> Statement:
    return _verified(token, "artifact", resolve)


def verify_countersignature(token: str, *, resolve: Resolve) -> Statement:
    """Whether its target exists, and is someone else's, is for a relay or the caller to check."""
    return _verified(token, "countersign", resolve)


def verify_beacon(token: str, *, resolve: Resolve, now: float) -> Statement:
    require_begun(beacon := _verified(token, "beacon", resolve), now)
    return beacon
