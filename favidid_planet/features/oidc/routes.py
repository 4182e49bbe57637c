"""Which route of the provider answers a path. Each endpoint's module is imported only for its own requests."""

from __future__ import annotations

from importlib import import_module

from favidid_core.wire import PREFIX

from ...accounts.planet import Planet
from ...store import meta
from ...web.route import Route
from . import queries

MODULES = {
    "oidc/.well-known/openid-configuration": "discovery",
    "oidc/jwks": "discovery",
    "oidc/authorize": "authorization",
    "oidc/token": "token_views",
    "oidc/revoke": "token_views",
    "oidc/introspect": "token_views",
    "oidc/userinfo": "userinfo",
    "oidc/logout": "logout",
    "oidc/logout/confirm": "logout",
    "account/apps/end": "account",
}


def find(planet: Planet, path: str) -> Route | None:
    page = path.removeprefix(PREFIX + "favidid/")
    module = "admin" if page.startswith("admin/") else MODULES.get(page)
    if not (module and _is_offered(planet, module)):
        return None
    route: Route | None = import_module(f"{__package__}.{module}").ROUTES.get(page)
    return route


def _is_offered(planet: Planet, module: str) -> bool:
    if module == "discovery":
        return planet.database.query(queries.offers_documents)
    return module == "admin" or planet.database.query(meta.has_rows, "oidc_apps")
