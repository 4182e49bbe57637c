"""The doctor's checks of the provider."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

from favidid_core.json_reader import read_object_or_empty

from ...accounts.planet import Planet
from ...errors import StoreError
from ...hosting.findings import Finding, failure, ok, warning
from ...hosting.site_client import NoAnswer, request_site
from ...phrase import Phrase
from . import queries
from .oauth import DISCOVERY, ID_TOKEN, PATH, issuer
from .signing import Signer


def findings(planet: Planet) -> Iterator[Finding]:
    with planet.database.read() as tx:
        apps, keys, failing = queries.apps(tx), queries.keys(tx), queries.failing_apps(tx)
    if not apps:
        return
    try:
        Signer(keys).sign(ID_TOKEN, {})
    except StoreError as error:
        yield failure("apps", Phrase("Nobody can sign in to an app."), error)
    with suppress(NoAnswer):  # the login's own check reports that
        reply, address = request_site(planet.settings.domains[0], PATH + DISCOVERY), issuer(planet.settings) + DISCOVERY
        if read_object_or_empty(reply.body).get("issuer") == issuer(planet.settings):
            yield ok("apps", Phrase("Apps can read %(address)s.", address=address))
        else:
            problem = Phrase("Apps cannot read %(address)s (HTTP %(status)s).", address=address, status=reply.status)
            fix = Phrase("A rule of the site or the host may block addresses with /.well-known/ in them.")
            yield failure("apps", problem, fix)
    for app in apps:
        if answer := failing.get(app.id):
            problem = Phrase("%(name)s could not be told of a sign-out: %(answer)s", name=app.name, answer=answer)
            yield warning("apps", problem, Phrase("Check its back-channel logout address."))
