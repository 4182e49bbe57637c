"""The routes of a relay for identity chains alone, which answer while the full relay is off."""

from __future__ import annotations

from favidid_dfos import Invalid
from favidid_dfos.formats.generations import CURRENT, Generation
from favidid_dfos.relay_api import identity_relay, messages
from favidid_dfos.relay_api.client import WELL_KNOWN

from ...accounts.planet import Planet
from ...errors import LimitReached
from ...web.request import Request
from ...web.response import Header, Response, as_json
from ...web.route import POST, READ, Route, Who
from . import publishing
from .chains import PublishedChains
from .settings import DfosSettings

MAX_BATCH_BYTES = 2**20

_CHAINS = ("/operations", "/identities/")


def find(path: str) -> Route:
    if path == WELL_KNOWN:
        return Route(READ, Who.ANYONE, _well_known)
    rules, rest = messages.split_path(path)

    def view(planet: Planet, request: Request) -> Response:
        if rules is not CURRENT and not planet.settings.of(DfosSettings).dfos_legacy and rest.startswith(_CHAINS):
            return _error(501, "This site does not accept 22-character identities. Those of 31 are under /proof/v1.")
        if rest == "/operations":
            return _publish(planet, request, rules)
        return _answer(*identity_relay.read(PublishedChains(planet.database.query), rules, rest, request.query))

    return Route(POST, Who.ANYONE, view, MAX_BATCH_BYTES) if rest == "/operations" else Route(READ, Who.ANYONE, view)


def _answer(status: int, body: object, *headers: Header) -> Response:
    # Chains are public, and no cookie counts here.
    return as_json(status, body, ("Access-Control-Allow-Origin", "*"), *headers)


def _error(status: int, message: object, *headers: Header) -> Response:
    return _answer(status, {"error": str(message)}, *headers)


def _well_known(planet: Planet, request: Request) -> Response:
    own = publishing.own_identity(planet, request.now)
    return _answer(*messages.well_known(own, planet.settings.realm, is_full_relay=False))


def _publish(planet: Planet, request: Request, rules: Generation) -> Response:
    if not request.body_length:
        return _error(411 if request.header("Transfer-Encoding") else 400, "Send a body, with its Content-Length.")
    if (body := request.read_json()) is None:
        return _error(400, "The body is not valid JSON.")
    try:
        tokens = messages.parse_batch(body)
        sponsors = publishing.sponsors_of(planet, request.header_code or "", request.header("F-Invite"), request.now)
        results = publishing.publish(planet, tokens, rules, sponsors=sponsors, address=request.address, now=request.now)
    except Invalid as error:
        return _error(400, error)
    except LimitReached as limit:
        return _error(429, limit, ("Retry-After", str(limit.retry_after)))
    return _answer(200, {"results": results})
