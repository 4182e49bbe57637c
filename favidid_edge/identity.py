"""An Ed25519 key pair."""

from __future__ import annotations

import os
from typing import Protocol

from nacl.signing import SigningKey

from favidid_core.did import Did

from .errors import BadKey


class Signer(Protocol):
    """What a sign-in needs of a key. A key file knows its DID while it is still locked."""

    @property
    def did(self) -> str: ...

    def sign(self, message: bytes) -> bytes: ...


class Identity:
    """An Ed25519 key pair. Create one with `generate()` or `from_seed()`."""

    def __init__(self, seed: bytes) -> None:
        if not isinstance(seed, (bytes, bytearray)) or len(seed) != 32:
            raise BadKey("An Ed25519 seed is exactly 32 bytes. For hex digits, use bytes.fromhex() first.")
        self._key = SigningKey(bytes(seed))
        self._did = Did(bytes(self._key.verify_key))

    @classmethod
    def generate(cls) -> Identity:
        """Create an identity with a new random key."""
        return cls(os.urandom(32))

    @classmethod
    def from_seed(cls, seed: bytes) -> Identity:
        """Restore an identity from its 32-byte seed."""
        return cls(seed)

    @property
    def seed(self) -> bytes:
        """The 32-byte secret key. Anyone who has it can sign in as you."""
        return bytes(self._key)

    @property
    def did(self) -> str:
        return str(self._did)

    @property
    def did_key(self) -> str:
        return self._did.did_key

    @property
    def did_document(self) -> dict[str, object]:
        return self._did.document()

    def sign(self, message: bytes) -> bytes:
        """Return the 64-byte Ed25519 signature of a message."""
        return self._key.sign(message).signature

    def __repr__(self) -> str:
        return f"<Identity {self.did}>"
