"""The proof: the signed JWT with which an Edge answers a challenge."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from typing import NamedTuple

from .did import Did
from .errors import Reason, Refusal
from .jws import Jws, sign
from .wire import MAX_HEADER, PROTO

_HEADER = {"typ": "JWT", "alg": "EdDSA", "proto": PROTO}
_BACKDATE_SECONDS = 50
_LIFETIME_SECONDS = 300


class Proof(NamedTuple):
    did: Did
    nonce: str


def make_proof(did: Did, signer: Callable[[bytes], bytes], *, host: str, nonce: str, now: float, jti: str) -> str:
    """Sign a proof that answers this host's nonce."""
    issued = int(now)
    claims = {
        "iss": str(did),
        "sub": str(did),
        "aud": host,
        "nonce": nonce,
        "iat": issued,
        "nbf": issued - _BACKDATE_SECONDS,
        "exp": issued + _LIFETIME_SECONDS,
        "jti": jti,
    }
    return sign(_HEADER, claims, signer)


def verify_proof(token: str, *, hosts: Collection[str], now: float) -> Proof:
    """Verify a proof for one of these hosts, or raise Refusal. The caller checks and spends its nonce."""
    try:
        jws = Jws.decode(token, MAX_HEADER)
    except ValueError as error:
        raise Refusal(Reason.BAD_PROOF, "the proof is not a valid JWS") from error
    claims = jws.claims
    if jws.header.get("typ") != "JWT":
        raise Refusal(Reason.BAD_PROOF, "typ is not JWT")
    if jws.header.get("proto") != PROTO:
        raise Refusal(Reason.BAD_PROOF, f"proto is not {PROTO}")
    did = Did.parse(_string(claims, "iss"))
    if claims.get("sub") != claims["iss"] and Did.parse(_string(claims, "sub")) != did:
        raise Refusal(Reason.BAD_PROOF, "sub and iss are different keys")
    jws.verify(did.public_key)
    if _audience(claims) not in hosts:
        raise Refusal(Reason.WRONG_DOMAIN, "aud is not one of this site's hosts")
    not_before, expires = _timestamp(claims, "nbf"), _timestamp(claims, "exp")
    if not not_before <= now < expires:
        raise Refusal(Reason.CLOCK, "the proof has expired or is not valid yet")
    return Proof(did, _string(claims, "nonce"))


def _string(claims: dict[str, object], name: str) -> str:
    if not isinstance(claim := claims.get(name), str):
        raise Refusal(Reason.BAD_PROOF, f"{name} is missing or not a string")
    return claim


def _timestamp(claims: dict[str, object], name: str) -> float:
    claim = claims.get(name)
    # JSON's true is an int to Python, and 1e999 is infinity.
    if isinstance(claim, bool) or not isinstance(claim, (int, float)) or abs(claim) == math.inf:
        raise Refusal(Reason.BAD_PROOF, f"{name} is missing or not a finite number")
    return claim


def _audience(claims: dict[str, object]) -> str:
    claim = claims.get("aud")
    host = claim[0] if isinstance(claim, list) and len(claim) == 1 else claim
    if not isinstance(host, str):
        raise Refusal(Reason.BAD_PROOF, "aud is not exactly one host")
    # Only ASCII is lower-cased: lower() would turn the Kelvin sign into a "k".
    return host.lower() if host.isascii() else host
