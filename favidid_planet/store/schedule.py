"""When the background work is next due."""

from __future__ import annotations

from . import meta
from .database import Tx

_DUE = "background-due"
LONGEST_WAIT = 3600  # seconds. A time that is much further off was set while the clock was ahead


def is_due(tx: Tx, now: float) -> bool:
    return not now < int(meta.get(tx, _DUE) or 0) <= now + 2 * LONGEST_WAIT


def set_due(tx: Tx, due: float) -> None:
    meta.put(tx, _DUE, str(int(due)))
