"""The two tokens of a session, in place of a PlanetaryCode.

A refresh token is a *family*, which lasts as long as the session, and a part that each refresh replaces. An access
token names its session by a hash of the family, and the database holds only a hash of that. So an access token yields
no refresh token, and the database with the home's secret yields neither.
"""

from __future__ import annotations

import functools
import hmac
import os
import re
from collections.abc import Mapping
from typing import NamedTuple

from favidid_core.did import ethr_did
from favidid_core.did_auth import SKEW, Denied, Error, read_jwt, time_claim
from favidid_core.ethr import is_signed_by

from ...accounts import sessions
from ...accounts.planet import Change
from ...accounts.sessions import Hashes, SignedIn
from ...accounts.tokens import token_hash
from ...store.sessions import refresh_hash, set_refresh_hash, signed_in
from .service import Service

ACCESS_LIFETIME = 600
# A token's first character tells the dialect of its sign-in, since no later request does.
_PUBLISHED, _RELEASED = "a", "b"


class RefreshToken(NamedTuple):
    family: str
    part: str

    @classmethod
    def new(cls, *, is_released: bool) -> RefreshToken:
        return cls((_RELEASED if is_released else _PUBLISHED) + _random()[1:], _random())

    @classmethod
    def read(cls, text: object) -> RefreshToken | None:
        return cls(text[:64], text[64:]) if isinstance(text, str) and re.fullmatch(r"[0-9a-f]{128}", text) else None

    @property
    def is_released(self) -> bool:
        return self.family[0] == _RELEASED

    @property
    def sid(self) -> str:
        return self.family[0] + token_hash(self.family)

    @property
    def hashes(self) -> Hashes:
        return Hashes(token_hash(self.sid), token_hash(self.part))

    def __str__(self) -> str:
        return self.family + self.part


class Pair(NamedTuple):
    member: SignedIn
    access: str
    refresh: RefreshToken


def _random() -> str:
    return os.urandom(32).hex()


def pair(service: Service, member: SignedIn, refresh: RefreshToken, now: float) -> Pair:
    times = {"iat": int(now), "nbf": int(now), "exp": min(int(now) + ACCESS_LIFETIME, member.expires)}
    claims = {"iss": service.did, "aud": service.urls[0], "sub": member.did, **times, "sid": refresh.sid}
    return Pair(member, service.key.sign_jwt(claims), refresh)


@functools.lru_cache(maxsize=256)  # a client sends one token for ten minutes. A refusal is not kept
def _own_claims(text: str, did: str, address: str) -> Mapping[str, object]:
    if (token := read_jwt(text)) is None:
        raise Denied(Error.INVALID_ACCESS_TOKEN)
    if token.claims.get("iss") != did:
        raise Denied(Error.CORRUPTED_ACCESS_TOKEN)
    if token.header.get("alg") != "ES256K" or not is_signed_by(token, address):
        raise Denied(Error.INVALID_ACCESS_TOKEN)
    return token.claims


def verify_access(text: str, *, did: str, address: str, urls: list[str], now: float) -> tuple[str, str]:
    """Return the `sub` and the `sid` of an access token that this service signed."""
    claims = _own_claims(text, did, address)
    sid = str(claims.get("sid", ""))
    # The same key signs disclosure requests, for anyone who asks. Those have a type, and none of the rest.
    if "type" in claims or claims.get("aud") not in urls:
        raise Denied(Error.INVALID_ACCESS_TOKEN)
    if not time_claim(claims.get("nbf")) <= now + SKEW:
        raise Denied(Error.INVALID_ACCESS_TOKEN)
    if not now < time_claim(claims.get("exp")):
        raise Denied(Error.EXPIRED_AS_PUBLISHED if sid.startswith(_PUBLISHED) else Error.EXPIRED_ACCESS_TOKEN)
    return ethr_did(claims.get("sub")) or "", sid


def member_for_token(service: Service, access: str, now: float) -> SignedIn:
    """Return the member of an access token, or raise Denied. It asks the database, so a revocation holds."""
    did, sid = verify_access(access, did=service.did, address=service.key.address, urls=service.urls, now=now)
    member = service.planet.database.cached_query(signed_in, token_hash(sid))
    if member is None or member.did != did or now >= member.expires:
        raise Denied(Error.INVALID_OR_EXPIRED_SESSION)
    # Scripts can read it. So it is never fresh, and cannot become a key or a session that would outlast it.
    return member._replace(proved=None)


def renew(service: Service, text: object, *, did: str | None, address: str, now: float) -> Pair:
    """Rotate a refresh token, or end its session if it was used before. It must belong to `did`, if that is given."""
    ended, planet = Denied(Error.INVALID_OR_EXPIRED_SESSION), service.planet
    # Checked first without the write lock, so that a flood does not hold up members.
    if not ((old := RefreshToken.read(text)) and planet.database.query(signed_in, old.hashes.token, now)):
        raise ended
    new = old._replace(part=_random())
    with planet.change(now, address) as change:
        member = signed_in(change.tx, old.hashes.token, now)
        if member is None or did not in (None, member.did):
            raise ended
        if hmac.compare_digest(refresh_hash(change.tx, member.session_id), old.hashes.refresh):
            set_refresh_hash(change.tx, member.session_id, new.hashes.refresh)
            return pair(service, member, new, now)
        # Two parties have held this family, and nothing tells which is the thief.
        sessions.end(change, member.session_id, member.id, "token-reused")
    raise Denied(Error.INVALID_OR_EXPIRED_SESSION, "token-reused")


def end_replaced(change: Change, text: str) -> None:
    """End the session whose cookies are about to be overwritten."""
    if old := RefreshToken.read(text):
        sessions.end_replaced_by_hash(change, old.hashes.token)
