"""Installing and removing the plugin and the file for other PHP pages, and keeping them in step with this release."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ...accounts.markers import PHP_FILE, SESSIONS
from ...accounts.planet import Change, Planet
from ...errors import InputError
from ...hosting.folders import Docroot, cannot_write, serves_site
from ...hosting.gates import Gate, Gates, create_area, find_gate
from ...hosting.protection import requested_gate
from ...phrase import Phrase
from . import installs, mirror, plugin_files, sites
from .installs import Installs
from .sites import Site


def install(planet: Planet, change: Change, path: str) -> Site:
    """Put the plugin in the WordPress at this address. It is then for WordPress's administrator to activate."""
    docroot, installed = Docroot(planet.home), installs.load(planet.home)
    site = sites.at(docroot, path)
    others = [each for each in installed.wordpress if not _is_same(docroot, each, site)]
    with _writing(planet):
        plugin_files.copy_to(site, planet.home, installed, with_plugin=True)
        _apply(planet, change, installed._replace(wordpress=(*others, site.path)))
    change.log("plugin-installed", None, site.path)
    return site


def uninstall(planet: Planet, change: Change, path: str) -> None:
    """Remove the plugin and its guard, which makes every closed post public."""
    docroot, installed = Docroot(planet.home), installs.load(planet.home)
    others = [each for each in installed.wordpress if each != path]
    with _writing(planet):
        try:
            site = sites.at(docroot, path)
        except InputError:
            if path not in installed.wordpress:  # a listed WordPress may be gone
                raise
        else:
            if not (path in installed.wordpress or site.guard.exists() or site.plugin.exists()):
                raise InputError(Phrase("The plugin is not installed at %(path)s.", path=site.path))
            others = [each for each in others if not _is_same(docroot, each, site)]
            plugin_files.remove_from(site)
        _apply(planet, change, installed._replace(wordpress=tuple(others)))
    change.log("plugin-removed", None, path)


def set_own_pages(planet: Planet, change: Change, *, is_on: bool) -> None:
    """Create or delete the file that other PHP pages include."""
    with _writing(planet):
        _apply(planet, change, installs.load(planet.home)._replace(own_pages=is_on))
    change.log("php-on" if is_on else "php-off", None)


def include_line(planet: Planet) -> str:
    """Return the PHP that loads the file for other pages."""
    quoted = str(_own_pages_file(planet)).replace("\\", "\\\\").replace("'", "\\'")
    return f"<?php require_once '{quoted}'; $member = favidid_require_member(); ?>"


def gate_for_files(gates: Gates, site: Site) -> Gate | None:
    """Create the uploads folder for members' files, and return the gate that it needs, or None if it has one."""
    if (gate := find_gate(gates.listed(), site.members_folder)) and gate.is_proven and gates.is_in_place(gate):
        return None
    with _writing(gates.planet):
        plugin_files.make_folder(Path(gates.docroot.file(site.members_folder)))
    return requested_gate(gates, site.members_folder, gate.group if gate else None, None)


def keep_in_step(planet: Planet, change: Change) -> dict[str, InputError]:
    """Bring all that is installed up to date, after an upgrade, a move or a restore. Return the failures by path."""
    installed, failures = installs.load(planet.home), {}
    with _writing(planet):
        _provide_sessions(planet, change, installed)
    for path in installed.wordpress:
        try:
            site = sites.at(docroot := Docroot(planet.home), path)
            other = plugin_files.home_of(site)
            if other not in ("", os.path.realpath(planet.home.path)) and serves_site(other, docroot):
                raise InputError(Phrase("The plugin uses another copy of FaviDiD, in %(path)s.", path=other))
            with _writing(planet):  # a plugin that was deleted in WordPress stays so
                plugin_files.copy_to(site, planet.home, installed, with_plugin=site.plugin.is_dir())
        except InputError as error:
            failures[path] = error
    return failures


def _apply(planet: Planet, change: Change, installed: Installs) -> None:
    unused = [] if installed.wordpress else [planet.home.file(installed.site_file)]
    unused += [] if installed.own_pages else [str(_own_pages_file(planet))]
    if installed.uses_php:
        installs.save(planet.home, installed)
        _provide_sessions(planet, change, installed)
    else:
        planet.markers.delete_area(SESSIONS)
        unused.append(planet.home.file(PHP_FILE))
    for file in unused:
        Path(file).unlink(missing_ok=True)


def _provide_sessions(planet: Planet, change: Change, installed: Installs) -> None:
    """Write what PHP reads in the home."""
    if not installed.uses_php:
        return
    create_area(planet, SESSIONS)
    change.touched.update(planet.markers.member_ids(change.tx, change.now))
    mirror.update(planet.home, planet.settings, change.tx)
    if installed.own_pages:
        plugin_files.put(_own_pages_file(planet), plugin_files.source()[plugin_files.MEMBER_FILE])


def _own_pages_file(planet: Planet) -> Path:
    return Path(planet.home.file("favidid.php"))


def _is_same(docroot: Docroot, path: str, site: Site) -> bool:
    with suppress(InputError):
        return sites.at(docroot, path).content == site.content
    return False


@contextmanager
def _writing(planet: Planet) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise cannot_write(os.path.dirname(error.filename or planet.home.file(PHP_FILE)), error) from error
