"""The doctor's checks of this machine: Python, the database, the modes, and whether the home is published."""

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
        return ok("python", Phrase("Python %(version)s runs FaviDiD.", version=version))
    message = Phrase("Python %(version)s cannot keep its compiled files, so each start is slow.", version=version)
    return warning("python", message, Phrase("Give the folders in favidid/lib mode 755."))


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
    yield ok("database", Phrase("The database is sound."))
    if newest and newest[0].time > time.time() + 300:
        cure = Phrase("Ask the host to set the server's clock.")
        yield failure("clock", Phrase("The clock has gone back: the log's last line lies in the future."), cure)
    if not has_owner:
        cure = Phrase("Make an empty file setup-code.txt in the home, and open /Favicond_/favidid/setup.")
        yield warning("setup", Phrase("No owner can sign in."), cure)
    elif setup.is_open(planet.home.path):
        yield warning("setup", Phrase("The setup page is open."), Phrase("Delete setup-code.txt in the home."))


def modes(planet: Planet) -> list[Finding]:
    """Each rule is a path, the bits that it must not have, those that it needs, and a mode that will do."""
    home, docroot = planet.home.path, planet.home.docroot()
    is_passable = os.stat(home).st_mode & 0o011
    rules = [(home, 0o066, 0, 0o711 if os.path.isdir(planet.markers.folder) else 0o700)]
    rules += [(file, 0o077, 0, 0o600) for file in secret_files(planet) if is_passable]
    with suppress(StoreError):
        areas = [os.path.join(planet.markers.folder, area) for area in planet.markers.areas()]
        rules += [(folder, 0o066, 0, 0o711) for folder in (planet.markers.folder, *areas) if areas]
    if docroot and os.path.isfile(launcher := f"{docroot}{PREFIX}favidid"):
        # suEXEC runs nothing that others could change.
        rules += [(launcher, 0o022, 0o500, 0o755), (os.path.dirname(launcher), 0o022, 0, 0o755)]
    return [
        failure(
            "modes",
            Phrase("%(file)s has mode %(mode)s.", file=path, mode=f"{mode:03o}"),
            Phrase("Give it mode %(mode)s, under Permissions in File Manager.", mode=f"{good:03o}"),
        )
        for path, barred, needed, good in rules
        if (mode := stat.S_IMODE(os.stat(path).st_mode)) & barred or mode & needed != needed
    ] or [ok("modes", Phrase("The files have safe modes."))]


def exposure(planet: Planet, *, can_ask: bool) -> Iterator[Finding]:
    """Ask for the settings, wherever the site might show them."""
    home, docroot = os.path.realpath(planet.home.path), planet.home.docroot()
    inside = [url + home.removeprefix(folder) for url, folder in _published(docroot) if covers(folder, home)]
    guesses = ["/" + "/".join(home.split("/")[-depth:]) for depth in (1, 2)]
    cure = Phrase("Move the folder that holds it out of the site's folder, to the account's top folder.")
    for path in dict.fromkeys(inside + guesses if can_ask else ()):
        reply = request_site(planet.settings.domains[0], url_of(f"{path}/{SETTINGS_FILE}"))
        if reply.status == 200 and reply.body and planet.home.settings_data().startswith(reply.body):
            yield failure("home", Phrase("Anyone can download the home, at %(url)s.", url=path + "/"), cure)
            return
    if inside:
        yield warning("home", Phrase("The home is inside the site's folder. Only a rule keeps it private."), cure)
    elif can_ask:
        yield ok("home", Phrase("The home cannot be reached from the web."))


def _published(docroot: str | None) -> Iterator[tuple[str, str]]:
    if docroot and os.path.isdir(docroot):
        yield "", docroot
        with suppress(OSError), os.scandir(docroot) as entries:
            yield from ((f"/{entry.name}", os.path.realpath(entry)) for entry in entries if entry.is_symlink())
