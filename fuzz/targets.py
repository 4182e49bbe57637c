"""Every target, by name."""

from contextlib import suppress

from favidid_core.errors import MissingExtra

from . import core, dfos, edge, files, relay, web  # noqa: F401 (importing them fills the table)
from .target import TARGETS

with suppress(MissingExtra):
    from . import did_auth  # noqa: F401

__all__ = ["TARGETS"]
