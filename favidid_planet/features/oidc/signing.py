"""The RS256 keys: making and replacing them, and signing and verifying tokens.

PyCryptodome is imported only inside the functions that compute with a key, since under CGI that takes a while.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from favidid_core import jws

from ...accounts.planet import Change
from ...errors import StoreError
from ...store.database import Tx
from . import queries
from .queries import Key

KEPT_DAYS = 30  # for which a retired key still verifies
_MAX_RETIRED = 10
_BITS, _EXPONENT = 2048, 65537
_MAX_TOKEN = 2**16


class _Sha256:
    """A hash as PyCryptodome takes it. Its own SHA-256 would add two binaries to the zip."""

    oid = "2.16.840.1.101.3.4.2.1"

    def __init__(self, data: bytes) -> None:
        self._data = data

    def digest(self) -> bytes:
        return hashlib.sha256(self._data).digest()


class Signer:
    """Signs tokens with the current key."""

    def __init__(self, keys: list[Key]) -> None:
        if not (keys and keys[0].private_part):
            raise StoreError("The key that signs for apps is missing. Run: favidid-planet apps new-key")
        self._kid, self._scheme = keys[0].id, _scheme(keys[0].modulus, keys[0].private_part)

    def sign(self, kind: str, claims: Mapping[str, object]) -> str:
        header = {"alg": "RS256", "typ": kind, "kid": self._kid}
        return jws.sign(header, claims, lambda signed: bytes(self._scheme.sign(_Sha256(signed))))


def verified_claims(keys: list[Key], kind: str, token: str) -> dict[str, object] | None:
    """Return the claims of a token of this kind that one of the keys has signed, even if it has expired."""
    try:
        parsed = jws.Jws.decode(token, _MAX_TOKEN)
        key = next((key for key in keys if key.id == parsed.header.get("kid")), None)
        if key is None or parsed.header.get("typ") != kind:
            return None
        _scheme(key.modulus).verify(_Sha256(parsed.signed), parsed.signature)
    except ValueError:
        return None
    return parsed.claims


def published(tx: Tx, now: float) -> list[Key]:
    """Return the key that signs, and then those that tokens in flight may still name."""
    return [key for key in queries.keys(tx) if key.retired is None or now < key.retired + KEPT_DAYS * 86400]


def as_jwk(key: Key) -> dict[str, str]:
    modulus = jws.encode_base64url(bytes.fromhex(key.modulus))
    return {"kty": "RSA", "use": "sig", "alg": "RS256", "kid": key.id, "n": modulus, "e": "AQAB"}


def new_key(now: float) -> Key:
    with _loading():
        from Crypto.PublicKey import RSA

    made = RSA.generate(_BITS, e=_EXPONENT)
    modulus, private_part = f"{made.n:x}", " ".join(f"{each:x}" for each in (made.d, made.p, made.q, made.u))
    return Key(hashlib.sha256(modulus.encode()).hexdigest()[:16], modulus, private_part, int(now))


def replace_key(change: Change, key: Key, *, keep_old: bool) -> None:
    """Sign with a new key from now on. The earlier ones lose their private part, and without `keep_old` all."""
    earlier = published(change.tx, change.now)[:_MAX_RETIRED] if keep_old else []
    retired = (old._replace(private_part=None, retired=old.retired or int(change.now)) for old in earlier)
    queries.set_keys(change.tx, [key, *retired])
    change.log("app-key-replaced", None, key.id)


def _scheme(modulus: str, private_part: str = "") -> Any:
    with _loading():
        from Crypto.PublicKey import RSA
        from Crypto.Signature import pkcs1_15

    numbers: Any = (int(modulus, 16), _EXPONENT, *(int(each, 16) for each in private_part.split()))
    return pkcs1_15.new(RSA.construct(numbers, consistency_check=False))  # that check tests the primes again


@contextmanager
def _loading() -> Iterator[None]:
    try:
        yield
    except (ImportError, OSError) as error:
        raise StoreError(
            f"PyCryptodome, which signs for apps, does not load: {error}. Extract the zip, or install FaviDiD, again."
        ) from error
