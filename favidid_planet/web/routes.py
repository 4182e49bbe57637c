"""The routes under /Favicond_/, for plain WSGI and Flask alike."""

from __future__ import annotations

from collections.abc import Callable
from urllib.parse import parse_qsl

from favidid_core.wire import AUTH_PATH, LOGIN_PATH, LOGOUT_PATH, MAX_BODY, MAX_HEADER, ME_PATH, PREFIX

from ..accounts import members, sessions
from ..accounts.planet import Planet
from ..errors import InputError, StoreError
from . import csrf, guard
from .auth import Notify, authenticate
from .request import Request
from .response import Response, as_json, as_text, cookie, https_required, unavailable

_FEATURES = {
    "compat": {
        "https://antrequest.nl/standard/PlanetSpec/0.1.0/": {"main": True},
        "https://antrequest.nl/standard/FaviDiD/0.3.0/": {"keygen": True, "auth": True},
    }
}


def own_path(request: Request) -> str | None:
    """Return the path if it is under /Favicond_/, whether the app is mounted at the root, above it or on it."""
    return next((path for path in (request.full_path, request.app_path) if path.startswith(PREFIX)), None)


def is_route(path: str) -> bool:
    return path in _ROUTES


def answer(planet: Planet, request: Request, notify: Notify = lambda event, member: None) -> Response:
    route = _ROUTES.get(own_path(request) or "")
    if route is None:
        return as_text(404, "There is nothing at this address.")
    methods, view = route
    if request.method not in methods:
        return as_text(405, f"This address takes {methods[0]} only.", ("Allow", ", ".join(methods)))
    if any(name.startswith("HTTP_") and len(value) > MAX_HEADER for name, value in request.environ.items()):
        return as_text(431, f"A header is longer than {MAX_HEADER} bytes.")
    if (length := request.measure_body()) is None:
        return as_text(400, "The body's length cannot be read.")
    # A proxy may pass on the Content-Length of the upload that it asks `check` about.
    if length > MAX_BODY and request.method == "POST":
        return as_text(413, f"The body is longer than {MAX_BODY} bytes.")
    if not request.domains:
        return https_required()
    try:
        return view(planet, request, notify)
    except StoreError as error:
        return unavailable(request, error)


def _features(planet: Planet, request: Request, notify: Notify) -> Response:
    return as_json(200, _FEATURES)


def _how_to_sign_in(planet: Planet, request: Request, notify: Notify) -> Response:
    return as_text(
        200,
        f"{planet.settings.realm} is for members, who sign in with the favidid command.\n\n"
        f"With an invite link:  favidid login <the whole link>\n"
        f"As a member:          favidid login {planet.settings.domains[0]}\n"
        f"Then read a page:     favidid get <its address>",
    )


def _me(planet: Planet, request: Request, notify: Notify) -> Response:
    member = guard.require(planet, request)
    if isinstance(member, Response):
        return member
    body = {"id": member.id, "name": member.name, "did": member.did, "groups": member.groups, "expires": member.expires}
    return as_json(200, body, ("F-CSRF", csrf.token(planet, member)))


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
    member = guard.require(planet, request)
    if isinstance(member, Response):
        return member
    if not csrf.passes(planet, request, member):
        return as_text(403, "Signing out with a cookie needs the CSRF token. Load the page again, and retry.")
    with planet.change(request.now, request.address) as change:
        sessions.end(change, member.session_id, member.id, "signed-out")
    notify("signed_out", member)
    forget = cookie(request, "", 0)
    if "text/html" in request.header("Accept"):
        return as_text(303, "Signed out.", forget, ("Location", "/"))
    return Response(204, (forget,))


_READ = ("GET", "HEAD")
_ROUTES: dict[str, tuple[tuple[str, ...], Callable[[Planet, Request, Notify], Response]]] = {
    AUTH_PATH: (("POST",), authenticate),
    LOGOUT_PATH: (("POST",), _logout),
    LOGIN_PATH: (_READ, _how_to_sign_in),
    ME_PATH: (_READ, _me),
    PREFIX + "favidid/check": (_READ, _check),
    PREFIX + "planet.json": (_READ, _features),
}
