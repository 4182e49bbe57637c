"""Following an upgrade, a move or a restore."""

from __future__ import annotations

from contextlib import suppress

from ...accounts.planet import Change, Planet
from ...errors import InputError
from .installing import keep_in_step


def resync(planet: Planet, change: Change) -> None:
    with suppress(InputError):  # the tab and the doctor try again, and report it
        keep_in_step(planet, change)
