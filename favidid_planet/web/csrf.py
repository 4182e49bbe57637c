"""The CSRF token, which a change needs when only a cookie authenticates it."""

from __future__ import annotations

import hmac

from favidid_core.jws import encode_base64url

from ..accounts.planet import Planet
from ..accounts.sessions import SignedIn
from .request import Request
from .response import Response, as_text


def token(planet: Planet, member: SignedIn) -> str:
    key = hmac.digest(planet.home.secret(), b"csrf", "sha256")
    return encode_base64url(hmac.digest(key, member.session_id.encode(), "sha256"))


def refusal(planet: Planet, request: Request, member: SignedIn) -> Response | None:
    """Return 403 if the request needs the CSRF token and does not have it, or else None."""
    request.read_form()  # before any change starts, so that a slow sender never holds the write lock
    if request.header_code is not None or request.has_bearer_token:
        return None  # no browser adds this header by itself
    sent = request.header("F-CSRF") or request.form_field("csrf")
    if hmac.compare_digest(sent.encode(errors="replace"), token(planet, member).encode()):
        return None
    return as_text(
        403, "A change made with a cookie needs the CSRF token. Load the page again, and retry.", cause="csrf"
    )
