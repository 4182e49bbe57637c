"""Compact JWS. `Jws.verify` accepts only Ed25519."""

from __future__ import annotations

import base64
import json
from collections.abc import Callable, Mapping
from typing import NamedTuple

from .errors import Reason, Refusal
from .json_reader import read_strict_object


def encode_base64url(data: bytes) -> str:
    return base64.urlsafe_b64encode(data).rstrip(b"=").decode()


def decode_base64url(text: str) -> bytes:
    """Decode canonical base64url, and raise ValueError for any other encoding."""
    data = base64.urlsafe_b64decode(text + "==")
    if encode_base64url(data) != text:
        raise ValueError("not canonical base64url")
    return data


def decode_object(part: str) -> dict[str, object]:
    return read_strict_object(decode_base64url(part).decode())


def encode_object(value: Mapping[str, object]) -> str:
    return encode_base64url(json.dumps(value, separators=(",", ":"), ensure_ascii=False).encode())


def sign(header: Mapping[str, object], claims: Mapping[str, object], signer: Callable[[bytes], bytes]) -> str:
    signed = f"{encode_object(header)}.{encode_object(claims)}"
    return f"{signed}.{encode_base64url(signer(signed.encode()))}"


class Jws(NamedTuple):
    header: dict[str, object]
    claims: dict[str, object]
    signed: bytes  # as received, never serialised again
    signature: bytes

    @classmethod
    def decode(cls, token: str, max_length: int) -> Jws:
        """Parse a token without verifying it, or raise ValueError."""
        if len(token) > max_length:
            raise ValueError(f"longer than {max_length} characters")
        if token.count(".") != 2:
            raise ValueError("not three parts")
        header, claims, signature = token.split(".")
        signed = f"{header}.{claims}".encode()
        return cls(decode_object(header), decode_object(claims), signed, decode_base64url(signature))

    def verify(self, public_key: bytes) -> None:
        """Verify the signature with the caller's key, or raise Refusal. A key named in the header is ignored."""
        # Here, since under CGI each challenge and each refusal at a gate would load libsodium for nothing.
        from nacl.bindings import crypto_sign_open
        from nacl.exceptions import CryptoError

        if self.header.get("alg") != "EdDSA":
            raise Refusal(Reason.BAD_PROOF, "alg is not EdDSA")
        if "crit" in self.header:
            raise Refusal(Reason.BAD_PROOF, "the header has crit")
        # libsodium takes signature and message as one string, so a longer signature would smuggle in message bytes.
        if len(self.signature) != 64:
            raise Refusal(Reason.BAD_PROOF, "the signature is not 64 bytes")
        try:
            crypto_sign_open(self.signature + self.signed, public_key)
        except CryptoError as error:
            raise Refusal(Reason.BAD_PROOF, "the signature does not match the key") from error
