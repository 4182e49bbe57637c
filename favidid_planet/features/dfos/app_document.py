"""/.well-known/dfos-app.json, from which the DFOS platform learns where it may send people back to."""

from __future__ import annotations

from favidid_core.wire import DFOS_CALLBACK_PATH

from ...accounts.planet import Planet
from ...web.request import Request
from ...web.response import Response, as_json
from . import queries
from .settings import DfosSettings

_MAX_CHAIN = 100  # operations; the platform must find a longer one on a relay


def describe(planet: Planet, request: Request) -> Response:
    """Return the document. The platform may refuse one with any other field, or with an empty one."""
    callbacks = [f"{origin}{DFOS_CALLBACK_PATH}" for origin in request.domains]
    document: dict[str, object] = {"name": planet.settings.realm, "redirect_uris": callbacks}
    if did := planet.settings.of(DfosSettings).dfos_client_did:
        document["client_did"] = did
        entries = planet.database.query(queries.entries, did, None, _MAX_CHAIN + 1)
        if entries and len(entries) <= _MAX_CHAIN:
            document["identity_chain"] = [token for _, token in entries]
    return as_json(200, document, ("Access-Control-Allow-Origin", "*"))
