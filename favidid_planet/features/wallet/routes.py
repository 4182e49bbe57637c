"""Which route of wallets answers a path."""

from __future__ import annotations

from favidid_core.wire import DID_AUTH_PATH, PREFIX

from ...accounts.planet import Planet
from ...web.route import Route


def find(planet: Planet, path: str) -> Route | None:
    if path == PREFIX + "favidid/account/add-wallet":
        from . import account

        return account.ROUTE
    if not (planet.settings.is_on("wallet") and path.startswith(DID_AUTH_PATH)):
        return None
    from . import views

    return views.find(path)
