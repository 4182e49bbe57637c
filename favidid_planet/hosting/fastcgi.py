"""Choosing between FastCGI and CGI. The rules in `htaccess/fastcgi.htaccess` follow a flag in the generated folder."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

from favidid_core.json_reader import read_object_or_empty
from favidid_core.wire import PREFIX

from ..accounts.planet import Planet
from . import generated
from .site_client import NoAnswer, request_site

CHECK_PATH = PREFIX + "favidid/fastcgi/check"


def choose(planet: Planet, report: Callable[[str], None] = lambda _: None) -> bool:
    """Try FastCGI with a real request, use it only if that works, and return whether it is in use."""
    if not (folder := generated.folder_of(planet.home)):
        return False
    was_on, works = folder.has(generated.FASTCGI), planet.settings.fastcgi and _works(planet)
    with suppress(OSError):  # the doctor reports a folder that cannot be written
        if works and not was_on:
            folder.write({generated.FASTCGI: b""})
        elif was_on and not works:
            folder.delete(generated.FASTCGI)
            report("FastCGI has stopped working, so CGI is used. The doctor tries FastCGI again.")
    return folder.has(generated.FASTCGI)


def _works(planet: Planet) -> bool:
    try:
        reply = request_site(planet.settings.domains[0], CHECK_PATH, {"Authorization": "Check 1"})
    except NoAnswer:
        return False
    return reply.status == 200 and read_object_or_empty(reply.body) == {"fastcgi": True, "authorization": True}
