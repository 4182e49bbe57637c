"""The routes under /Favicond_/favidid/dfos: signing in, and the relay for identity chains."""

from __future__ import annotations

from favidid_core.wire import DFOS_PATH
from favidid_dfos import Invalid, relay
from favidid_dfos.client import WELL_KNOWN
from favidid_dfos.generations import CURRENT, Generation

from ..accounts.planet import Planet
from ..errors import LimitReached
from ..methods.dfos import publishing
from ..methods.dfos.chains import Held
from . import dfos_sign_in
from .auth import Notify
from .request import Request
from .response import Header, Response, as_json
from .route import POST, READ, Route

LARGEST_BODY = 2**20


def find(path: str) -> Route:
    path = path.removeprefix(DFOS_PATH)
    if path in _ROUTES:
        return _ROUTES[path]
    rules, rest = relay.split_path(path)

    def view(planet: Planet, request: Request, notify: Notify) -> Response:
        if rules is not CURRENT and not planet.settings.dfos_legacy and rest.startswith(_CHAINS):
            return _error(501, "This site takes no 22-character identities. Those of 31 are under /proof/v1.")
        if rest == "/operations":
            return _publish(planet, request, rules)
        return _answer(*relay.read(Held(planet.database.ask), rules, rest, request.query))

    return Route(POST, view, LARGEST_BODY) if rest == "/operations" else Route(READ, view)


def _answer(status: int, body: object, *headers: Header) -> Response:
    # Chains are public, and no cookie counts here.
    return as_json(status, body, ("Access-Control-Allow-Origin", "*"), *headers)


def _error(status: int, message: object, *headers: Header) -> Response:
    return _answer(status, {"error": str(message)}, *headers)


def _well_known(planet: Planet, request: Request, notify: Notify) -> Response:
    return _answer(200, relay.well_known(publishing.own_identity(planet, request.now), planet.settings.realm))


def _publish(planet: Planet, request: Request, rules: Generation) -> Response:
    if not request.body_length:
        return _error(411 if request.header("Transfer-Encoding") else 400, "Send a body, with its Content-Length.")
    if (body := request.read_json()) is None:
        return _error(400, "The body is not whole JSON.")
    try:
        tokens = relay.batch_in(body if isinstance(body, dict) else {})
        sender = {"code": request.header_code or "", "invite": request.header("F-Invite"), "address": request.address}
        results = publishing.publish(planet, tokens, rules, **sender, now=request.now)
    except Invalid as error:
        return _error(400, error)
    except LimitReached as limit:
        return _error(429, limit, ("Retry-After", str(limit.retry_after)))
    return _answer(200, {"results": results})


_CHAINS = ("/operations", "/identities/")
_ROUTES = {
    "/start": Route(POST, dfos_sign_in.start),
    "/callback": Route(("GET",), dfos_sign_in.callback),
    WELL_KNOWN: Route(READ, _well_known),
}
