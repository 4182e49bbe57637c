"""The routes under /Favicond_/, for plain WSGI and Flask alike: finding one, and the checks before its view."""

from __future__ import annotations

import re
import time
from contextlib import suppress
from typing import cast

from favidid_core import wire
from favidid_core.origin import is_loopback
from favidid_core.wire import AUTH_PATH, MAX_HEADER, PREFIX

from ..accounts.members import OWNER
from ..accounts.planet import Planet
from ..errors import StoreError
from ..features import FEATURES
from .auth import authenticate
from .gate_sync import sync_gates
from .request import BadForm, Request
from .response import Response, as_json, as_text, https_required, to_https, unavailable
from .route import POST, READ, Route, Who, lazy_view

_ROUTES = {
    AUTH_PATH: Route(POST, Who.ANYONE, authenticate),
    wire.LOGOUT_PATH: Route(POST, Who.MEMBERS, lazy_view("session_views.logout")),
    wire.ME_PATH: Route(READ, Who.MEMBERS, lazy_view("session_views.me")),
    wire.CHECK_PATH: Route(READ, Who.ANYONE, lazy_view("session_views.check")),
    wire.GATE_PATH: Route(READ, Who.ANYONE, lazy_view("gate.refused"), plain_http=True),
    wire.HANDOFF_PATH: Route(POST, Who.MEMBERS, lazy_view("links.create_handoff")),
    wire.HANDOFF_PATH + "/accept": Route(POST, Who.ANYONE, lazy_view("links.accept_handoff")),
    PREFIX + "favidid/link": Route(READ, Who.ANYONE, lazy_view("links.describe")),
    PREFIX + "favidid/link/accept": Route(POST, Who.ANYONE, lazy_view("links.accept_invite")),
    PREFIX + "favidid/badge": Route(READ, Who.ANYONE, lazy_view("pages.badge.describe")),
    PREFIX + "planet.json": Route(READ, Who.ANYONE, lambda planet, request: as_json(200, wire.FEATURES)),
}
_ASK_TO_SIGN_OUT = Route(READ, Who.ANYONE, lazy_view("pages.sign_out.ask"), is_page=True)
_TOO_LARGE = as_text(413, "The form is larger than this site allows.", cause="large")
_CUT_OFF = as_text(400, "The form was cut off on its way. Send it again.", cause="cut")
# The routes in pages/table.py, which other requests need not import.
_PAGES = re.compile(rf"{PREFIX}(static/|favidid/(login|password|account|admin|setup|theme\.css|logo)([/#%]|$))")


def is_route(path: str) -> bool:
    return path in _ROUTES or bool(_PAGES.match(path)) or any(path.startswith(each.paths) for each in FEATURES)


def answer(planet: Planet, request: Request) -> Response:
    """Answer a request under /Favicond_/. A browser gets a refusal as a page."""
    planet.reload_settings()
    request.settings = planet.settings
    try:
        response = _answer(planet, request)
    except StoreError as error:
        response = unavailable(request, error)
    except BadForm as error:
        response = _TOO_LARGE if error.too_large else _CUT_OFF
    if response.status != 503 and not _is_cheap(request):
        if planet.home.is_bundled and request.route_path != wire.GATE_PATH:
            from . import publishing

            publishing.refresh(planet, request.report, docroot=request.environ.get("DOCUMENT_ROOT", ""))
        _start_background_work(planet, request)
    if request.not_before:
        time.sleep(max(0, request.not_before - time.monotonic()))
    if not response.cause:
        return response
    from .refusals import as_error_page

    return as_error_page(planet, request, response)


def _start_background_work(planet: Planet, request: Request) -> None:
    with suppress(StoreError):  # a request that needs the database reports that
        for feature in planet.features_due(request.now):  # each apart, so that none waits for another
            from .background import start

            start(planet, request, feature)


def _is_cheap(request: Request) -> bool:
    """Return whether this is a challenge or asks for a script or a style, which need no database."""
    path = request.route_path
    return not request.credentials if path == AUTH_PATH else path.startswith(PREFIX + "static/")


def _find(planet: Planet, path: str) -> Route | None:
    if path in _ROUTES:
        return _ROUTES[path]
    for feature in reversed(FEATURES):
        if path.startswith(feature.paths) and (route := feature.hook("routes").find(planet, path)):
            return cast(Route, route)
    if not _PAGES.match(path):
        return None
    from .pages.table import find

    return find(path)


def _answer(planet: Planet, request: Request) -> Response:
    is_link_to_sign_out = request.route_path == wire.LOGOUT_PATH and request.is_page_load()
    route = _ASK_TO_SIGN_OUT if is_link_to_sign_out else _find(planet, request.route_path)
    if route is None:
        return as_text(404, "There is nothing at this address.", cause="missing")
    if request.method not in route.methods:
        allow = ("Allow", ", ".join(route.methods))
        return as_text(405, f"This address takes {route.methods[0]} only.", allow, cause="missing")
    long = [name for name, value in request.environ.items() if type(value) is str and len(value) > MAX_HEADER]
    if any(name.startswith("HTTP_") for name in long):
        return as_text(431, f"A header is longer than {MAX_HEADER} bytes.", cause="header")
    if (length := request.measure_body()) is None:
        return as_text(400, "The body's length cannot be read.")
    # A proxy may pass on the Content-Length of the upload that it asks `check` about.
    if length > route.max_body and request.method == "POST":
        return as_text(413, f"The body is longer than {route.max_body} bytes.", cause="large")
    if not (request.domains or route.plain_http):
        origin = planet.settings.domains[0]
        return to_https(origin, request) if route.is_page and not is_loopback(origin.host) else https_required()
    if not (route.plain_http or _is_cheap(request)):  # the gate's view syncs by itself
        sync_gates(planet, request)
    return _authorize(planet, request, route) or route.view(planet, request)


def _authorize(planet: Planet, request: Request, route: Route) -> Response | None:
    """Return the refusal if the visitor may not use the route. Otherwise put the member on the request."""
    if route.who is Who.ANYONE:
        return None
    from . import guard

    groups = [OWNER] if route.who is Who.OWNERS else []
    if request.method in READ:
        member = guard.require(planet, request, groups, page=route.is_page)
    else:
        member = guard.require_with_csrf(planet, request, groups)
    if isinstance(member, Response):
        return member
    request.member = member
    return None
