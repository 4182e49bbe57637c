"""Which route of the provider answers a path. Each endpoint's module is imported only for its own requests."""

from __future__ import annotations

from importlib import import_module

from favidid_core.wire import PREFIX

from ...accounts.planet import Planet
from ...store import meta
from ...web.route import Route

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
    if page.startswith("admin/"):
        module = "admin"
    elif page in MODULES and planet.database.query(meta.has_rows, "oidc_apps"):
        module = MODULES[page]
    else:
        return None
    route: Route | None = import_module(f"{__package__}.{module}").ROUTES.get(page)
    return route
