"""The doctor's checks of this machine: Python, the database, file permissions, and whether the home is public."""

from __future__ import annotations

import os
import platform
import stat
import time
from collections.abc import Iterator
from contextlib import suppress

from favidid_core.wire import PREFIX

from ..accounts import setup
from ..accounts.members import an_owner_can_sign_in
from ..accounts.planet import Planet
from ..errors import StoreError
from ..home import SETTINGS_FILE
from ..phrase import Phrase
from ..store import expiring, log
from ..store.database import Window
from .findings import Finding, failure, ok, warning
from .folders import covers
from .gates import secret_files
from .probes import url_of
from .site_client import request_site


def python() -> Finding:
    version, folder = platform.python_version(), os.path.dirname(__file__)
    if os.access(folder, os.W_OK) or os.path.isdir(os.path.join(folder, "__pycache__")):
        return ok("python", Phrase("FaviDiD runs on Python %(version)s.", version=version))
    message = Phrase("Python %(version)s cannot keep its compiled files, so each start is slow.", version=version)
    return warning("python", message, Phrase("Set the permissions of the folders in favidid/lib to 755."))


def database(planet: Planet) -> Iterator[Finding]:
    try:
        planet.home.secret()
        planet.database.check()
        with planet.database.write() as tx:
            has_owner, newest = an_owner_can_sign_in(tx, planet.settings), log.newest(tx, Window(1))
            expiring.set_attempts(tx, "doctor", 0, int(time.time()))  # only a real write shows a full disk
    except StoreError as error:
        yield failure("database", Phrase("Nobody can sign in."), error)
        return
    yield ok("database", Phrase("The database is OK."))
    if newest and newest[0].time > time.time() + 300:
        cure = Phrase("Ask the host to set the server's clock.")
        yield failure("clock", Phrase("The clock was set back: the log's last entry is in the future."), cure)
    if not has_owner:
        cure = Phrase("Create an empty file setup-code.txt in FaviDiD's home, then open /Favicond_/favidid/setup.")
        yield warning("setup", Phrase("No owner can sign in."), cure)
    elif setup.is_open(planet.home.path):
        yield warning("setup", Phrase("The setup page is open."), Phrase("Delete setup-code.txt in FaviDiD's home."))


def modes(planet: Planet) -> list[Finding]:
    """Check file permissions. A rule is a path, its forbidden bits, its required bits, and a mode to suggest."""
    home, docroot = planet.home.path, planet.home.docroot()
    is_traversable = os.stat(home).st_mode & 0o011
    rules = [(home, 0o066, 0, 0o711 if os.path.isdir(planet.markers.folder) else 0o700)]
    rules += [(file, 0o077, 0, 0o600) for file in secret_files(planet) if is_traversable]
    with suppress(StoreError):
        areas = [os.path.join(planet.markers.folder, area) for area in planet.markers.areas()]
        rules += [(folder, 0o066, 0, 0o711) for folder in (planet.markers.folder, *areas) if areas]
    if docroot and os.path.isfile(launcher := f"{docroot}{PREFIX}favidid"):
        # suEXEC runs nothing that others could change.
        rules += [(launcher, 0o022, 0o500, 0o755), (os.path.dirname(launcher), 0o022, 0, 0o755)]
    return [
        failure(
            "modes",
            Phrase("%(file)s has permissions %(mode)s.", file=path, mode=f"{mode:03o}"),
            Phrase("Set them to %(mode)s in File Manager.", mode=f"{good:03o}"),
        )
        for path, barred, needed, good in rules
        if (mode := stat.S_IMODE(os.stat(path).st_mode)) & barred or mode & needed != needed
    ] or [ok("modes", Phrase("The files have safe permissions."))]


def exposure(planet: Planet, *, can_request: bool) -> Iterator[Finding]:
    """Check that the home cannot be downloaded, by requesting its settings wherever the site might show them."""
    home, docroot = os.path.realpath(planet.home.path), planet.home.docroot()
    inside = [url + home.removeprefix(folder) for url, folder in _published(docroot) if covers(folder, home)]
    guesses = ["/" + "/".join(home.split("/")[-depth:]) for depth in (1, 2)]
    cure = Phrase("Move the folder that holds it out of the site's folder, to the account's top folder.")
    for path in dict.fromkeys(inside + guesses if can_request else ()):
        reply = request_site(planet.settings.domains[0], url_of(f"{path}/{SETTINGS_FILE}"))
        if reply.status == 200 and reply.body and planet.home.settings_data().startswith(reply.body):
            yield failure("home", Phrase("Anyone can download FaviDiD's home, at %(url)s.", url=path + "/"), cure)
            return
    if inside:
        yield warning("home", Phrase("FaviDiD's home is inside the site's folder. Only a rule keeps it private."), cure)
    elif can_request:
        yield ok("home", Phrase("FaviDiD's home cannot be reached from the web."))


def _published(docroot: str | None) -> Iterator[tuple[str, str]]:
    """Yield the URL path and the real path of the site's folder, and of each symbolic link in it."""
    if docroot and os.path.isdir(docroot):
        yield "", docroot
        with suppress(OSError), os.scandir(docroot) as entries:
            yield from ((f"/{entry.name}", os.path.realpath(entry)) for entry in entries if entry.is_symlink())
