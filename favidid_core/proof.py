"""The proof: the signed JWT with which an Edge answers a challenge."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from typing import NamedTuple

from .did import Did
from .errors import Reason, Refusal
from .jws import Jws, sign
from .wire import PROTO

_HEADER = {"typ": "JWT", "alg": "EdDSA", "proto": PROTO}
_BACKDATED = 50
_LIFETIME = 300


class Proof(NamedTuple):
    did: Did
    nonce: str


def make_proof(did: Did, signer: Callable[[bytes], bytes], *, host: str, nonce: str, now: float, jti: str) -> str:
    issued = int(now)
    claims = {
        "iss": str(did),
        "sub": str(did),
        "aud": host,
        "nonce": nonce,
        "iat": issued,
        "nbf": issued - _BACKDATED,
        "exp": issued + _LIFETIME,
        "jti": jti,
    }
    return sign(_HEADER, claims, signer)


def verify_proof(token: str, *, hosts: Collection[str], now: float) -> Proof:
    """Return the proof that its issuer signed for one of these hosts. The caller checks and spends its nonce."""
    jws = Jws.parse(token)
    claims = jws.claims
    if jws.header.get("typ") != "JWT":
        raise Refusal(Reason.BAD_PROOF)
    if jws.header.get("proto") != PROTO:
        raise Refusal(Reason.BAD_PROOF)
    did = Did.parse(_text(claims.get("iss")))
    if claims.get("sub") != claims["iss"] and Did.parse(_text(claims.get("sub"))) != did:
        raise Refusal(Reason.BAD_PROOF)
    jws.verify(did.public_key)
    if _audience(claims.get("aud")) not in hosts:
        raise Refusal(Reason.WRONG_DOMAIN)
    not_before, expires = _time(claims.get("nbf")), _time(claims.get("exp"))
    if not not_before <= now < expires:
        raise Refusal(Reason.CLOCK)
    return Proof(did, _text(claims.get("nonce")))


def _text(claim: object) -> str:
    if not isinstance(claim, str):
        raise Refusal(Reason.BAD_PROOF)
    return claim


def _time(claim: object) -> float:
    # JSON's true is an int to Python, and 1e999 is infinity.
    if isinstance(claim, bool) or not isinstance(claim, (int, float)) or abs(claim) == math.inf:
        raise Refusal(Reason.BAD_PROOF)
    return claim


def _audience(claim: object) -> str:
    host = _text(claim[0] if isinstance(claim, list) and len(claim) == 1 else claim)
    # Only ASCII is folded: lower() would turn the Kelvin sign into a "k".
    return host.lower() if host.isascii() else host
