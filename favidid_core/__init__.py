"""The wire formats that Planet and Edge share. Nothing here does I/O."""

from .errors import FaviDiDError

__all__ = ["FaviDiDError"]
