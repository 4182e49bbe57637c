"""Rate limits on failures, joins and published identities, for each client IP address."""

from __future__ import annotations

import ipaddress
import math
import time

from ..errors import LimitReached
from ..store import expiring, meta
from ..store.database import Tx
from .planet import Change, Planet

_WINDOWS = {"failure": 600, "join": 3600, "publish": 3600}
_TURNED_AWAY = "turned-away "
_SHOWN = 7 * 86400  # for which owners see that a limit has turned people away


def require_under_limit(planet: Planet, address: str, now: float) -> None:
    """Raise LimitReached if this address has failed too often. It takes no write lock."""
    planet.database.query(_window, "failure", planet.settings.failure_limit, address, now)


def count_failure(planet: Planet, reason: str, detail: str, *, address: str, now: float) -> None:
    """Count and log a refused proof, or raise LimitReached and write nothing."""
    require_under_limit(planet, address, now)  # first, so that a flood does not hold up members
    with planet.change(now, address) as change:
        count(change, "failure", planet.settings.failure_limit)
        change.log("refused", None, f"{reason} {detail}")


def count(change: Change, kind: str, limit: int) -> None:
    """Count one attempt of this kind by the change's address, or raise LimitReached. A limit of 0 is none."""
    if limit:
        tally, ends = _window(change.tx, kind, limit, change.source, change.now)
        expiring.set_attempts(change.tx, _key(kind, change.source), tally + 1, ends)


def note_turned_away(planet: Planet, limit: str, address: str, now: float) -> None:
    """Record for the owners that a limit has refused someone. It writes once an hour, however large the flood."""
    if abs(now - int(planet.database.query(meta.get, _TURNED_AWAY + limit) or 0)) >= 3600:
        with planet.change(now, address) as change:
            meta.put(change.tx, _TURNED_AWAY + limit, str(int(now)))
            change.log("turned-away", None, limit)


def turned_away(tx: Tx, now: float) -> dict[str, int]:
    """Return the limits that have refused someone in the last week, each with the time when it was last recorded."""
    times = {limit: int(noted) for limit, noted in meta.with_prefix(tx, _TURNED_AWAY).items()}
    return {limit: noted for limit, noted in times.items() if abs(now - noted) < _SHOWN}


def _window(tx: Tx, kind: str, limit: int, address: str, now: float) -> tuple[int, int]:
    """Return the attempts in the current window and its end, or raise LimitReached."""
    new = (0, int(now) + _WINDOWS[kind])
    tally, ends = expiring.attempts(tx, _key(kind, address), now) or new
    # It began while the clock was ahead. Not by `now`, or a request that is sent slowly could reset the count.
    if ends > time.time() + _WINDOWS[kind] + expiring.CLOCK_SLACK:
        tally, ends = new
    if limit and tally >= limit:
        raise LimitReached(math.ceil(ends - now))
    return tally, ends


def _key(kind: str, address: str) -> str:
    return f"{kind} {network_of(address)}"


def network_of(address: str) -> str:
    """Return what counts as one client: an IPv4 address, or the /64 that one IPv6 customer holds."""
    return str(ipaddress.ip_network((address, 64), strict=False)) if ":" in address else address
