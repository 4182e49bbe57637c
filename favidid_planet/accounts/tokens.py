"""Random ids, and the hash under which a token is stored."""

import hashlib
import os


def new_id() -> str:
    # The letter keeps spreadsheets and PHP's == from reading an id such as 1e5 as a number.
    return "x" + os.urandom(8).hex()[1:]


def token_hash(token: str) -> str:
    """A token holds 256 random bits, so a fast hash with no salt is enough."""
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()
