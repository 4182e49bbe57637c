"""What DFOS adds to a backup: the key of the relay's own identity."""

from __future__ import annotations

from collections.abc import Iterator

from ...accounts.planet import Planet
from .settings import OWN_KEY


def files(planet: Planet) -> Iterator[tuple[str, bytes]]:
    if planet.settings.is_on("dfos") or planet.settings.is_on("relay"):
        yield OWN_KEY[0], planet.home.key(*OWN_KEY)
