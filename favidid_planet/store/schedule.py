"""When each feature's background work is next due."""

from __future__ import annotations

from . import meta
from .database import Tx

LONGEST_WAIT = 3600  # seconds. A time that is much further off was set while the clock was ahead


def due_at(tx: Tx, feature: str) -> int | None:
    value = meta.get(tx, f"{feature}-due")
    return None if value is None else int(value)


def has_come(due: int | None, now: float) -> bool:
    """Return whether it is time for work that was set for `due`, or that has never been given a time."""
    return not now < (due or 0) <= now + 2 * LONGEST_WAIT


def is_due(tx: Tx, feature: str, now: float) -> bool:
    return has_come(due_at(tx, feature), now)


def set_due(tx: Tx, feature: str, due: float | None) -> None:
    """Set the time. None is for a feature that its data switches on, once it has no work left."""
    if due is None:
        meta.delete(tx, f"{feature}-due")
    else:
        meta.put(tx, f"{feature}-due", str(int(due)))
