"""The forms in which other tools keep an Ed25519 key: a hex seed, PKCS#8 PEM (RFC 8410) and JWK (RFC 8037)."""

from __future__ import annotations

import base64
import json
import re

from favidid_core.did import Did
from favidid_core.json_reader import read_json
from favidid_core.jws import decode_base64url, encode_base64url
from favidid_core.text import decode_unicode

from . import recovery
from .errors import BadKey
from .identity import Identity

FORMATS = ("hex", "pem", "jwk", "recovery")

# In DER: the algorithm Ed25519, then the start of a 32-byte string inside a string.
_ED25519 = bytes.fromhex("300506032b657004220420")
_PKCS8 = re.compile(b"\x30(?:\x81.|.)\x02\x01[\x00\x01]" + re.escape(_ED25519) + b"(.{32})", re.DOTALL)


def encode(identity: Identity, form: str) -> bytes:
    if form == "recovery":
        return recovery.encode(identity.seed).encode() + b"\n"
    if form == "pem":
        der = b"\x30\x2e\x02\x01\x00" + _ED25519 + identity.seed
        return b"-----BEGIN PRIVATE KEY-----\n" + base64.b64encode(der) + b"\n-----END PRIVATE KEY-----\n"
    if form == "jwk":
        public, private = map(encode_base64url, (Did.parse(identity.did).public_key, identity.seed))
        return json.dumps({"kty": "OKP", "crv": "Ed25519", "x": public, "d": private}).encode() + b"\n"
    return identity.seed.hex().encode() + b"\n"


def as_text(data: bytes) -> str:
    try:
        return decode_unicode(data)
    except UnicodeDecodeError:
        return data.decode("latin-1")  # a key is ASCII; only a comment beside it can be in a code page


def decode(data: bytes, name: str) -> Identity:
    """Parse a key in any of these formats. No error quotes the file, since it may hold a secret."""
    text = as_text(data).strip().rstrip("\x1a\0")
    try:
        parse = _decode_pem if "-----BEGIN" in text else _decode_jwk if text.startswith("{") else _decode_plain
        seed, public = parse(text)
        if len(seed) != 32:
            raise BadKey("its seed is not 32 bytes. Export it again.")
        identity = Identity.from_seed(seed)
        if public not in (b"", Did.parse(identity.did).public_key):
            raise BadKey("its public key does not match its private key. Export it again.")
    except BadKey as error:
        raise BadKey(f"Cannot import {name}: {error}") from None
    except (ValueError, AttributeError):
        raise BadKey(f"Cannot import {name}: it is damaged or cut short. Export it again.") from None
    return identity


def _decode_pem(text: str) -> tuple[bytes, bytes]:
    blocks = re.findall(r"-----BEGIN PRIVATE KEY-----([^-]*)-----END PRIVATE KEY-----", text)
    if "ENCRYPTED PRIVATE KEY" in text:
        raise BadKey("it is an encrypted PEM file. Run: openssl pkey -in FILE | favidid import - --passphrase")
    if len(blocks) != 1:
        raise BadKey("it does not hold exactly one valid PKCS#8 block (BEGIN PRIVATE KEY). Give the private key alone.")
    if not (key := _PKCS8.match(base64.b64decode("".join(blocks[0].split()), validate=True))):
        raise BadKey("it is not an Ed25519 key. Make one with: favidid new")
    return key[1], b""


def _decode_jwk(text: str) -> tuple[bytes, bytes]:
    jwk = read_json(text)
    if (jwk.get("kty"), jwk.get("crv")) != ("OKP", "Ed25519"):
        raise BadKey("it is not an Ed25519 JWK (kty OKP, crv Ed25519). Make a key with: favidid new")
    if "d" not in jwk:
        raise BadKey('it is a public JWK. Give the private one, which has a "d".')
    return decode_base64url(jwk["d"].rstrip("=")), decode_base64url(jwk.get("x", "").rstrip("="))


def _decode_plain(text: str) -> tuple[bytes, bytes]:
    digits = re.sub(r"""(?m)^[^\S\n]*#.*|[\s:"']""", "", text).lower().removeprefix("0x")
    # libsodium's secret key is the seed followed by the public key.
    if not re.fullmatch(r"([0-9a-f]{64}){1,2}", digits):
        if seed := recovery.decode(text):
            return seed, b""
        raise BadKey(
            "it is not a key. Give a FaviDiD key file, a recovery key, a seed of 64 hex digits, "
            "a PKCS#8 PEM file or a JWK."
        )
    return bytes.fromhex(digits[:64]), bytes.fromhex(digits[64:])
