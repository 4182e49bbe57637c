"""The guard: the one session check in front of views, apps and the Planet's own routes."""

from __future__ import annotations

from collections.abc import Collection

from favidid_core.wire import MAX_HEADER

from ..accounts.planet import Planet
from ..accounts.sessions import SignedIn, member_for_token
from ..errors import StoreError
from . import csrf, refusals
from .request import Request
from .response import Response, unavailable


def require(
    planet: Planet, request: Request, groups: Collection[str] = (), *, page: bool = False
) -> SignedIn | Response:
    """Return the member if they are in all these groups, or else the refusal to send.

    With `page`, a browser is refused with a page, or sent to sign in.
    """
    result = _check(planet, request, groups, to_page=page and request.is_page_load())
    return refusals.as_error_page(planet, request, result) if page and isinstance(result, Response) else result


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
