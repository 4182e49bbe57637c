"""The two addresses under favidid/fastcgi/: the test of FastCGI, and the error document for when it fails."""

from __future__ import annotations

from ...accounts.planet import Planet
from ...hosting import fastcgi
from .. import routes
from ..addresses import BASE
from ..request import Request
from ..response import Response, as_json, as_text, redirect


def answer(planet: Planet, request: Request) -> Response:
    environ = request.environ
    if request.route_path == fastcgi.CHECK_PATH:
        return as_json(200, {"fastcgi": "FCGI_ROLE" in environ, "authorization": bool(request.credentials)})
    path = environ.get("REDIRECT_URL", "")
    if environ.get("REDIRECT_STATUS") not in ("500", "503") or not path.startswith(BASE):
        return routes.answer(planet, request)
    # One failure proves little: a visitor can cause it, by hanging up halfway.
    is_off = not fastcgi.choose(planet, request.report)
    method = request.variable("SSL_FAVIDID_METHOD") or request.variable("REDIRECT_REQUEST_METHOD") or "GET"
    address = {"PATH_INFO": path.removeprefix(BASE[:-1]), "QUERY_STRING": environ.get("REDIRECT_QUERY_STRING", "")}
    original = Request({**environ, **address, "REQUEST_METHOD": method}, planet.settings)
    if not request.variable("SSL_FAVIDID_HAS_BODY"):
        return routes.answer(planet, original)
    # Apache has dropped the body, so it must be sent again.
    if is_off and request.wants_page:
        return redirect(original.target, status=307)
    return as_text(503, "The site is busy. Try again.", ("Retry-After", "1"), cause="down")
