"""The doctor's checks of signing in with a wallet."""

from __future__ import annotations

from collections.abc import Iterator

from favidid_core import FaviDiDError

from ...accounts.planet import Planet
from ...hosting.findings import Finding, failure, ok, warning
from ...phrase import Phrase
from .settings import WalletSettings


def findings(planet: Planet) -> Iterator[Finding]:
    settings = planet.settings.of(WalletSettings)
    try:
        from . import disclosure, service  # here, since that is what may fail

        did = service.Service(planet, planet.settings.domains).did
        if settings.did_auth_rule:
            disclosure.load_rule(planet.home)
    except FaviDiDError as error:
        yield failure("did-auth", Phrase("Nobody can sign up with a wallet."), error)
        return
    yield ok("did-auth", Phrase("The service's DID is %(did)s", did=did))
    if (settings.did_auth_musts or settings.did_auth_rule) and planet.home.enrolment() == "open":
        fix = Phrase("To keep them out, set enrolment to approval or invite.")
        yield warning("did-auth", Phrase("People can join without a wallet, and then disclose nothing."), fix)
