"""Random ids and tokens, and the hash under which a token is stored."""

import hashlib
import os

from favidid_core.did import decode_base58, encode_base58


def new_id() -> str:
    # The letter keeps spreadsheets and PHP's == from reading an id such as 1e5 as a number.
    return "x" + os.urandom(8).hex()[1:]


def new_session_id(now: float) -> str:
    """The time leads, so that a sign-in writes to the end of the index, however large that is."""
    return f"x{int(now):09x}{os.urandom(6).hex()}"


def new_token() -> str:
    return encode_base58(os.urandom(32))


def is_well_formed(token: str) -> bool:
    return len(decode_base58(token)) == 32


def token_hash(token: str) -> str:
    """A token holds 256 random bits, so a fast hash with no salt is enough."""
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def marker_name(code: str) -> str:
    """SHA-1 is the best hash that Apache can work out. Only its resistance to preimages matters here."""
    return hashlib.sha1(code.encode(errors="replace"), usedforsecurity=False).hexdigest()
