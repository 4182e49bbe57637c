"""A secp256k1 key, as a did:ethr."""

from __future__ import annotations

import os
import re

from favidid_core.did import MAINNET, ethr_did, ethr_on
from favidid_core.ethr import Key

from ..errors import BadKey


class Wallet:
    """An Ethereum or RSK key: 32 bytes, or their hex as wallets export it."""

    def __init__(self, key: bytes | str, *, network: str = MAINNET) -> None:
        if isinstance(key, str) and (digits := re.fullmatch(r"(?:0[xX])?([0-9a-fA-F]{64})", key.strip())):
            key = bytes.fromhex(digits[1])
        if not isinstance(key, bytes) or len(key) != 32:
            raise BadKey("A wallet's key is 32 bytes, or 64 hex digits. Export the private key, not the seed phrase.")
        try:
            self._key, self.key = Key(key), key
        except ValueError:
            raise BadKey("Those 32 bytes are not a valid secp256k1 key. Export the private key again.") from None
        if (did := ethr_did(ethr_on(network, self._key.address))) is None:
            raise BadKey(f"{network!r} is not a network name. Write it like mainnet, rsk or rsk:testnet.")
        self.did = did

    @classmethod
    def generate(cls, *, network: str = MAINNET) -> Wallet:
        """Create a wallet with a new random key."""
        return cls(os.urandom(32), network=network)

    def sign(self, text: str) -> str:
        """Sign as `personal_sign` does."""
        return self._key.sign_message(text)

    def __repr__(self) -> str:
        return f"<Wallet {self.did}>"
