"""A recovery key: FDD1, then a seed and a checksum in Crockford's base 32. The pages' recovery.js must match."""

from __future__ import annotations

import hashlib
import re
import unicodedata

from .errors import BadKey

_PREFIX = "FDD1"
_ALPHABET = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"
_LENGTH = 56  # 32 bytes of seed and 3 of checksum


def _encode_body(seed: bytes) -> str:
    number = int.from_bytes(seed + hashlib.sha256(_PREFIX.encode() + seed).digest()[:3], "big")
    return "".join(_ALPHABET[number >> 5 * index & 31] for index in reversed(range(_LENGTH)))


def _decode_body(body: str) -> bytes | None:
    number = 0
    for symbol in body[:_LENGTH]:
        number = number * 32 + max(0, _ALPHABET.find(symbol))
    seed = (number >> 24).to_bytes(32, "big")
    return seed if _encode_body(seed) == body else None


def encode(seed: bytes) -> str:
    return "-".join(re.findall("....", _PREFIX + _encode_body(seed)))


def decode(text: str) -> bytes | None:
    """Return the seed of the one recovery key in a text, or None if nothing in it looks like one."""
    text = unicodedata.normalize("NFKC", text).upper()
    bare = re.sub("[^0-9A-Z]", "", text).translate(str.maketrans("OIL", "011"))
    seeds = {seed for body in re.findall(rf"{_PREFIX}(?=(.{{{_LENGTH}}}))", bare) if (seed := _decode_body(body))}
    if len(seeds) == 1:
        return seeds.pop()
    if seeds:
        raise BadKey("it holds more than one recovery key. Give one alone.")
    # A hex seed that was cut short may hold FDD1 too.
    if re.fullmatch(r"(0X)?[0-9A-F]*", bare):
        return None
    if re.match("FDD[2-9]", bare) and not _decode_body(bare[len(_PREFIX) :]):
        raise BadKey(f"it is a recovery key of format {bare[3]}, and this FaviDiD knows up to 1. Upgrade FaviDiD.")
    if _PREFIX in bare or _decode_body(bare[-_LENGTH:]):
        raise BadKey("this recovery key has a typo. Compare it with your copy: 15 groups of 4, starting with FDD1.")
    return None
