"""While the relay is on, it answers every path of DFOS but those for signing in."""

from __future__ import annotations

from favidid_core.wire import DFOS_PATH

from ...accounts.planet import Planet
from ...web.route import Route


def find(planet: Planet, path: str) -> Route | None:
    if not planet.settings.is_on("relay"):
        return None
    from ..dfos import routes

    if path in routes.SIGN_IN_PATHS:
        return None
    from .app import mounted

    return mounted(path.removeprefix(DFOS_PATH))
