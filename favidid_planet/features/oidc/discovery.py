"""The two public documents: the provider's configuration, and its keys."""

from __future__ import annotations

from ...accounts.planet import Planet
from ...web.request import Request
from ...web.response import Response, as_json
from ...web.route import READ
from . import claims, signing
from .oauth import DISCOVERY, api_route, issuer

_WITH_SECRET = ["client_secret_basic", "client_secret_post"]


def endpoints(base: str) -> dict[str, str]:
    return {
        "authorization_endpoint": f"{base}/authorize",
        "token_endpoint": f"{base}/token",
        "userinfo_endpoint": f"{base}/userinfo",
        "jwks_uri": f"{base}/jwks",
        "end_session_endpoint": f"{base}/logout",
        "revocation_endpoint": f"{base}/revoke",
        "introspection_endpoint": f"{base}/introspect",
    }


def configuration(planet: Planet, request: Request) -> Response:
    document = {
        "issuer": issuer(planet.settings),
        **endpoints(issuer(planet.settings)),
        "scopes_supported": [scope for scope, names in claims.BY_SCOPE.items() if names or scope == "openid"],
        "claims_supported": ["sub", "iss", "auth_time", "amr", "sid", *claims.NAMES],
        "response_types_supported": ["code"],
        "response_modes_supported": ["query", "form_post"],
        "grant_types_supported": ["authorization_code", "refresh_token"],
        "subject_types_supported": ["public"],
        "id_token_signing_alg_values_supported": ["RS256"],
        "code_challenge_methods_supported": ["S256"],
        "prompt_values_supported": ["none", "login", "consent", "select_account"],
        "token_endpoint_auth_methods_supported": [*_WITH_SECRET, "none"],
        "revocation_endpoint_auth_methods_supported": [*_WITH_SECRET, "none"],
        "introspection_endpoint_auth_methods_supported": _WITH_SECRET,
        "claims_parameter_supported": True,
        "request_parameter_supported": False,
        "request_uri_parameter_supported": False,
        "authorization_response_iss_parameter_supported": True,
        "backchannel_logout_supported": True,
        "backchannel_logout_session_supported": True,
    }
    return as_json(200, document)


def jwks(planet: Planet, request: Request) -> Response:
    keys = planet.database.query(signing.published, request.now)
    return as_json(200, {"keys": list(map(signing.as_jwk, keys))})


ROUTES = {"oidc" + DISCOVERY: api_route(READ, configuration), "oidc/jwks": api_route(READ, jwks)}
