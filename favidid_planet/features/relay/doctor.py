"""The doctor's checks of the relay's file and its peers."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import closing

from favidid_core import FaviDiDError

from ...accounts.planet import Planet
from ...hosting.findings import Finding, failure, ok, warning
from ...phrase import Phrase
from ..dfos.doctor import relay_answers, relay_error
from .host import Sender, open_relay
from .settings import RELAY_FILE, RelaySettings


def findings(planet: Planet) -> Iterator[Finding]:
    try:
        if os.path.exists(planet.home.file(RELAY_FILE)):  # otherwise its first request creates it
            with closing(open_relay(planet, Sender(), is_mounted=False)) as relay:
                relay.database.check()
            yield ok("dfos", Phrase("The relay's database is intact."))
    except FaviDiDError as fault:
        yield failure("dfos", Phrase("The relay for signed content cannot be used."), fault)
    for url, *_ in planet.settings.of(RelaySettings).relay_peers:
        if error := relay_error(url, "relay_peers"):
            yield warning("dfos", Phrase("A peer of the relay is unavailable, so the two are not in sync."), error)
        else:
            yield relay_answers(url)
