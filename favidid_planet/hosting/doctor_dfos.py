"""The doctor's checks of signing in with DFOS, and of the whole relay."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator
from contextlib import closing

from favidid_core.json_reader import read_json
from favidid_core.origin import Origin
from favidid_core.wire import DFOS_APP_PATH, DFOS_CALLBACK_PATH
from favidid_dfos import FaviDiDError, RelayError
from favidid_dfos.relay_api.client import RelayClient
from favidid_dfos.relay_api.resolver import TIMEOUT

from ..accounts.planet import Planet
from ..home import RELAY_FILE
from ..phrase import Phrase
from .findings import Finding, failure, fine, warning
from .site_client import NoAnswer, request_site


def findings(planet: Planet) -> Iterator[Finding]:
    settings = planet.settings
    if not settings.dfos_signers:
        cure = Phrase("Set dfos_authorize_url or dfos_local_signer.")
        yield warning("dfos", Phrase("The sign-in page has no DFOS button."), cure)
    if settings.dfos_authorize_url and not settings.dfos_relays:
        cure = Phrase("Name the platform's relay in dfos_relays.")
        yield warning("dfos", Phrase("The identities of the DFOS platform cannot be looked up."), cure)
    if settings.dfos_authorize_url and _lacks_app_document(settings.domains[0]):
        yield failure(
            "dfos",
            Phrase("The DFOS platform will refuse this site: %(url)s does not name its callback.", url=DFOS_APP_PATH),
            Phrase("Extract the zip again, or have the web server pass that address on to the Planet."),
        )
    for url in settings.dfos_relays:
        if error := _fault_of(url, "dfos_relays"):
            yield failure("dfos", Phrase("Nobody can sign in with DFOS while a relay fails."), error)
        else:
            yield _answers(url)


def _lacks_app_document(origin: Origin) -> bool:
    try:
        return (
            f"{origin}{DFOS_CALLBACK_PATH}" not in read_json(request_site(origin, DFOS_APP_PATH).body)["redirect_uris"]
        )
    except NoAnswer:
        return False  # the check of HTTPS reports that
    except (ValueError, KeyError, TypeError):
        return True


def relay_findings(planet: Planet) -> Iterator[Finding]:
    from ..methods.dfos.relay_host import Sender, open_relay

    try:
        if os.path.exists(planet.home.file(RELAY_FILE)):  # else its first request makes it
            with closing(open_relay(planet, Sender(), is_mounted=False)) as relay:
                relay.database.check()
            yield fine("dfos", Phrase("The file of the relay for signed content is sound."))
    except FaviDiDError as fault:
        yield failure("dfos", Phrase("The relay for signed content cannot be used."), fault)
    for peer in planet.settings.relay_peers:
        if error := _fault_of(peer.url, "relay_peers"):
            yield warning("dfos", Phrase("A peer of the relay fails, so the two drift apart."), error)
        else:
            yield _answers(peer.url)


def _fault_of(url: str, setting: str) -> RelayError | None:
    try:
        if RelayClient(url, time.monotonic() + TIMEOUT).is_relay():
            return None
        return RelayError(url, f"has no well-known document, so check its address in {setting}")
    except RelayError as error:
        return error


def _answers(url: str) -> Finding:
    return fine("dfos", Phrase("The relay %(url)s answers.", url=url))
