"""The guard: the one session check in front of views, apps and the Planet's own routes."""

from __future__ import annotations

import time
from collections.abc import Collection
from hashlib import sha256
from typing import TYPE_CHECKING

from favidid_core.wire import CODE, MAX_HEADER

from ..accounts.planet import Planet
from ..accounts.sessions import SignedIn, member_for_token
from ..errors import StoreError
from . import csrf, refusals
from .request import Request
from .response import Response, unavailable

if TYPE_CHECKING:
    from _typeshed.wsgi import WSGIEnvironment

# All that `Request.domains` reads.
_DECIDING = (
    "wsgi.url_scheme",
    "HTTPS",
    "HTTP_HOST",
    "REMOTE_ADDR",
    "HTTP_X_FORWARDED_FOR",
    "HTTP_X_FORWARDED_PROTO",
)


def require(
    planet: Planet, request: Request, groups: Collection[str] = (), *, page: bool = False
) -> SignedIn | Response:
    """Return the member if they are in all these groups, or else the refusal to send.

    With `page`, a browser is refused with a page, or sent to sign in.
    """
    result = _check(planet, request, groups, to_page=page and request.is_page_load())
    return refusals.as_error_page(planet, request, result) if page and isinstance(result, Response) else result


def require_for_app(
    planet: Planet, environ: WSGIEnvironment, groups: Collection[str], new_request: type[Request]
) -> SignedIn | Response:
    """Like `require` for a page, but faster: until the database changes, the same cookies give the same member."""
    settings, cookies, key = planet.settings, environ.get("HTTP_COOKIE", ""), None
    has_header = environ.get("HTTP_AUTHORIZATION") or environ.get("REDIRECT_HTTP_AUTHORIZATION")
    # A feature's own tokens can expire without a write.
    if CODE in cookies and not has_header and not (settings.features and settings.has_hook("bearer")):
        try:
            known = planet.database.cache()
        except StoreError as error:
            request = new_request(environ, settings)
            return refusals.as_error_page(planet, request, unavailable(request, error))
        key = (sha256(cookies.encode(errors="surrogatepass")).digest(), *map(environ.get, _DECIDING))
        member: SignedIn | None = known.get(key)
        if member and time.time() < member.expires and (not groups or {*groups} <= {*member.groups}):
            return member
    result = require(planet, new_request(environ, settings), groups, page=True)
    if key and isinstance(result, SignedIn):
        known[key] = result
    return result


def require_with_csrf(planet: Planet, request: Request, groups: Collection[str] = ()) -> SignedIn | Response:
    """Like `require`, for a request that changes something: with only a cookie, it also needs the CSRF token."""
    member = require(planet, request, groups)
    return member if isinstance(member, Response) else csrf.refusal(planet, request, member) or member


def identify(planet: Planet, request: Request) -> SignedIn | None:
    """Return the member on a public page, or None. While the database is down, everyone is a stranger."""
    try:
        member = _authenticate(planet, request, to_page=True) if request.domains else None
    except StoreError as error:
        request.report(error)
        return None
    return member if isinstance(member, SignedIn) else None


def _check(planet: Planet, request: Request, groups: Collection[str], to_page: bool) -> SignedIn | Response:
    if not request.domains:
        return refusals.over_plain_http(planet, request, to_page)
    if len(request.cookies) > MAX_HEADER or len(request.credentials) > MAX_HEADER:
        return refusals.LONG_HEADER
    try:
        if (member := _authenticate(planet, request, to_page)) is None:
            return refusals.signed_out(planet, request, to_page)
    except StoreError as error:
        return unavailable(request, error)
    if isinstance(member, SignedIn) and groups and not set(groups) <= set(member.groups):
        return refusals.NOT_IN_GROUP
    return member


def _authenticate(planet: Planet, request: Request, to_page: bool) -> SignedIn | Response | None:
    """Return the member of the request's session. A feature with tokens of its own may name another, or refuse.

    `to_page` says that the caller deals with a stranger itself, so that a bad cookie needs no refusal.
    """
    member: SignedIn | Response | None = None
    for code in request.codes:
        if member := member_for_token(planet, code, request.now):
            break
    else:
        planet.reload_settings()  # the owner may have just switched on the feature whose token this is
    for feature in planet.settings.features:
        if (bearer := feature.hook("bearer")) and not isinstance(member, Response):
            member = bearer.authenticate(planet, request, member, to_page)
    return member
