"""One row of a table of routes."""

from __future__ import annotations

from collections.abc import Callable
from enum import Enum
from importlib import import_module
from typing import Any, NamedTuple

from favidid_core.wire import MAX_BODY

from ..accounts.planet import Planet
from .request import Request
from .response import Response

READ = ("GET", "HEAD")
POST = ("POST",)

View = Callable[[Planet, Request], Response]


class Who(Enum):
    """Who may use a route. `routes.py` checks this before it calls the view, and for a POST the CSRF token too."""

    ANYONE = "anyone"
    MEMBERS = "members"
    OWNERS = "owners"


class Route(NamedTuple):
    methods: tuple[str, ...]
    who: Who
    view: View
    max_body: int = MAX_BODY
    plain_http: bool = False  # for the styles of the page that says to use HTTPS
    is_page: bool = False  # if so, a browser is sent to sign in or to HTTPS, and not just refused


def lazy_view(name: str) -> Callable[..., Any]:
    """Return the view `module.function` of this package, imported only when it is called. CGI pays for each import."""
    module, _, function = f"{__package__}.{name}".rpartition(".")
    return lambda *arguments: getattr(import_module(module), function)(*arguments)
