"""Nonces for challenges. Each carries a MAC, so that a challenge needs no write to the database."""

from __future__ import annotations

import hmac
import os
from typing import NamedTuple

from favidid_core.did import Did, decode_base58, encode_base58
from favidid_core.errors import Reason, Refusal

LIFETIME = 300


class Nonce(NamedTuple):
    id: str
    expires: int

    def is_live(self, now: float) -> bool:
        """Return whether it has not expired, and was not issued while the clock was far ahead."""
        return 0 < self.expires - now <= 2 * LIFETIME


def issue(secret: bytes, did: Did | None, now: float) -> str:
    """Return base58 of 16 random bytes, a 5-byte expiry and a 16-byte MAC. With no DID, nobody can use it."""
    body = _body(now)
    return encode_base58(body + _mac(secret, body, did))


def unsigned(now: float) -> Nonce:
    """Return a nonce with no MAC, for a feature that authenticates it in its own way."""
    return _nonce(_body(now))


def verify(secret: bytes, text: str, did: Did, now: float) -> Nonce:
    """Return the nonce if this Planet issued it for this DID and it is live, or raise Refusal."""
    data = decode_base58(text)
    body, mac = data[:21], data[21:]
    if not hmac.compare_digest(mac, _mac(secret, body, did)):
        raise Refusal(Reason.BAD_NONCE)
    nonce = _nonce(body)
    if not nonce.is_live(now):
        raise Refusal(Reason.BAD_NONCE)
    return nonce


def _body(now: float) -> bytes:
    return os.urandom(16) + (int(now) + LIFETIME).to_bytes(5, "big")


def _nonce(body: bytes) -> Nonce:
    # The expiry leads, so that spending writes to the end of the index, however large that is.
    return Nonce((body[16:] + body[:16]).hex(), int.from_bytes(body[16:], "big"))


def _mac(secret: bytes, body: bytes, did: Did | None) -> bytes:
    return hmac.digest(secret, b"nonce\0" + body + (did.public_key if did else b""), "sha256")[:16]
