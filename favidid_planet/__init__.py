"""The Planet: one site's login.

The names are imported on first use, so that signing in and `protect()` never load Flask.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from favidid_core import FaviDiDError

_MODULES = {
    "protect": ".web.wsgi",
    "create_app": ".web.wsgi",
    "FaviDiD": ".web.extension",
    "current_member": ".web.extension",
    "login_required": ".web.extension",
    "credential_received": ".web.extension",
    "joined": ".web.extension",
    "left": ".web.extension",
    "signed_in": ".web.extension",
    "signed_out": ".web.extension",
}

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
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_MODULES[name], __name__), name)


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
