"""The relay's part in `favidid-planet dfos drop`: it holds a copy of each identity chain too."""

from __future__ import annotations

import os

from ...accounts.planet import Planet
from ...errors import InputError
from .commands import open_relay
from .settings import RELAY_FILE


def require_droppable(planet: Planet, did: str) -> None:
    if os.path.exists(planet.home.file(RELAY_FILE)):
        with open_relay(planet).reading() as store:
            if store.count_signed(did) > 1:
                raise InputError(
                    f"The relay holds more of {did} than its first operation. Until its holder publishes it again, a "
                    "former key could read its blobs, and what it signed cannot be verified. To go on, add --force."
                )


def drop(planet: Planet, did: str) -> bool:
    """Delete the relay's copy of a chain, and return whether it had one."""
    if not os.path.exists(planet.home.file(RELAY_FILE)):
        return False
    with open_relay(planet).writing() as store:
        return store.drop_identity(did)
