"""The guard: the one session check in front of views, apps and the Planet's own routes."""

from __future__ import annotations

from collections.abc import Collection

from favidid_core.origin import is_loopback
from favidid_core.wire import CHECK_PATH, LOGIN_PATH, MAX_HEADER, ME_PATH, PREFIX

from ..accounts import sessions
from ..accounts.planet import Planet
from ..accounts.sessions import SignedIn
from ..errors import StoreError
from ..home import is_bundled
from . import csrf
from .addresses import with_query
from .auth import FAILURE, challenge
from .request import Request
from .response import Response, as_error_page, as_json, as_text, https_required, redirect, unavailable

NOT_IN_GROUP = as_text(
    403, "You are signed in, but not in the group that may see this. Ask the site's owner.", cause="group"
)


def require(
    planet: Planet, request: Request, groups: Collection[str] = (), *, page: bool = False
) -> SignedIn | Response:
    """Return the member if they are in all these groups, and otherwise the refusal to send."""
    result = _check(planet, request, groups, page)
    return as_error_page(planet, request, result) if page and isinstance(result, Response) else result


def require_sender(planet: Planet, request: Request, groups: Collection[str] = ()) -> SignedIn | Response:
    """Like `require`, for a change: with only a cookie, it also needs the CSRF token."""
    member = require(planet, request, groups)
    return member if isinstance(member, Response) else csrf.refusal(planet, request, member) or member


def _check(planet: Planet, request: Request, groups: Collection[str], page: bool) -> SignedIn | Response:
    if not request.domains:
        return over_plain_http(planet, request, page and is_page_load(request, request.method))
    if len(request.cookies) > MAX_HEADER or len(request.credentials) > MAX_HEADER:
        return as_text(431, f"A header is longer than {MAX_HEADER} bytes. Clear this site's cookies.", cause="header")
    try:
        member = _look_up(planet, request)
        if not isinstance(member, SignedIn):
            to_page = page and is_page_load(request, request.method)
            if member and (request.has_header_token or not to_page):
                return member
            return _signed_out(planet, request, to_page)
    except StoreError as error:
        return unavailable(request, error)
    return member if not groups or set(groups) <= set(member.groups) else NOT_IN_GROUP


def is_page_load(request: Request, method: str) -> bool:
    return method in ("GET", "HEAD") and (request.wants_page or request.is_from_office)


def over_plain_http(planet: Planet, request: Request, to_page: bool) -> Response:
    """To the sign-in page and not the address itself, since that page knows when a redirect would loop."""
    origin = planet.settings.domains[0]
    if not to_page or is_loopback(origin.host):
        return https_required()
    return redirect(f"{origin}{_sign_in_address(planet, request)}", status=302)


def signed_out(planet: Planet, request: Request, to_page: bool) -> Response:
    if not to_page:
        return as_json(401, FAILURE, challenge(planet, request, None))._replace(cause="signed-out")
    address = _sign_in_address(planet, request)
    if not request.is_from_office:
        return as_text(302, "Sign in first.", ("Location", address))
    # Office gives up at a refusal, and after a redirect it opens the sign-in page in place of the link.
    link = address.replace("&", "&amp;")
    page = f'<!doctype html><meta http-equiv="refresh" content="0; url={link}"><a href="{link}">Sign in</a>'
    return Response(200, (("Content-Type", "text/html; charset=utf-8"),), page.encode())


def _signed_out(planet: Planet, request: Request, to_page: bool) -> Response:
    response = signed_out(planet, request, to_page)
    if to_page or not _takes_token_cookies(request):
        return response
    from .did_auth_bearer import with_csrf

    return with_csrf(request, response)


def identify(planet: Planet, request: Request) -> SignedIn | None:
    """For public pages, which stay up when the store is down: everyone is a stranger then."""
    try:
        member = _look_up(planet, request) if request.domains else None
    except StoreError as error:
        request.report(error)
        return None
    return member if isinstance(member, SignedIn) else None


def _look_up(planet: Planet, request: Request) -> SignedIn | Response | None:
    """A Response is DID Auth's refusal of its token. A request that names one is judged by that alone."""
    in_cookies = _takes_token_cookies(request)
    if not (request.has_header_token or (in_cookies and request.header("X-Logged-Did"))):
        for code in request.codes:
            if member := sessions.member_for_token(planet, code, request.now):
                return member
        if not (in_cookies and request.cookie("authorization")):
            return None
    from .did_auth_bearer import for_guard

    return for_guard(planet, request)


def _takes_token_cookies(request: Request) -> bool:
    """Not on the Planet's pages: the sign-in page would take for signed in someone whom a gate refuses."""
    settings = request.settings
    if settings.did_auth_tokens != "cookies" or "did-auth" not in settings.methods or request.header_code is not None:
        return False
    return PREFIX not in request.full_path or request.full_path.endswith((ME_PATH, CHECK_PATH))


def _sign_in_address(planet: Planet, request: Request) -> str:
    login = LOGIN_PATH  # only a path: the Host header has no say in where people are sent
    # The zip answers at the top of the site, and knows the time zone that gates need.
    if request.mount and (request.app_path.startswith(PREFIX) or not is_bundled(planet.home.path)):
        login = request.mount + LOGIN_PATH
    return with_query(login, next=request.target) if len(request.target) < 2000 else login
