"""The DID Auth service's own key, DID and URLs."""

from __future__ import annotations

import functools
from collections.abc import Sequence

from favidid_core.did import ETHR
from favidid_core.ethr import Key
from favidid_core.origin import Origin
from favidid_core.wire import DID_AUTH_PATH

from ...accounts.planet import Planet
from .settings import OWN_KEY, WalletSettings


class Service:
    """The service, for one request. `origins` are the configured domains that it may be for, the likeliest first."""

    def __init__(self, planet: Planet, origins: Sequence[Origin]) -> None:
        self.planet, self.settings, self.origins = planet, planet.settings.of(WalletSettings), origins
        self.secret = planet.home.secret()
        self.key = _key(planet.home.key(*OWN_KEY))
        self.did = f"{ETHR}rsk:{self.key.address}"  # rLogin can resolve no other network
        self.urls = [f"{origin}{DID_AUTH_PATH}" for origin in origins]


@functools.lru_cache(maxsize=8)
def _key(seed: bytes) -> Key:
    return Key(seed)
