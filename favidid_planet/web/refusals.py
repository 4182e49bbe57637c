"""What the guard and the gates answer to a visitor whom they do not let in."""

from __future__ import annotations

from favidid_core.origin import is_loopback
from favidid_core.wire import LOGIN_PATH, MAX_HEADER, PREFIX

from ..accounts.planet import Planet
from .addresses import with_query
from .auth import FAILURE, challenge
from .request import Request
from .response import Response, as_json, as_text, https_required, redirect

NOT_IN_GROUP = as_text(
    403, "You are signed in, but not in the group that may see this. Ask the site's owner.", cause="group"
)
LONG_HEADER = as_text(431, f"A header is longer than {MAX_HEADER} bytes. Clear this site's cookies.", cause="header")


def as_error_page(planet: Planet, request: Request, response: Response) -> Response:
    """Turn a refusal into a page in the reader's language, if it goes to a browser."""
    if not (response.cause and request.wants_page):
        return response
    from .pages.rendering import error_page  # here, since the guard has no other use for templates

    return error_page(planet, request, response)


def over_plain_http(planet: Planet, request: Request, to_page: bool) -> Response:
    """Refuse plain HTTP. A page load goes to the sign-in page over HTTPS, which knows when a redirect would loop."""
    origin = planet.settings.domains[0]
    if not to_page or is_loopback(origin.host):
        return https_required()
    return redirect(f"{origin}{_sign_in_address(planet, request)}", status=302)


def signed_out(planet: Planet, request: Request, to_page: bool) -> Response:
    """Send a page load to the sign-in page, and answer anything else with 401 and a challenge."""
    if not to_page:
        return as_json(401, FAILURE, challenge(planet, request, None))._replace(cause="signed-out")
    address = _sign_in_address(planet, request)
    if not request.is_from_office:
        return as_text(302, "Sign in first.", ("Location", address))
    # Office gives up at a refusal, and after a redirect it opens the sign-in page in place of the link.
    link = address.replace("&", "&amp;")
    page = f'<!doctype html><meta http-equiv="refresh" content="0; url={link}"><a href="{link}">Sign in</a>'
    return Response(200, (("Content-Type", "text/html; charset=utf-8"),), page.encode())


def _sign_in_address(planet: Planet, request: Request) -> str:
    login = LOGIN_PATH  # only a path: the Host header has no say in where people are sent
    # The zip answers at the top of the site, and knows the time zone that gates need.
    if request.mount and (request.app_path.startswith(PREFIX) or not planet.home.is_bundled):
        login = request.mount + LOGIN_PATH
    return with_query(login, next=request.target) if len(request.target) < 2000 else login
