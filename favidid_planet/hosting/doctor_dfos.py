"""The doctor's checks of signing in with DFOS."""

from __future__ import annotations

import time
from collections.abc import Iterator

from favidid_dfos import RelayError
from favidid_dfos.client import RelayClient
from favidid_dfos.resolver import TIMEOUT

from ..accounts.planet import Planet
from ..phrase import Phrase
from .findings import Finding, failure, fine, warning


def findings(planet: Planet) -> Iterator[Finding]:
    settings = planet.settings
    if not settings.dfos_signers:
        cure = Phrase("Set dfos_authorize_url or dfos_local_signer.")
        yield warning("dfos", Phrase("The sign-in page has no DFOS button."), cure)
    if settings.dfos_authorize_url and not settings.dfos_relays:
        cure = Phrase("Name the platform's relay in dfos_relays.")
        yield warning("dfos", Phrase("The identities of the DFOS platform cannot be looked up."), cure)
    for url in settings.dfos_relays:
        try:
            if not RelayClient(url, time.monotonic() + TIMEOUT).is_relay():
                raise RelayError(url, "has no well-known document, so check its address in dfos_relays")
            yield fine("dfos", Phrase("The relay %(url)s answers.", url=url))
        except RelayError as error:
            yield failure("dfos", Phrase("Nobody can sign in with DFOS while a relay fails."), error)
