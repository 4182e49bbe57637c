"""When each feature's background work is next due."""

from __future__ import annotations

from . import meta
from .database import Tx

LONGEST_WAIT = 3600  # seconds. A time that is much further off was set while the clock was ahead


def is_due(tx: Tx, feature: str, now: float, if_unset: bool = True) -> bool:
    due = meta.get(tx, f"{feature}-due")
    return if_unset if due is None else not now < int(due) <= now + 2 * LONGEST_WAIT


def set_due(tx: Tx, feature: str, due: float | None) -> None:
    """Set the time. None is for a feature that its data switches on, once it has no work left."""
    if due is None:
        meta.delete(tx, f"{feature}-due")
    else:
        meta.put(tx, f"{feature}-due", str(int(due)))
