"""DIDs: an Ed25519 public key in its three DID forms, and the syntax of did:dfos and did:ethr."""

from __future__ import annotations

import functools
import re
from typing import NamedTuple

import base58

from .errors import Reason, Refusal

_FAVIDID = "did:favidid:ed25519:"
_DID_KEY = "did:key:z"
DFOS = "did:dfos:"
DFOS_ALPHABET = "2346789acdefhknrtvz"
ETHR = "did:ethr:"
MAINNET = "mainnet"  # the network of a did:ethr that names none
NETWORK = r"[a-z0-9][a-z0-9-]{0,23}(?::[a-z0-9][a-z0-9-]{0,23})?"
MULTICODEC = b"\xed\x01"
# The FaviDiD text writes the multicodec as one byte. That form is accepted, but never written.
_SHORT_MULTICODEC = b"\xed"
# Bounded, because decoding base58 takes quadratic time. Strict, because the library ignores trailing spaces.
_BASE58 = re.compile(r"[1-9A-HJ-NP-Za-km-z]{1,100}")


def decode_base58(text: str) -> bytes:
    """Decode a short base58 string. Return b"" for anything else."""
    if not _BASE58.fullmatch(text):
        return b""
    # b58decode gives the same, but takes the number apart byte by byte, in three times the time.
    number, zeros = base58.b58decode_int(text), len(text) - len(text.lstrip("1"))
    return number.to_bytes(zeros + (number.bit_length() + 7) // 8, "big")


def encode_base58(data: bytes) -> str:
    return base58.b58encode(data).decode()


def is_dfos(text: str) -> bool:
    """Check a did:dfos's syntax. It is in the core, since a Planet lists such keys even while DFOS is off."""
    name = text.removeprefix(DFOS)
    return name != text and len(name) in (22, 31) and not name.strip(DFOS_ALPHABET)


def ethr_did(text: object) -> str | None:
    """Normalize a did:ethr, or return None. Any letter case is accepted, since its checksum differs by chain."""
    match = isinstance(text, str) and re.fullmatch(rf"{ETHR}(?:({NETWORK}):)?(0[xX][0-9a-fA-F]{{40}})", text)
    return ethr_on(match[1] or MAINNET, match[2].lower()) if match else None


def ethr_on(network: str, address: str) -> str:
    """Build the did:ethr of an address on a network."""
    return f"{ETHR}{address}" if network == MAINNET else f"{ETHR}{network}:{address}"


def address_of(ethr: str) -> str:
    return ethr.rpartition(":")[2]


def network_of(ethr: str) -> str:
    return ethr.removeprefix(ETHR).rpartition(":")[0] or MAINNET


class Did(NamedTuple):
    """An Ed25519 public key as a DID. DIDs of the same key are equal, and `str()` gives the did:favidid form."""

    public_key: bytes

    @classmethod
    @functools.lru_cache(maxsize=256)  # one sign-in names its DID three times
    def parse(cls, text: str) -> Did:
        if text.startswith(_FAVIDID):
            data = decode_base58(text[len(_FAVIDID) :])
            if len(data) == 32:
                return cls(data)
        elif text.startswith(_DID_KEY):
            data = decode_base58(text[len(_DID_KEY) :])
            if data[:-32] in (MULTICODEC, _SHORT_MULTICODEC):
                return cls(data[-32:])
        raise Refusal(
            Reason.BAD_DID,
            f"{text[:100]!r} is not a valid Ed25519 DID (did:favidid:ed25519:... or did:key:z6Mk...). "
            "Copy it again from: favidid id",
        )

    def require_valid_key(self) -> None:
        """Reject a point off the curve or outside its main subgroup: others could sign for it, or nobody."""
        from nacl.bindings import crypto_core_ed25519_is_valid_point  # here, since a challenge has no use for it

        if not crypto_core_ed25519_is_valid_point(self.public_key):
            raise Refusal(Reason.BAD_DID, f"{self} is not a usable Ed25519 key. Copy it again from: favidid id")

    def __str__(self) -> str:
        return _FAVIDID + encode_base58(self.public_key)

    @property
    def did_key(self) -> str:
        return _DID_KEY + encode_base58(MULTICODEC + self.public_key)

    def document(self) -> dict[str, object]:
        """Return the W3C DID document of the did:key form."""
        did = self.did_key
        multibase = did.rpartition(":")[2]
        method = f"{did}#{multibase}"
        uses = ("authentication", "assertionMethod", "capabilityDelegation", "capabilityInvocation")
        return {
            "@context": ["https://www.w3.org/ns/did/v1", "https://w3id.org/security/suites/ed25519-2020/v1"],
            "id": did,
            "verificationMethod": [
                {"id": method, "type": "Ed25519VerificationKey2020", "controller": did, "publicKeyMultibase": multibase}
            ],
            **{use: [method] for use in uses},
        }
