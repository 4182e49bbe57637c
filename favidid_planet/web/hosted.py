"""The Planet as the zip runs it: its home may not exist yet, and its owner has no way to restart it."""

from __future__ import annotations

import os
from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING

from ..accounts.planet import Planet
from ..home import SETTINGS_FILE, awaits_setup
from ..settings import Settings
from . import routes
from .request import Request
from .response import Response

if TYPE_CHECKING:
    from _typeshed.wsgi import StartResponse, WSGIEnvironment

NO_SETTINGS = Settings(domains=())


class HostedPlanet:
    def __init__(self, home: str, docroot: str = "") -> None:
        self.home, self._docroot = home, docroot
        self._open: tuple[object, Planet] | None = None

    def planet(self) -> Planet | None:
        """Return the Planet with today's settings, or None before setup."""
        version = None
        with suppress(OSError):
            status = os.stat(os.path.join(self.home, SETTINGS_FILE))
            version = (status.st_ino, status.st_size, status.st_ctime_ns)
        if version is None and awaits_setup(self.home):
            return None
        if self._open is None or self._open[0] != version:
            self._open = version, Planet(self.home)
        return self._open[1]

    def before_setup(self, request: Request) -> Response:
        from .pages.setup import before_setup  # here, since a Planet that is set up has no use for it

        return before_setup(self.home, self._docroot, request)

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        planet = self.planet()
        request = Request(environ, planet.settings if planet else NO_SETTINGS)
        response = routes.answer(planet, request) if planet else self.before_setup(request)
        if planet and environ.get("wsgi.run_once"):
            planet.database.close()  # the launcher ends without tidying up, which a database server would log
        return response(environ, start_response)
