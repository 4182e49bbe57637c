"""Discovery and the keys, for the web server to send without Python."""

from __future__ import annotations

from ...accounts.planet import Planet
from ...store.database import Tx
from ...web.request import Request
from . import queries, signing


def version(tx: Tx, now: float) -> object:
    return queries.offers_documents(tx), [key.id for key in signing.published(tx, now)]


def documents(planet: Planet, request: Request) -> dict[str, bytes]:
    from .discovery import ROUTES  # here, since every request asks for the version

    is_offered = planet.database.query(queries.offers_documents)
    return {path: route.view(planet, request).body for path, route in ROUTES.items() if is_offered}
