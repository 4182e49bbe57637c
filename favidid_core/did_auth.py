"""The parts of RIF DID Auth that client and server share: the signed text, the errors and the JWTs."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping, Sequence
from enum import Enum
from typing import NamedTuple

from .did import address_of, ethr_did
from .errors import FaviDiDError
from .ethr import is_signed_by
from .jws import Jws
from .wire import MAX_HEADER

ACCESS_COOKIE, REFRESH_COOKIE = "authorization", "refresh-token"  # the released dialect adds "-" and the DID
CSRF_HEADER, DID_HEADER = "x-csrf-token", "x-logged-did"

SKEW = 60  # seconds by which another machine's clock may be ahead
_MAX_CONTAINERS = 100  # in a credential, so that code which walks it later cannot overflow the stack


class Error(Enum):
    """The error texts of DID Auth. Each is sent as the entire response body."""

    NO_RESPONSE = "NO_RESPONSE"
    INVALID_DID = "INVALID_DID"
    INVALID_CHALLENGE_RESPONSE = "INVALID_CHALLENGE_RESPONSE"
    UNAUTHORIZED_USER = "UNAUTHORIZED_USER"
    NO_ACCESS_TOKEN = "NO_ACCESS_TOKEN"
    INVALID_HEADER = "INVALID_HEADER"
    INVALID_ACCESS_TOKEN = "INVALID_ACCESS_TOKEN"
    CORRUPTED_ACCESS_TOKEN = "CORRUPTED_ACCESS_TOKEN"
    EXPIRED_ACCESS_TOKEN = "EXPIRED_ACCESS_TOKEN"
    EXPIRED_AS_PUBLISHED = "Expired access token"
    NO_REFRESH_TOKEN = "NO_REFRESH_TOKEN"
    INVALID_OR_EXPIRED_SESSION = "INVALID_OR_EXPIRED_SESSION"
    MAX_REQUESTS_REACHED = "MAX_REQUESTS_REACHED"
    TAMPERED = "DID Auth tampered with"


class Denied(FaviDiDError):
    """A check failed. `reason` goes into F-Reason, since the protocol's few texts each cover many causes."""

    def __init__(self, error: Error, reason: str = "") -> None:
        super().__init__(reason or error.value)
        self.error, self.reason = error, reason


def unauthorized(reason: str) -> Denied:
    return Denied(Error.UNAUTHORIZED_USER, reason)


def text_to_sign(header: str, url: str, challenge: str, credentials: Sequence[str] | None = None) -> str:
    lines = [*filter(None, [header]), f"URL: {url}", f"Verification code: {challenge}"]
    return "\n".join(lines if credentials is None else [*lines, f"My credentials are: {','.join(credentials)}"])


def read_jwt(token: object) -> Jws | None:
    """Parse a JWT without verifying it. Return None if it is malformed."""
    try:
        return Jws.decode(token, MAX_HEADER) if isinstance(token, str) else None
    except ValueError:
        return None


def issuer_of(token: Jws) -> str | None:
    """Return the DID in `iss` if it signed the token, and otherwise None."""
    issuer = ethr_did(token.claims.get("iss"))
    return issuer if issuer and is_signed_by(token, address_of(issuer)) else None


def time_claim(claim: object) -> float:
    """Parse a time claim, which the released server writes as a string. Return NaN, which fails any check, if bad."""
    is_number = isinstance(claim, (int, float)) and not isinstance(claim, bool) and abs(claim) < 1e15
    is_text = isinstance(claim, str) and re.fullmatch(r"[0-9]{1,15}", claim)
    return float(str(claim)) if is_number or is_text else math.nan


class Credential(NamedTuple):
    """A parsed verifiable credential. Trust it only after `verify`."""

    token: Jws
    types: list[object]
    subject: dict[str, object]

    @classmethod
    def read(cls, text: object) -> Credential:
        token = read_jwt(text)
        body = token.claims.get("vc") if token else None
        if not (token and isinstance(body, Mapping)):
            raise unauthorized("bad-credential")
        types, subject = body.get("type"), body.get("credentialSubject")
        if not (isinstance(types, list) and "VerifiableCredential" in types and isinstance(subject, dict)):
            raise unauthorized("bad-credential")
        if _count_containers(subject) > _MAX_CONTAINERS:
            raise unauthorized("bad-credential")
        return cls(token, types, subject)

    def verify(self, *, holder: str, issuers: Collection[str], audiences: Sequence[str], now: float) -> str:
        """Verify the credential, and return its issuer. Nothing is looked up, so revocations are not seen."""
        claims = self.token.claims
        if (issuer := issuer_of(self.token)) is None:
            raise unauthorized("bad-credential")
        if issuer not in issuers:
            raise unauthorized("untrusted-issuer")
        if ethr_did(claims.get("sub")) != holder:
            raise unauthorized("wrong-holder")
        if ethr_did(self.subject.get("id", holder)) != holder:
            raise unauthorized("wrong-holder")
        if not time_claim(claims.get("nbf", 0)) <= now + SKEW:
            raise unauthorized("stale-credential")
        if "exp" in claims and not now - SKEW < time_claim(claims["exp"]):
            raise unauthorized("stale-credential")
        claimed = aud if isinstance(aud := claims.get("aud"), list) else [aud]
        if "aud" in claims and not any((ethr_did(each) or each) in audiences for each in claimed):
            raise unauthorized("wrong-audience")
        return issuer


def _count_containers(value: object) -> int:
    containers = [value]
    for each in containers:
        inner = each.values() if isinstance(each, dict) else each if isinstance(each, list) else ()
        containers += [part for part in inner if isinstance(part, (dict, list))]
    return len(containers)
