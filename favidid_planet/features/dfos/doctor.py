"""The doctor's checks of signing in with DFOS."""

from __future__ import annotations

import time
from collections.abc import Iterator

from favidid_core.json_reader import read_json
from favidid_core.origin import Origin
from favidid_core.wire import DFOS_APP_PATH, DFOS_CALLBACK_PATH
from favidid_dfos import RelayError
from favidid_dfos.relay_api.client import RelayClient
from favidid_dfos.relay_api.resolver import TIMEOUT

from ...accounts.planet import Planet
from ...hosting.findings import Finding, failure, ok, warning
from ...hosting.site_client import NoAnswer, request_site
from ...phrase import Phrase
from .settings import DfosSettings


def findings(planet: Planet) -> Iterator[Finding]:
    settings = planet.settings.of(DfosSettings)
    if not settings.signers:
        fix = Phrase("Set dfos_authorize_url or dfos_local_signer.")
        yield warning("dfos", Phrase("The sign-in page has no DFOS button."), fix)
    if settings.dfos_authorize_url and not settings.dfos_relays:
        fix = Phrase("Name the platform's relay in dfos_relays.")
        yield warning("dfos", Phrase("The identities of the DFOS platform cannot be looked up."), fix)
    if settings.dfos_authorize_url and _lacks_app_document(planet.settings.domains[0]):
        yield failure(
            "dfos",
            Phrase("The DFOS platform will refuse this site: %(url)s does not name its callback.", url=DFOS_APP_PATH),
            Phrase("Extract the zip again, or have the web server pass that address on to the Planet."),
        )
    for url in settings.dfos_relays:
        if error := relay_error(url, "dfos_relays"):
            yield failure("dfos", Phrase("Nobody can sign in with DFOS while a relay is unavailable."), error)
        else:
            yield relay_answers(url)


def _lacks_app_document(origin: Origin) -> bool:
    try:
        document = read_json(request_site(origin, DFOS_APP_PATH).body)
        return f"{origin}{DFOS_CALLBACK_PATH}" not in document["redirect_uris"]
    except NoAnswer:
        return False  # the check of HTTPS reports that
    except (ValueError, KeyError, TypeError):
        return True


def relay_error(url: str, setting: str) -> RelayError | None:
    """Return why the relay at this URL cannot be used, or None if it answers."""
    try:
        if RelayClient(url, time.monotonic() + TIMEOUT).is_relay():
            return None
        return RelayError(url, f"has no well-known document, so check its address in {setting}")
    except RelayError as error:
        return error


def relay_answers(url: str) -> Finding:
    return ok("dfos", Phrase("The relay %(url)s answers.", url=url))
