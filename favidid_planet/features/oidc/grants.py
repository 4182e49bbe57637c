"""Codes, access tokens and refresh tokens. Each is random, and is found only by its hash, among those of its kind."""

from __future__ import annotations

import hashlib
import hmac
import os
import re
from collections import Counter
from typing import NamedTuple

from favidid_core.jws import encode_base64url

from ...accounts.planet import Change
from ...accounts.tokens import new_token, token_hash
from ...store import members, sessions
from ...store.database import Tx
from ...store.sessions import SignedIn
from . import access, queries
from .queries import AccessToken, App, Grant

CODE_LIFETIME = 60  # seconds
TOKEN_LIFETIME = 3600
_MAX_CODES, _MAX_GRANTS = 20, 50  # of one member for one app
_MAX_ACCESS_TOKENS = 5  # of one grant


class Asked(NamedTuple):
    """What an app's request binds its code to."""

    scope: str
    claims: str
    nonce: str
    redirect_uri: str
    code_challenge: str


class Tokens(NamedTuple):
    access: str
    refresh: str
    scope: str
    expires: int


def authentication(tx: Tx, member: SignedIn) -> tuple[int, str]:
    """Return when the member proved who they are, and how, as RFC 8176 names it.

    A passkey counts as any other key, since a key's kind is only what its holder says.
    """
    session = sessions.by_id(tx, member.session_id)
    if session and session.parent_id:
        session = sessions.by_id(tx, session.parent_id)
    if session is None:
        return 0, ""
    key = next((key for key in members.keys_of(tx, member.id) if key.did == session.did), None)
    is_by_link = key is None or (key.invite_id and key.created == session.created)
    return session.created, "otp" if is_by_link else "swk"


def new_code(change: Change, app: App, member: SignedIn, asked: Asked) -> str:
    now = int(change.now)
    access.end(change, _surplus(queries.grants_of(change.tx, member.id, app.id), now))
    held = [each for each in queries.grants_of(change.tx, member.id, app.id) if not each.is_carried]
    sid = next((each.sid for each in held if each.session_id == member.session_id), None) or os.urandom(16).hex()
    code, proof = new_token(), authentication(change.tx, member)
    grant = Grant(token_hash(code), app.id, member.id, member.session_id, sid, *asked, *proof, now, now + CODE_LIFETIME)
    queries.insert_grant(change.tx, grant)
    return code


def _surplus(held: list[Grant], now: int) -> list[Grant]:
    """Return the grants that have expired or must make room. The busiest browser gives up its oldest."""
    codes = [each for each in held if now < each.expires and not each.family_hash]
    used = [each for each in held if now < each.expires and each.family_hash]
    surplus = [each for each in held if now >= each.expires] + codes[: -_MAX_CODES + 1]
    while len(used) >= _MAX_GRANTS:
        ((busiest, _),) = Counter(each.sid for each in used).most_common(1)
        surplus.append(oldest := next(each for each in used if each.sid == busiest))
        used.remove(oldest)
    return surplus


def by_code(tx: Tx, code: str) -> Grant | None:
    return queries.grant_by_id(tx, token_hash(code))


def by_refresh_token(tx: Tx, token: str) -> Grant | None:
    """Return the grant of a refresh token, even one that was used. All of a family start with the same secret."""
    family, dot, _ = token.partition(".")
    return queries.grant_by_family(tx, token_hash(family)) if dot else None


def is_newest(grant: Grant, refresh_token: str) -> bool:
    return hmac.compare_digest(grant.refresh_hash or "", token_hash(refresh_token))


def by_access_token(tx: Tx, token: str, now: float) -> tuple[Grant, AccessToken] | None:
    stored = queries.access_token(tx, token_hash(token))
    grant = queries.grant_by_id(tx, stored.grant_id) if stored and now < stored.expires else None
    return (grant, stored) if grant and stored else None


def fits_challenge(grant: Grant, verifier: str) -> bool:
    """Check PKCE. A verifier for a code that had no challenge fails too: someone took that out of the request."""
    if not re.fullmatch("[A-Za-z0-9._~-]{43,128}", verifier):
        return not (verifier or grant.code_challenge)
    return hmac.compare_digest(encode_base64url(hashlib.sha256(verifier.encode()).digest()), grant.code_challenge)


def new_tokens(change: Change, grant: Grant, scope: str, used_refresh_token: str = "") -> Tokens:
    """Spend a grant's code or its refresh token, and return the next tokens."""
    family = used_refresh_token.partition(".")[0] or new_token()
    now, refresh = int(change.now), f"{family}.{new_token()}"
    tokens = Tokens(new_token(), refresh, scope, min(now + TOKEN_LIFETIME, grant.expires))
    queries.update_grant(change.tx, grant._replace(family_hash=token_hash(family), refresh_hash=token_hash(refresh)))
    for old in queries.access_tokens_of(change.tx, grant.id)[_MAX_ACCESS_TOKENS - 1 :]:
        if old.created < now:  # within one second their order is unknown
            queries.delete_access_token(change.tx, old.id)
    queries.insert_access_token(change.tx, AccessToken(token_hash(tokens.access), grant.id, scope, now, tokens.expires))
    return tokens


def end_tokens(change: Change, grant: Grant) -> None:
    """End a grant's tokens. The grant stays, since the app may still have a session of which it must be told."""
    queries.update_grant(change.tx, grant._replace(refresh_hash=None))
    for token in queries.access_tokens_of(change.tx, grant.id):
        queries.delete_access_token(change.tx, token.id)
