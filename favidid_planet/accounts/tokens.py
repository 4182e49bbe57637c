"""Random ids and tokens, and the hash under which a token is stored."""

import hashlib
import os

from favidid_core.did import decode_base58, encode_base58


def new_id() -> str:
    # The letter keeps spreadsheets and PHP's == from reading an id such as 1e5 as a number.
    return "x" + os.urandom(8).hex()[1:]


def new_session_id(now: float) -> str:
    """Return an id that starts with the time, so that a sign-in writes to the end of the index."""
    return f"x{int(now):09x}{os.urandom(6).hex()}"


def new_token() -> str:
    return encode_base58(os.urandom(32))


def is_well_formed(token: str) -> bool:
    return len(decode_base58(token)) == 32


def token_hash(token: str) -> str:
    """Return the hash under which a token is stored. It has 256 random bits, so SHA-256 with no salt will do."""
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def marker_name(code: str) -> str:
    """Return a code's SHA-1, the best hash that Apache can compute. Only preimage resistance matters here."""
    return hashlib.sha1(code.encode(errors="replace"), usedforsecurity=False).hexdigest()
