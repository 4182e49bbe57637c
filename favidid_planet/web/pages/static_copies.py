"""The answers that are the same for every signed-out visitor, as files for the web server to send."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from favidid_core.wire import LOGIN_PATH

from ...accounts.logo import is_plain_drawing
from ...accounts.planet import Planet
from ...home import TEMPLATES
from ...settings import LANGUAGES
from ..request import Request
from . import badge, login, theme

_OF_THE_VISIT = re.compile(rb"\{[{%][^}]*\b(next|foreign)\b")


class _Stranger(Request):
    """A request to the site's first domain, with no cookie and no query."""

    def __init__(self, planet: Planet, report: Callable[[object], None], language: str = "") -> None:
        origin = planet.settings.domains[0]
        headers = {"HTTP_HOST": origin.domain, "HTTP_ACCEPT_LANGUAGE": language}
        environ = {"PATH_INFO": LOGIN_PATH, "REMOTE_ADDR": "127.0.0.1", "wsgi.url_scheme": origin.scheme, **headers}
        super().__init__(environ, planet.settings)
        self._report = report

    def report(self, problem: object) -> None:
        self._report(problem)


def theme_files(planet: Planet, report: Callable[[object], None]) -> dict[str, bytes]:
    request, files = _Stranger(planet, report), {}
    if name := theme.stylesheet_name(planet):
        files[name] = theme.stylesheet(planet, request).body
    name, logo = theme.logo_name(planet), theme.logo(planet, request)
    # A web server may drop the header that keeps an SVG from running a script.
    if logo.status == 200 and (not name.endswith(".svg") or is_plain_drawing(logo.body)):
        files[name] = logo.body
    return files


def answers(planet: Planet, report: Callable[[object], None], features: Iterable[Any]) -> dict[str, bytes]:
    """Return the files that `htaccess/static-routes.htaccess` looks for. Python answers for any that is left out."""
    origin = planet.settings.domains[0]
    files = {f"for-{origin.scheme}-{origin.domain}": b"", "refused": b"Sign in first.\n"}
    if os.path.isdir(own := planet.home.file(TEMPLATES)):
        files["with-templates"] = b""
    is_static, reported = not _uses_the_address(Path(own)), dict[object, None]()
    for language in LANGUAGES:
        request = _Stranger(planet, reported.setdefault, language)
        files[f"badge-{language}"] = badge.describe(planet, request).body
        if is_static:
            files[f"login-{language}"] = login.page(planet, request, is_static=True).body
    for problem in reported:
        report(problem)
    for feature in features:
        documents = feature.documents(planet, _Stranger(planet, report))
        files.update({f"documents/{path}": body for path, body in documents.items()})
    return files


def _uses_the_address(templates: Path) -> bool:
    """Return whether one of the owner's templates needs the address that was asked for, which a file cannot know."""
    for path in templates.rglob("*"):
        with suppress(OSError):
            if path.is_file() and _OF_THE_VISIT.search(path.read_bytes()):
                return True
    return False
