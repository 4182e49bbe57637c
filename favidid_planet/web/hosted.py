"""The Planet as the zip runs it: its home may not exist yet, and its owner cannot restart it."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING

from favidid_core.wire import CGI_BIN, PREFIX

from ..accounts.planet import Planet
from ..home import awaits_setup, settings_version
from ..settings import Settings
from . import routes
from .request import Request
from .response import Response

if TYPE_CHECKING:
    from _typeshed.wsgi import StartResponse, WSGIEnvironment

NO_SETTINGS = Settings(domains=())
# Our .htaccess may have passed the request on, to Setup Python App or to a copy in cgi-bin.
_FORWARDED = re.compile(rf"(?s)(?:{CGI_BIN})?{PREFIX}(?:(app/planet)|favidid)(/.*)")


class HostedPlanet:
    def __init__(self, home: str, docroot: str = "") -> None:
        self.home, self._docroot = home, docroot
        self._open: tuple[object, Planet] | None = None

    def planet(self) -> Planet | None:
        """Return the Planet, opened again if its settings have changed, or None before setup."""
        version = settings_version(self.home)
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
        if asked := _FORWARDED.fullmatch(_full_path(environ)):
            environ.update(SCRIPT_NAME=PREFIX + "favidid", PATH_INFO=asked[2])
            environ.setdefault("HTTP_AUTHORIZATION", environ.get("HTTP_F_AUTHORIZATION", ""))
            if asked[1] and planet:
                _keep_forwarding(planet)
        request = Request(environ, planet.settings if planet else NO_SETTINGS)
        response = _answer(planet, request) if planet else self.before_setup(request)
        if planet and environ.get("wsgi.run_once"):
            planet.database.close()  # the launcher ends without tidying up, which a database server would log
        # A rule of the site may replace the policy. Ours in .htaccess then puts it back from this copy.
        policies = [("F-Policy", value) for name, value in response.headers if name == "Content-Security-Policy"]
        return response.with_headers(*policies)(environ, start_response)


def _answer(planet: Planet, request: Request) -> Response:
    if not request.route_path.startswith(PREFIX + "favidid/fastcgi/"):
        return routes.answer(planet, request)
    from .fastcgi import fallback

    return fallback.answer(planet, request)


def _full_path(environ: WSGIEnvironment) -> str:
    """Return the path. For an error document, LiteSpeed has all of it in SCRIPT_NAME, and its end in PATH_INFO."""
    script, rest = environ.get("SCRIPT_NAME", ""), environ.get("PATH_INFO", "")
    return str(script if script == f"{PREFIX}favidid{rest}" else script + rest)


def _keep_forwarding(planet: Planet) -> None:
    """Create the folder that cPanel would have made for the app. A gate on / lets no other through."""
    with suppress(OSError):
        if docroot := planet.home.docroot():
            os.mkdir(f"{docroot}{PREFIX}app", 0o755)
