"""What the endpoints share: their addresses, reading parameters, and errors."""

from __future__ import annotations

from collections.abc import Callable
from urllib.parse import parse_qs

from favidid_core.wire import PREFIX

from ...accounts.planet import Planet
from ...settings import Settings
from ...web.request import Request
from ...web.response import Header, Response, as_json
from ...web.route import Route, Who

PATH = PREFIX + "favidid/oidc"
DISCOVERY = "/.well-known/openid-configuration"
ID_TOKEN = "JWT"  # its `typ`
# No endpoint that sends these reads a cookie, so any page may call it.
_CORS = (("Access-Control-Allow-Origin", "*"), ("Access-Control-Expose-Headers", "WWW-Authenticate"))
_PREFLIGHT = Response(204, (("Access-Control-Allow-Headers", "Authorization, Content-Type"),))


def issuer(settings: Settings) -> str:
    return f"{settings.domains[0]}{PATH}"


class OAuthError(Exception):
    """An error of the specifications. A description that goes to an app never quotes the request."""

    def __init__(self, code: str, description: str, status: int = 400, *headers: Header) -> None:
        self.fields, self.status, self.headers = {"error": code, "error_description": description}, status, headers


class Parameters:
    """A query or a form. An empty value counts as left out, and one that is sent twice is an error."""

    def __init__(self, encoded: bytes) -> None:
        self._values = parse_qs(encoded.decode(errors="replace"))

    @classmethod
    def of(cls, request: Request) -> Parameters:
        """Read a POST's form or a GET's query."""
        if request.method != "POST":
            return cls(request.environ.get("QUERY_STRING", "").encode("latin-1", "replace"))
        if (body := request.read_body()) is None:
            raise OAuthError("invalid_request", "The body was cut off.")
        if body and not request.is_urlencoded:
            raise OAuthError("invalid_request", "The body must be application/x-www-form-urlencoded.")
        return cls(body)

    def __getitem__(self, name: str) -> str:
        first, *others = self._values.get(name, [""])
        if others:
            raise OAuthError("invalid_request", f"{name} was sent more than once.")
        return first

    def first(self, name: str) -> str:
        return self._values.get(name, [""])[0]

    def required(self, name: str) -> str:
        if not self[name]:
            raise OAuthError("invalid_request", f"{name} is missing.")
        return self[name]


def api_route(methods: tuple[str, ...], view: Callable[[Planet, Request], Response]) -> Route:
    """Return the route of an endpoint that an app calls by itself, and whose errors are JSON."""

    def answer(planet: Planet, request: Request) -> Response:
        try:
            response = _PREFLIGHT if request.method == "OPTIONS" else view(planet, request)
        except OAuthError as error:
            response = as_json(error.status, error.fields, *error.headers)
        return response.with_headers(("Pragma", "no-cache"), *_CORS)

    return Route((*methods, "OPTIONS"), Who.ANYONE, answer)
