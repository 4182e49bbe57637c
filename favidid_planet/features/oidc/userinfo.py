"""The userinfo endpoint. It is the only place that takes an access token."""

from __future__ import annotations

from ...accounts.planet import Planet
from ...web.request import Request
from ...web.response import Response, as_json, as_text
from . import access, claims, grants
from .oauth import OAuthError, Parameters, api_route

_CHALLENGE = 'Bearer realm="FaviDiD"'


def userinfo(planet: Planet, request: Request) -> Response:
    try:
        return _answer(planet, request)
    except OAuthError as error:
        named = "".join(f', {name}="{value}"' for name, value in error.fields.items())
        return as_json(error.status, error.fields, ("WWW-Authenticate", _CHALLENGE + named))


def _answer(planet: Planet, request: Request) -> Response:
    scheme, credentials = request.authorization
    in_header = credentials if scheme == "bearer" else ""
    in_body = Parameters.of(request)["access_token"] if request.method == "POST" and request.is_urlencoded else ""
    if in_header and in_body:
        raise OAuthError("invalid_request", "Send the token in the header or in the form, not both.")
    if not (in_header or in_body):
        return as_text(401, "Send an access token as: Authorization: Bearer TOKEN", ("WWW-Authenticate", _CHALLENGE))
    with planet.database.read() as tx:
        found = grants.by_access_token(tx, in_header or in_body, request.now)
        if not (found and access.member_of(tx, found[0], request.now)):
            raise OAuthError("invalid_token", "The access token is unknown, has expired, or was revoked.", 401)
        grant, token = found
        if "openid" not in token.scope.split():
            raise OAuthError("insufficient_scope", "The access token lacks the scope openid.", 403)
        return as_json(200, claims.about(tx, grant, token.scope))


ROUTES = {"oidc/userinfo": api_route(("GET", "POST"), userinfo)}
