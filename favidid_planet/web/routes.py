"""The routes under /Favicond_/, for plain WSGI and Flask alike."""

from __future__ import annotations

import re
from urllib.parse import parse_qsl

from favidid_core.origin import is_loopback
from favidid_core.wire import (
    AUTH_PATH,
    CHECK_PATH,
    DFOS_APP_PATH,
    DFOS_PATH,
    DID_AUTH_PATH,
    FEATURES,
    GATE_PATH,
    HANDOFF_PATH,
    LOGOUT_PATH,
    MAX_HEADER,
    ME_PATH,
    PREFIX,
)

from ..accounts import members, sessions
from ..accounts.planet import Planet
from ..errors import InputError, StoreError
from . import csrf, gate, guard, links
from .addresses import local_path
from .auth import Notify, authenticate, sign_out
from .request import BadForm, Request
from .response import Response, as_error_page, as_json, as_text, cookie, https_required, redirect, to_https, unavailable
from .route import POST, READ, Route

# Told apart here, so that other requests need not import the pages.
_PAGES = re.compile(rf"{PREFIX}(static/|favidid/(login|account|admin|setup|theme\.css|logo)(/|$))")
_ASSET_VERSION = re.compile(rf"^{PREFIX}static/[0-9a-f]{{10}}/")


def own_path(request: Request) -> str | None:
    """Return the path if it is under /Favicond_/, whether the app is mounted at the root, above it or on it."""
    for path in (request.full_path, request.app_path):
        if path.startswith(PREFIX):
            return _ASSET_VERSION.sub(PREFIX + "static/", path)
    return (
        DFOS_PATH + "/app.json" if request.full_path == DFOS_APP_PATH and "dfos" in request.settings.methods else None
    )


def is_route(path: str) -> bool:
    return path in _ROUTES or bool(_PAGES.match(path)) or path.startswith((DFOS_PATH + "/", DID_AUTH_PATH + "/"))


def answer(planet: Planet, request: Request, notify: Notify = lambda event, member, **more: None) -> Response:
    return as_error_page(planet, request, _answer(planet, request, notify))


def _find(planet: Planet, path: str) -> Route | None:
    if path.startswith(DFOS_PATH + "/") and ("dfos" in planet.settings.methods or planet.settings.relay):
        return _find_dfos(planet, path.removeprefix(DFOS_PATH))
    if path.startswith(DID_AUTH_PATH + "/") and "did-auth" in planet.settings.methods:
        from . import did_auth

        return did_auth.find(path)
    if not _PAGES.match(path):
        return _ROUTES.get(path)
    from .pages.table import ROUTES

    return ROUTES.get(path)


def _find_dfos(planet: Planet, path: str) -> Route | None:
    if path == "/app.json":
        from . import dfos_app

        return Route(READ, dfos_app.describe) if "dfos" in planet.settings.methods else None
    if path in ("/start", "/callback"):
        from . import dfos_sign_in

        return dfos_sign_in.ROUTES[path] if "dfos" in planet.settings.methods else None
    if planet.settings.relay:
        from . import relay

        return relay.mounted(path)
    from . import dfos_identities

    return dfos_identities.find(path)


def _answer(planet: Planet, request: Request, notify: Notify) -> Response:
    route = _find(planet, path := own_path(request) or "")
    if route is None:
        return as_text(404, "There is nothing at this address.", cause="missing")
    if request.method not in route.methods:
        allow = ("Allow", ", ".join(route.methods))
        return as_text(405, f"This address takes {route.methods[0]} only.", allow, cause="missing")
    if any(name.startswith("HTTP_") and len(value) > MAX_HEADER for name, value in request.environ.items()):
        return as_text(431, f"A header is longer than {MAX_HEADER} bytes.", cause="header")
    if (length := request.measure_body()) is None:
        return as_text(400, "The body's length cannot be read.")
    # A proxy may pass on the Content-Length of the upload that it asks `check` about.
    if length > route.max_body and request.method == "POST":
        return as_text(413, f"The body is longer than {route.max_body} bytes.", cause="large")
    if not (request.domains or route.plain_http):
        origin = planet.settings.domains[0]
        return to_https(origin, request) if _PAGES.match(path) and not is_loopback(origin.host) else https_required()
    # A challenge and the pages' files need no database, and must not wait for one. The gate's route asks itself.
    if not (route.plain_http or (path == AUTH_PATH and not request.credentials)):
        gate.keep_up(planet, request)
    try:
        return route.view(planet, request, notify)
    except StoreError as error:
        return unavailable(request, error)
    except BadForm as error:
        if error.too_large:
            return as_text(413, "The form is larger than this site allows.", cause="large")
        return as_text(400, "The form did not arrive whole. Send it again.", cause="cut")


def _features(planet: Planet, request: Request, notify: Notify) -> Response:
    return as_json(200, FEATURES)


def _me(planet: Planet, request: Request, notify: Notify) -> Response:
    member = guard.require(planet, request)
    if isinstance(member, Response):
        return member
    body = {"id": member.id, "name": member.name, "did": member.did, "groups": member.groups, "expires": member.expires}
    fresh = ("F-Fresh", str(sessions.fresh_for(member, request.now)))
    return as_json(200, body, ("F-CSRF", csrf.token(planet, member)), fresh)


def _check(planet: Planet, request: Request, notify: Notify) -> Response:
    query = parse_qsl(request.environ.get("QUERY_STRING", ""), keep_blank_values=True)
    # A slip such as groups=board, or an empty variable in the proxy's settings, must not let every member in.
    try:
        if any(name != "group" for name, _ in query):
            raise InputError("The only query that this address takes is a group, like this: check?group=board")
        groups = members.clean_groups(value for _, value in query)
    except InputError as error:
        return as_text(403, str(error))
    member = guard.require(planet, request, groups)
    if isinstance(member, Response):
        return member
    return Response(
        204, (("Remote-User", member.id), ("Remote-Name", member.name), ("Remote-Groups", ",".join(member.groups)))
    )


def _logout(planet: Planet, request: Request, notify: Notify) -> Response:
    member = guard.require_sender(planet, request)
    if isinstance(member, Response):
        return member
    sign_out(planet, request, member, notify)
    forget = cookie(request, "", 0)
    if request.wants_page:
        return redirect(local_path(request.form_field("next")) or request.mount + "/", forget)
    return Response(204, (forget,))


_ROUTES = {
    AUTH_PATH: Route(POST, authenticate),
    LOGOUT_PATH: Route(POST, _logout),
    ME_PATH: Route(READ, _me),
    GATE_PATH: Route(READ, gate.refused, plain_http=True),
    HANDOFF_PATH: Route(POST, links.create_handoff),
    HANDOFF_PATH + "/accept": Route(POST, links.accept_handoff),
    PREFIX + "favidid/link": Route(READ, links.describe),
    CHECK_PATH: Route(READ, _check),
    PREFIX + "planet.json": Route(READ, _features),
}
