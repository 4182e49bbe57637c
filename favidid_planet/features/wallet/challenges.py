"""DID Auth's challenges, which are computed and never stored, since a client sends back only its signature.

A challenge is a MAC over the DID, the purpose, the time window, and how often that DID has already signed for that
purpose in that window. The spent nonces keep the count. So a signature works once, whatever becomes of its session or
its key.
"""

from __future__ import annotations

import hashlib
import hmac
from collections.abc import Callable, Iterable

from favidid_core.did import address_of, ethr_did, network_of
from favidid_core.did_auth import Denied, Error
from favidid_core.errors import Reason
from favidid_core.ethr import message_signer

from ...accounts.nonces import LIFETIME, Nonce
from ...store.expiring import last_nonce
from .service import Service

_DIGITS = 8  # of the count


def accepted_did(service: Service, text: object) -> str:
    """Return the DID in its one spelling, or raise Denied if it is not valid or its network is not allowed."""
    if (did := ethr_did(text)) is None:
        raise Denied(Error.INVALID_DID, Reason.BAD_DID.value)
    if network_of(did) not in service.settings.did_auth_networks:
        raise Denied(Error.INVALID_DID, "wrong-network")
    return did


def issue(service: Service, did: str, purpose: str, now: float) -> str:
    return _next(service, did, purpose, int(now // LIFETIME))[0]


def verify(
    service: Service, did: str, purpose: str, signature: object, texts: Callable[[str], Iterable[str]], now: float
) -> Nonce:
    """Check a signature, and return the nonce to spend. `texts` gives each text that may have been signed."""
    window = int(now // LIFETIME)
    for issued in (window, window - 1) if isinstance(signature, str) else ():
        challenge, nonce = _next(service, did, purpose, issued)
        if any(message_signer(text, str(signature)) == address_of(did) for text in texts(challenge)):
            return nonce
    raise Denied(Error.INVALID_CHALLENGE_RESPONSE, Reason.BAD_PROOF.value)


def _next(service: Service, did: str, purpose: str, window: int) -> tuple[str, Nonce]:
    expires, subject = (window + 2) * LIFETIME, f"{did} {purpose}"
    prefix = f"{expires:010x}{hashlib.sha256(subject.encode()).hexdigest()[:32]}"
    last = service.planet.database.query(last_nonce, prefix + "0" * _DIGITS, prefix + "f" * _DIGITS)
    nonce = Nonce(f"{prefix}{int(last[-_DIGITS:], 16) + 1 if last else 0:0{_DIGITS}x}", expires)
    return hmac.digest(service.secret, f"did-auth challenge\0{subject}\0{nonce.id}".encode(), "sha256").hex(), nonce
