"""The wire formats."""

# ruff: noqa: PT017

from __future__ import annotations

import json
import re
import unicodedata
from pathlib import Path

from favidid_core.challenge import parse_challenges
from favidid_core.did import Did, encode_base58
from favidid_core.errors import Refusal
from favidid_core.jws import encode_base64url
from favidid_core.origin import BadAddress, Origin, is_loopback
from favidid_core.proof import make_proof, verify_proof
from favidid_core.text import decode_unicode, one_line
from favidid_edge import Identity
from favidid_planet import codepage
from favidid_planet.accounts import nonces

from .target import as_text, target

KEY = Identity.from_seed(bytes(range(32)))
DID = Did.parse(KEY.did)
NOW = 1_800_000_000
# What a fuzzer would hardly come upon, one byte at a time.
JSON_WORDS = ("null", "true", "[]", "{}", '""', "-1", "1e999", "NaN", "9" * 60, "\\u0000", "\\ud800", "\\n", "[" * 60)
TEXT_WORDS = ("\r\n", "\r", "\ufeff", "\xa0", "\x85", "\u2028", "\u200b", "\u0301", "\u0130", "\u212a", "\uff0f", "é")

_SPELLINGS = (KEY.did, KEY.did_key, "did:key:z" + encode_base58(b"\xed" + DID.public_key))
_PROOF = make_proof(DID, KEY.sign, host="example.com", nonce="n", now=NOW, jti="j")
_HEADER = '{"typ":"JWT","alg":"EdDSA","proto":"FaviDiD-Auth"}'
_CLAIMS = {"iss": KEY.did, "sub": KEY.did_key, "aud": "example.com", "nonce": "n", "nbf": NOW, "exp": NOW + 1}
_SECRET = bytes(32)
_NONCE = "3sPMYvX7x3wmhDvQZZTP3nziNsvVL3BADqMyeWtncWbWW3jaFae"  # issued once, so that a finding can be replayed


def is_one_line(text: str) -> bool:
    return not any(unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") for letter in text)


@target(*_SPELLINGS, words=("did:key:z", "did:favidid:ed25519:", "1111"), longest=256)
def did(data: bytes, scratch: Path) -> bool:
    """A key has its three spellings, and no other."""
    try:
        parsed = Did.parse(as_text(data))
        parsed.require_valid_key()
    except Refusal as refusal:
        assert is_one_line(str(refusal))
        return False
    assert as_text(data) in (str(parsed), parsed.did_key, "did:key:z" + encode_base58(b"\xed" + parsed.public_key))
    return True


@target(_PROOF, words=(".", "=", "e30", "W1tb"), longest=9000)
def jws(data: bytes, scratch: Path) -> bool:
    """Without the key, no other text passes for a proof."""
    try:
        verify_proof(data.decode("latin-1"), hosts=["example.com"], now=NOW)
    except Refusal:
        return False
    assert data.decode() == _PROOF
    return True


@target(
    f"{_HEADER}\0{json.dumps(_CLAIMS)}",
    f"{_HEADER}\0{json.dumps({**_CLAIMS, 'aud': ['EXAMPLE.com'], 'exp': 2e9})}",
    words=(*JSON_WORDS, '"crit":[],', '"aud":"a",', '"alg":"none",'),
    longest=6000,
)
def proof(data: bytes, scratch: Path) -> bool:
    """The header and the claims are truly signed. What is accepted says what the protocol asks for."""
    header, _, claims = data.partition(b"\0")
    signed = f"{encode_base64url(header)}.{encode_base64url(claims)}"
    try:
        proved = verify_proof(f"{signed}.{encode_base64url(KEY.sign(signed.encode()))}", hosts=["example.com"], now=NOW)
    except Refusal:
        return False
    head, said = json.loads(header), json.loads(claims)
    assert json.loads(_HEADER).items() <= head.items()
    assert "crit" not in head
    assert (proved.did, proved.nonce) == (DID, said["nonce"])
    assert {said["iss"], said["sub"]} <= set(_SPELLINGS)
    assert json.dumps(said["aud"]).lower() in ('"example.com"', '["example.com"]')
    assert said["nbf"] <= NOW < said["exp"]
    return True


@target(_NONCE, words=("1", " "), longest=256)
def nonce(data: bytes, scratch: Path) -> bool:
    """Without the secret, no other text passes for a nonce."""
    try:
        nonces.verify(_SECRET, as_text(data), DID, NOW)
    except Refusal:
        return False
    assert data.decode() == _NONCE
    return True


@target(
    'FaviDiD0-3 Realm="A \\"club\\"" Nonce="n0nce"',
    'Basic realm="x", favidid1 nonce=n, realm=r, Bearer abc==',
    words=("FaviDiD0-3 ", "Realm=", "Nonce=", '"', "\\", ", ", *TEXT_WORDS),
    longest=4000,  # half the limit, since writing a challenge may double it
)
def challenge(data: bytes, scratch: Path) -> bool:
    """A realm that was read is written so that it reads the same, and adds no nonce of its own."""
    found = parse_challenges(data.decode(errors="replace"))
    for each in found:
        assert each.nonce
        ours = each._replace(nonce="n")
        assert parse_challenges(str(ours)) == [ours]
    return bool(found)


@target(
    "example.com",
    "http://localhost:8000/a?b#c",
    "https://[::1]:8443",
    "HTTP://Straße.de.:80",
    words=(
        "http://",
        "https://",
        "localhost",
        "127.0.0.1",
        "[::ffff:",
        "[v1.",
        "]",
        ":443",
        "%25",
        "xn--",
        *TEXT_WORDS,
    ),
    longest=512,
)
def origin(data: bytes, scratch: Path) -> bool:
    """An origin reads back the same, holds nothing but a host and a port, and is plain only on loopback."""
    try:
        parsed = Origin.parse(as_text(data), loopback_scheme="http")
    except BadAddress as error:
        assert is_one_line(str(error))
        return False
    assert Origin.parse(str(parsed)) == parsed
    assert re.fullmatch(r"https?://([a-z0-9_.-]+|\[[0-9a-f:.]+\])(:[1-9][0-9]*)?", str(parsed))
    assert parsed.scheme == "https" or is_loopback(parsed.host)
    return True


@target(
    *(
        "Zoë Müller\r\n".encode(encoding)
        for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    ),
    words=TEXT_WORDS,
)
def text(data: bytes, scratch: Path) -> bool:
    """Any bytes give a text that survives being saved as Unicode, and a line that needs no second cleaning."""
    decoded, guessed = codepage.decode(data)
    if "\0" not in decoded:
        for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-32"):
            assert decode_unicode(decoded.encode(encoding)) == decoded
    for line in (one_line(decoded), one_line(as_text(data))):
        assert is_one_line(line)
        assert one_line(line) == line
    return not guessed or codepage.looks_western(decoded)
