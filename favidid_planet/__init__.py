"""The Planet: one site's login.

The names are imported on first use, so that signing in and `protect()` never load Flask.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from favidid_core import FaviDiDError

if TYPE_CHECKING:
    from .web.extension import (
        FaviDiD,
        credential_received,
        current_member,
        joined,
        left,
        login_required,
        signed_in,
        signed_out,
    )
    from .web.wsgi import create_app, protect
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = ".web.wsgi" if name in ("create_app", "protect") else ".web.extension"
        return getattr(import_module(module, __name__), name)


__all__ = [
    "FaviDiD",
    "FaviDiDError",
    "create_app",
    "credential_received",
    "current_member",
    "joined",
    "left",
    "login_required",
    "protect",
    "signed_in",
    "signed_out",
]
