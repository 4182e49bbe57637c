"""Noticing that the hosting account was restored, moved or given another web server."""

from __future__ import annotations

from ..accounts.planet import Planet
from ..errors import InputError, StoreError
from .request import Request

_RETRY = 60  # seconds between attempts at a repair that has failed


def sync_gates(planet: Planet, request: Request) -> bool:
    """Repair the gates if they no longer match the account, and return whether they did not.

    The check reads a few files and one row.
    """
    markers, server = planet.markers, request.on_litespeed
    try:
        has_switched = server is not None and server != markers.on_litespeed
        if has_switched or markers.is_out_of_sync(planet.database) or markers.is_retry_due(_RETRY):
            from ..hosting import resync  # here, since other requests have no use for it

            resync.resync_gates(planet, is_litespeed=server)
            return True
    except (InputError, StoreError, OSError) as error:
        request.report(f"The gates could not be updated after a move or a restore. {error}")
    return False
