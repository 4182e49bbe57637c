"""Every target, by name."""

from . import core, dfos, edge, files, web  # noqa: F401 (importing them fills the table)
from .target import TARGETS

__all__ = ["TARGETS"]
