"""The doctor's checks of what saves starting Python: FastCGI, and the generated sign-in page."""

from __future__ import annotations

import os
from collections.abc import Iterator

from favidid_core.wire import LOGIN_PATH

from ..accounts.planet import Planet
from ..phrase import Phrase
from . import fastcgi, generated
from .findings import Finding, failure, ok, warning
from .site_client import request_site


def findings(planet: Planet) -> Iterator[Finding]:
    """Raises NoAnswer. This also switches FastCGI on or off."""
    if not (folder := generated.folder_of(planet.home)):
        return
    if not os.access(folder.path, os.W_OK):
        message = Phrase("FaviDiD cannot write in %(folder)s, so signing in is slower.", folder=generated.URL)
        yield warning("speed", message, Phrase("Set its permissions to 755 in File Manager."))
    elif (page := request_site(planet.settings.domains[0], LOGIN_PATH, {"Accept": "text/html"})).status != 200:
        message = Phrase("Signing in fails: %(url)s answers HTTP %(status)s.", url=LOGIN_PATH, status=page.status)
        yield failure(
            "sign-in",
            message,
            Phrase("Leave /Favicond_/ out of your site's own rules, or delete the folder Favicond_/generated."),
        )
    elif "Last-Modified" in page.headers:
        yield ok("speed", Phrase("The web server sends the sign-in page by itself."))
    else:
        yield ok("speed", Phrase("Python sends the sign-in page. That works, but is slower."))
    yield ok("speed", Phrase("FastCGI is in use.") if fastcgi.choose(planet) else Phrase("FastCGI is not in use."))
