"""Auth tokens, with which an identity shows a relay who is calling."""

from __future__ import annotations

from ..errors import Invalid, quoted
from ..formats.envelope import Envelope, fields, lifetime
from .chain import Resolve

KIND = "JWT"


def verify_auth_token(token: str, *, audience: str, resolve: Resolve, now: float) -> str:
    """Verify an auth token for this audience, which is a relay's DID, and return its signer's DID."""
    envelope = Envelope.parse(token)
    rules = envelope.signer_rules
    claims = fields(envelope.payload(rules, KIND), ("iss", "sub", "aud", "exp", "iat"), others=rules.unknown_fields)
    if not envelope.did == claims["iss"] == claims["sub"]:
        raise Invalid("Its iss, its sub and the DID in its kid are not the same.")
    if claims["aud"] != audience:
        raise Invalid(f"It is meant for {quoted(claims['aud'])}.", "wrong-domain")
    issued, expires = lifetime(claims, now)
    if expires - issued > rules.max_auth_seconds:
        raise Invalid(f"It lasts longer than {rules.max_auth_seconds} seconds.", "clock")
    chain = resolve(envelope.did)
    chain.verify(envelope, chain.current_keys, "a current key")
    return envelope.did
