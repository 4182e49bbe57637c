"""Rate limits on failures, joins and published identities, for each client IP address."""

from __future__ import annotations

import ipaddress
import math
import time

from ..errors import LimitReached
from ..store import expiring
from ..store.database import Tx
from .planet import Change, Planet

_WINDOWS = {"failure": 600, "join": 3600, "publish": 3600}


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
    # One IPv6 customer holds a whole /64.
    return f"{kind} {ipaddress.ip_network((address, 64), strict=False) if ':' in address else address}"
