"""The guard: the one session check in front of views, apps and the Planet's own routes."""

from __future__ import annotations

from collections.abc import Collection
from urllib.parse import quote

from favidid_core.wire import CHECK_PATH, LOGIN_PATH, MAX_HEADER, ME_PATH, PREFIX

from ..accounts import sessions
from ..accounts.planet import Planet
from ..accounts.sessions import SignedIn
from ..errors import StoreError
from ..home import is_bundled
from . import csrf
from .auth import FAILURE, challenge
from .request import Request
from .response import Response, as_json, as_text, for_reader, https_required, unavailable

NOT_IN_GROUP = as_text(
    403, "You are signed in, but not in the group that may see this. Ask the site's owner.", cause="group"
)


def require(
    planet: Planet, request: Request, groups: Collection[str] = (), *, page: bool = False
) -> SignedIn | Response:
    """Return the member if they are in all these groups, and otherwise the refusal to send."""
    result = _check(planet, request, groups, page)
    return for_reader(planet, request, result) if page and isinstance(result, Response) else result


def require_sender(planet: Planet, request: Request, groups: Collection[str] = ()) -> SignedIn | Response:
    """Like `require`, for a change: with only a cookie, it also needs the CSRF token."""
    member = require(planet, request, groups)
    return member if isinstance(member, Response) else csrf.refusal(planet, request, member) or member


def _check(planet: Planet, request: Request, groups: Collection[str], page: bool) -> SignedIn | Response:
    if not request.domains:
        return https_required()
    if len(request.cookies) > MAX_HEADER or len(request.credentials) > MAX_HEADER:
        return as_text(431, f"A header is longer than {MAX_HEADER} bytes. Clear this site's cookies.", cause="header")
    try:
        member = _look_up(planet, request)
        if not isinstance(member, SignedIn):
            is_page_load = page and request.method in ("GET", "HEAD") and request.wants_page
            if member and (request.has_header_token or not is_page_load):
                return member
            return _signed_out(planet, request, is_page_load)
    except StoreError as error:
        return unavailable(request, error)
    return member if not groups or set(groups) <= set(member.groups) else NOT_IN_GROUP


def signed_out(planet: Planet, request: Request, is_page_load: bool) -> Response:
    if is_page_load:
        return _to_sign_in(planet, request)
    return as_json(401, FAILURE, challenge(planet, request, None))._replace(cause="signed-out")


def _signed_out(planet: Planet, request: Request, is_page_load: bool) -> Response:
    response = signed_out(planet, request, is_page_load)
    if is_page_load or not _takes_token_cookies(request):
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
            if member := sessions.holder(planet, code, request.now):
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


def _to_sign_in(planet: Planet, request: Request) -> Response:
    wanted = quote(request.target, encoding="latin-1", errors="replace")
    login = LOGIN_PATH  # only a path: the Host header has no say in where people are sent
    # The zip answers at the top of the site, and knows the time zone that gates need.
    if request.mount and (request.app_path.startswith(PREFIX) or not is_bundled(planet.home.path)):
        login = request.mount + LOGIN_PATH
    location = f"{login}?next={wanted}" if len(wanted) < 2000 else login
    return as_text(302, "Sign in first.", ("Location", location))
