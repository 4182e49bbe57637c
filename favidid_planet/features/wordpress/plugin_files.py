"""The plugin's files, and their copies in a WordPress."""

from __future__ import annotations

import json
import os
import re
import shutil
from contextlib import suppress
from gettext import GNUTranslations
from pathlib import Path

from favidid_core.json_reader import read_object_or_empty

from ...errors import InputError
from ...home import Home, chown_to_parent
from ...phrase import Phrase
from ...private_files import private_file
from .installs import Installs
from .sites import Site

SOURCE = Path(__file__).with_name("plugin")  # in the repository, a link to integrations/wordpress
MAIN, MEMBER_FILE, GUARD_LOADER = "favidid.php", "member.php", "guard/loader.php"

_CATALOGUES = Path(__file__).parents[2] / "web/pages/locale"
_CONFIG = "config.php"
_NOT_SERVED = b"<?php exit; ?>\n"  # JSON follows, so that no path is ever read as code


def source() -> dict[str, bytes]:
    """Return the plugin's own files by name, the main one last."""
    if not (SOURCE / MAIN).is_file():
        raise InputError(Phrase("This copy of FaviDiD lacks its WordPress plugin. Extract or install FaviDiD again."))
    names = [path.relative_to(SOURCE).as_posix() for path in SOURCE.rglob("*") if path.suffix in (".php", ".js")]
    names.sort(key=lambda name: (name == MAIN, name))
    return {name: (SOURCE / name).read_bytes().replace(b"\r\n", b"\n") for name in names}


def copy_to(site: Site, home: Home, installs: Installs, *, with_plugin: bool) -> None:
    """Bring the guard up to date, and with `with_plugin` the plugin. Only what differs is written."""
    own = source()
    words = _translations(own)
    for folder in (site.guard, site.plugin)[: 1 + with_plugin]:
        if folder.is_symlink():
            raise InputError(Phrase("%(file)s is a symbolic link. Remove it, and try again.", file=folder))
        # A relative path still holds after a move, and in a copy of the account it leads to the copy's own sessions.
        relative = os.path.relpath(os.path.realpath(home.path), os.path.realpath(folder))
        config = json.dumps({"version": 1, "home": relative, "site_file": installs.site_file}).encode()
        files = {_CONFIG: _NOT_SERVED + config, **words, **own}
        for name, data in files.items():
            put(folder / name, data)
        for path in folder.rglob("*.php"):
            if path.relative_to(folder).as_posix() not in files:
                path.unlink()
    put(site.guard_loader, own[GUARD_LOADER])


def _translations(own: dict[str, bytes]) -> dict[str, bytes]:
    """Return a file for each language, with the texts that the plugin passes to its function t()."""
    texts, files = re.findall(r"\bt\('([^']*)'", b"".join(own.values()).decode()), {}
    for path in _CATALOGUES.glob("*/*/favidid.mo"):
        with open(path, "rb") as file:
            catalogue = GNUTranslations(file)
        files[f"languages/{path.parts[-3]}.json"] = json.dumps(
            {each: catalogue.gettext(each) for each in texts}
        ).encode()
    return files


def remove_from(site: Site) -> None:
    site.guard_loader.unlink(missing_ok=True)
    for folder in (site.plugin, site.guard):
        with suppress(FileNotFoundError):
            shutil.rmtree(folder)


def home_of(site: Site) -> str:
    """Return the home in which this WordPress looks for sessions, or "" if that is not known."""
    with suppress(OSError, KeyError, TypeError, ValueError):
        config = read_object_or_empty((site.guard / _CONFIG).read_bytes().removeprefix(_NOT_SERVED))
        return os.path.realpath(site.guard / str(config["home"]))
    return ""


def put(path: Path, data: bytes) -> None:
    """Write a file that PHP can read as any user, unless it is there already."""
    with suppress(FileNotFoundError):
        if path.read_bytes() == data:
            return
    make_folder(path.parent)
    with private_file(str(path), mode=0o644) as file:
        file.write(data)


def make_folder(folder: Path) -> None:
    if not folder.is_dir():
        make_folder(folder.parent)
        folder.mkdir()
        folder.chmod(0o755)
        chown_to_parent(str(folder))
