"""Which route of e-mail answers a path."""

from __future__ import annotations

from favidid_core.wire import PREFIX

from ...accounts.planet import Planet
from ...web.route import Route


def find(planet: Planet, path: str) -> Route | None:
    if not planet.settings.is_on("mail"):
        return None
    page = path.removeprefix(PREFIX + "favidid/")
    if page.startswith("mail/"):
        from . import sign_in_views

        return sign_in_views.ROUTES.get(page)
    from . import account, admin

    return {**account.ROUTES, **admin.ROUTES}.get(page)
