"""Which route of DFOS answers a path. Each request imports only the part that it needs."""

from __future__ import annotations

from favidid_core.wire import DFOS_PATH, PREFIX

from ...accounts.planet import Planet
from ...web.route import READ, Route, Who

SIGN_IN_PATHS = tuple(DFOS_PATH + path for path in ("/app.json", "/start", "/callback"))


def find(planet: Planet, path: str) -> Route | None:
    if path == PREFIX + "favidid/account/add-dfos":
        from . import account

        return account.ROUTE
    if not (planet.settings.is_on("dfos") and path.startswith(DFOS_PATH)):
        return None
    if path == DFOS_PATH + "/app.json":
        from . import app_document

        return Route(READ, Who.ANYONE, app_document.describe)
    if path in SIGN_IN_PATHS:
        from . import sign_in_views

        return sign_in_views.ROUTES[path.removeprefix(DFOS_PATH)]
    from . import identity_views

    return identity_views.find(path.removeprefix(DFOS_PATH))
