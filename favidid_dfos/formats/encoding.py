"""DFOS's encodings of CIDs, ids, public keys and times."""

from __future__ import annotations

import hashlib
import math
import re
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from functools import lru_cache
from typing import Any

import libipld

from favidid_core.did import DFOS, DFOS_ALPHABET, MULTICODEC

from ..errors import Invalid, quoted
from .generations import Generation

MAX_DEPTH = 200  # DFOS allows 1,024 levels, which is more than some Pythons can read
CID = re.compile(r"bafyrei[a-z2-7]{52}")

_CID_PREFIX = bytes.fromhex("01711220")
_MAX_SAFE_INTEGER = 2**53 - 1
_MULTIKEY = re.compile(r"z[1-9A-HJ-NP-Za-km-z]{47}")
_TIME = re.compile(r"(?a)\d{4}-\d\d-\d\dT[012]\d:\d\d:\d\d\.\d{3}Z")
_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
_MILLISECOND = timedelta(milliseconds=1)


def as_javascript(value: Any, rules: Generation, depth: int = 0) -> Any:
    """Normalize a JSON value's numbers to what JavaScript would see, for which 1.0 is 1."""
    if isinstance(value, str):
        if not value.isascii() and re.search("[\ud800-\udfff]", value):
            raise Invalid("It holds half of a surrogate pair, which is not text.")
        return value
    if isinstance(value, (dict, list)):
        if depth >= MAX_DEPTH:
            raise Invalid(f"It is nested more than {MAX_DEPTH} levels deep.")
        if isinstance(value, list):
            return [as_javascript(each, rules, depth + 1) for each in value]
        as_javascript("".join(value), rules)
        # Nearly all of a token is ASCII text, which needs no recursive call.
        return {
            name: each if type(each) is str and each.isascii() else as_javascript(each, rules, depth + 1)
            for name, each in value.items()
        }
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, (int, float)):
        if abs(value) <= _MAX_SAFE_INTEGER and value == int(value):
            return int(value)
        with suppress(OverflowError):
            if rules.fractions and math.isfinite(value):
                return float(value)
    raise Invalid("It holds a fraction, a number that is too large, or something else that DFOS cannot encode.")


def cbor(value: object) -> bytes:
    """Encode a result of `as_javascript` as DAG-CBOR."""
    return libipld.encode_dag_cbor(value)


def cid_of(encoded: bytes) -> str:
    return libipld.encode_multibase("b", _CID_PREFIX + hashlib.sha256(encoded).digest())


def short_id(data: bytes, rules: Generation) -> str:
    """Hash the data into an id of this generation's length."""
    return "".join(DFOS_ALPHABET[byte % 19] for byte in hashlib.sha256(data).digest()[: rules.id_length])


def chain_id(genesis_cid: str, rules: Generation) -> str:
    return short_id(libipld.decode_multibase(genesis_cid)[1], rules)


def did_of(genesis_cid: str, rules: Generation) -> str:
    return DFOS + chain_id(genesis_cid, rules)


def encode_multikey(public_key: bytes) -> str:
    return libipld.encode_multibase("z", MULTICODEC + public_key)


@lru_cache(maxsize=8)  # a key often appears in three roles, and then signs
def decode_multikey(text: str) -> bytes:
    data = libipld.decode_multibase(text)[1] if _MULTIKEY.fullmatch(text) else b""
    if data[:-32] != MULTICODEC:
        raise Invalid(f"{quoted(text)} is not an Ed25519 Multikey.")
    return data[-32:]


def encode_time(milliseconds: int) -> str:
    return (_EPOCH + milliseconds * _MILLISECOND).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def decode_time(text: object) -> int:
    """Parse a DFOS timestamp into milliseconds since 1970."""
    # Newer Pythons read the hour 24, as the next day.
    if isinstance(text, str) and _TIME.fullmatch(text) and text[11:13] < "24":
        with suppress(ValueError):
            return (datetime.fromisoformat(text[:-1] + "+00:00") - _EPOCH) // _MILLISECOND
    raise Invalid(f"{quoted(text)} is not a time like 2026-03-07T00:00:00.000Z.")
