"""The routes of the WordPress tab."""

from __future__ import annotations

from favidid_core.wire import PREFIX

from ...accounts.planet import Planet
from ...web.route import Route
from .admin import ROUTES


def find(planet: Planet, path: str) -> Route | None:
    return ROUTES.get(path.removeprefix(PREFIX + "favidid/"))
