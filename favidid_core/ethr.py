"""Ethereum's keys and signatures: EIP-191 messages and ES256K JWTs. It needs the `ethr` extra."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Mapping

from . import jws
from .errors import MissingExtra
from .jws import Jws

try:
    from coincurve import PrivateKey, PublicKey
    from Crypto.Hash import keccak
except ImportError as error:
    raise MissingExtra(
        "Wallets need the ethr extra, which is not installed for this Python. It runs on Python 3.9 to 3.13. "
        "Install it with pip, or build the zip with: bundle --with ethr"
    ) from error

_SIGNATURE = re.compile(r"(?:0[xX])?([0-9a-fA-F]{130})")
_RECOVERY_IDS = {0: 0, 1: 1, 27: 0, 28: 1}  # by `v`. Most wallets write 27 or 28, and Ledger's 0 or 1


def keccak256(data: bytes) -> bytes:
    """Hash with Keccak-256. hashlib's SHA-3 uses different padding."""
    return keccak.new(data=data, digest_bytes=32).digest()


def message_digest(text: str) -> bytes:
    data = text.encode()
    return keccak256(b"\x19Ethereum Signed Message:\n%d%b" % (len(data), data))


def _address(key: PublicKey) -> str:
    return "0x" + keccak256(key.format(compressed=False)[1:])[-20:].hex()


def _recover(digest: bytes, signature: bytes) -> str | None:
    """Recover the signer's address. Unlike libsecp256k1's verify, this accepts a high `s`, as did-jwt often writes."""
    if len(signature) != 65 or signature[64] not in _RECOVERY_IDS:
        return None
    recoverable = signature[:64] + bytes([_RECOVERY_IDS[signature[64]]])
    try:
        return _address(PublicKey.from_signature_and_message(recoverable, digest, hasher=None))
    except ValueError:
        return None


def message_signer(text: str, signature: str) -> str | None:
    """Recover the address that signed this text. A signature of another text gives an unrelated address."""
    match = _SIGNATURE.fullmatch(signature)
    return match and _recover(message_digest(text), bytes.fromhex(match[1]))


def is_signed_by(token: Jws, address: str) -> bool:
    algorithm = token.header.get("alg")
    if algorithm not in ("ES256K", "ES256K-R") or "crit" in token.header:
        return False
    digest, recovery_ids = hashlib.sha256(token.signed).digest(), (b"\0", b"\1") if algorithm == "ES256K" else (b"",)
    return any(_recover(digest, token.signature + recovery_id) == address for recovery_id in recovery_ids)


class Key:
    """A secp256k1 private key. Raises ValueError if the secret is not a valid one."""

    def __init__(self, secret: bytes) -> None:
        self._key = PrivateKey(secret)
        self.address = _address(self._key.public_key)

    def sign_message(self, text: str) -> str:
        signature = self._key.sign_recoverable(message_digest(text), hasher=None)
        return f"0x{signature[:64].hex()}{27 + signature[64]:x}"

    def sign_jwt(self, claims: Mapping[str, object]) -> str:
        return jws.sign({"typ": "JWT", "alg": "ES256K"}, claims, lambda data: self._key.sign_recoverable(data)[:64])
