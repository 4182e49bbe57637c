"""The folder Favicond_/generated: files that the Planet writes, and the web server sends or tests for without Python.

The rules in `htaccess/static-routes.htaccess` use them only while the file `stamp` is not empty. It is emptied first
and written last, and the zip has an empty one, so that an upgrade withdraws the files too.
"""

from __future__ import annotations

import hashlib
import os
from collections.abc import Mapping
from contextlib import suppress

from favidid_core.wire import PREFIX

from ..errors import SettingsError
from ..home import Home, chown_to_parent

URL = PREFIX + "generated/"
STAMP = "stamp"
FASTCGI, FASTCGI_RUNNING = "fastcgi", "fastcgi-running"  # flags
_KEPT = (".ht", STAMP, FASTCGI)  # how the names start that `keep_only` leaves


def digest(*facts: object) -> str:
    return hashlib.sha256(repr(facts).encode(errors="replace")).hexdigest()[:16]


def folder_of(home: Home) -> Folder | None:
    """Return the folder, if this is the home that the zip's launcher uses."""
    if home.is_bundled and os.path.basename(os.path.dirname(home.path)) == "favidid":
        with suppress(SettingsError):
            return folder_in(home.docroot() or "")
    return None


def folder_in(docroot: str) -> Folder | None:
    return Folder(docroot + URL) if docroot and os.path.isfile(f"{docroot}{URL}.htaccess") else None


class Folder:
    """Its methods that change something raise OSError."""

    def __init__(self, path: str) -> None:
        self.path = path

    def has(self, name: str) -> bool:
        return os.path.isfile(self.path + name)

    def stamp(self) -> str:
        try:
            with open(self.path + STAMP, encoding="latin-1") as file:
                return file.read(100)
        except OSError:
            return ""

    def withdraw(self) -> None:
        """Send every request to Python again. This needs no disk space."""
        if self.stamp():
            try:
                os.truncate(self.path + STAMP, 0)
            except PermissionError:
                self.delete(STAMP)

    def write(self, files: Mapping[str, bytes]) -> None:
        from ..private_files import private_file  # here, since few requests write

        for name, data in files.items():
            path = self.path
            for subfolder in name.split("/")[:-1]:
                if not os.path.isdir(path := os.path.join(path, subfolder)):
                    os.mkdir(path)
                    os.chmod(path, 0o755)
                    chown_to_parent(path)
            with private_file(self.path + name, ".draft-", 0o644) as file:
                file.write(data)

    def keep_only(self, names: Mapping[str, object]) -> None:
        for folder, _, found in os.walk(self.path):
            for name in (os.path.join(folder, each).removeprefix(self.path) for each in found):
                if name not in names and not name.startswith(_KEPT):
                    self.delete(name)

    def delete(self, name: str) -> None:
        with suppress(FileNotFoundError):
            os.unlink(self.path + name)
