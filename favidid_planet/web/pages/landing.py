"""Where a member goes after signing in, if they asked for no page."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress
from urllib.parse import quote

from ...accounts.planet import Planet
from ...errors import InputError
from ..addresses import local_path


def landing(planet: Planet, mount: str, groups: Collection[str] = ()) -> str:
    """Return the setting `landing`, or else the members' area, or else the home page."""
    chosen = local_path(planet.settings.landing.replace(" ", "%20"))
    return chosen or _members_area(planet, groups) or mount + "/"


def _members_area(planet: Planet, groups: Collection[str]) -> str | None:
    """Return the outermost protected folder that someone in these groups may open, other than WordPress's own."""
    if not (planet.markers.stamp() and planet.home.docroot()):
        return None
    from ...hosting.gates import Gates  # here, since a site with no gates has no use for them
    from ...hosting.wordpress import OWN_FOLDERS

    with suppress(InputError):
        gates = Gates(planet, lambda: planet.change(0, "")).listed()
        for path in sorted((gate.path for gate in gates), key=lambda path: (path.count("/"), path)):
            is_allowed = all(gate.group in (None, *groups) for gate in gates if gate.closes(path))
            if is_allowed and not {*OWN_FOLDERS} & {*path.split("/")}:
                return quote(path.rstrip("/") + "/")
    return None
