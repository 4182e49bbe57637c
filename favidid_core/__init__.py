"""What Planet and Edge share: the wire formats, and a small HTTP client."""

from .errors import FaviDiDError

__all__ = ["FaviDiDError"]
