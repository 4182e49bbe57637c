"""One row of a table of routes."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from favidid_core.wire import MAX_BODY

from ..accounts.planet import Planet
from .auth import Notify
from .request import Request
from .response import Response

READ = ("GET", "HEAD")
POST = ("POST",)


class Route(NamedTuple):
    methods: tuple[str, ...]
    view: Callable[[Planet, Request, Notify], Response]
    max_body: int = MAX_BODY
    plain_http: bool = False  # for the styles of the page that says to use HTTPS
