"""Work that no visitor should wait for, such as sending mail. Any request or command starts it when it is due."""

from __future__ import annotations

from ..features import hooks
from .planet import Planet


def run(planet: Planet, patience: float = 0) -> list[str]:
    """Do the features' work, and return what went wrong. It waits for work that is due within `patience` seconds."""
    return [
        problem for each in hooks("background", planet.settings.features) if (problem := each.run(planet, patience))
    ]
