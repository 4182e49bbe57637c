"""Noticing that the DFOS library is older than the rest, after a zip without it was extracted over one with it."""

from importlib.util import find_spec

from ...errors import StoreError
from ...home import Home, how_to_add


def require_current(home: Home) -> None:
    if not find_spec("favidid_dfos.relay_api"):
        raise StoreError(f"The DFOS library is from an older FaviDiD. {how_to_add(home, 'dfos')}")
