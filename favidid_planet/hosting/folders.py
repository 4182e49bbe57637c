"""The folders of the document root, known by their URL paths, and their .htaccess files."""

from __future__ import annotations

import errno
import itertools
import os
import re
import stat
from collections import deque
from collections.abc import Container, Iterator
from contextlib import suppress
from pathlib import PurePosixPath
from urllib.parse import unquote

from favidid_core import FaviDiDError
from favidid_core.wire import CGI_BIN, PREFIX

from ..errors import InputError
from ..home import Home
from ..phrase import Phrase
from . import blocks

SCRATCH = "favidid-check-"  # starts the name of all that is put in the document root for a moment
MAX_FOLDERS = 100_000
_MAX_BYTES = 4 * 2**20


def covers(outer: str, inner: str) -> bool:
    """Return whether `inner` is `outer` or lies inside it."""
    return (inner.rstrip("/") + "/").startswith(outer.rstrip("/") + "/")


def below(path: str, name: str) -> str:
    return f"{path.rstrip('/')}/{name}"


def parents(path: str) -> list[str]:
    """Return the folders that hold this one, the nearest first."""
    return [str(folder) for folder in PurePosixPath(path).parents]


def normalize_path(text: str) -> str:
    """Return a URL path with a slash at the start and none at the end. Raises InputError for an unsafe one."""
    names = [name for name in text.split("/") if name not in ("", ".")]
    if not text or len(text) > 1000 or ".." in names or re.search(r'["\\]', text) or not text.isprintable():
        message = Phrase(
            "%(path)s cannot be protected. Give a folder's address on the site, like /members, "
            "with no double quotes, line breaks or “..”.",
            path=repr(text[:100]),
        )
        raise InputError(message)
    return "/" + "/".join(names)


def cannot_write(folder: str, error: OSError) -> InputError:
    why = error.strerror
    return InputError(
        Phrase("Cannot write in %(folder)s: %(cause)s. Check its permissions and the quota.", folder=folder, cause=why)
    )


def cannot_change(path: str, cause: object) -> InputError:
    return InputError(Phrase("Cannot change %(file)s: %(cause)s.", file=below(path, ".htaccess"), cause=cause))


class Docroot:
    """The site's folder. Its methods take URL paths."""

    def __init__(self, home: Home) -> None:
        root = home.docroot()
        if root is None or not os.path.isdir(root):
            raise InputError(
                Phrase("The site's folder is not known. In favidid.ini, set docroot to the folder that Apache serves.")
            )
        self.root, self.home = root, home
        private = os.path.dirname(home.path) if home.is_bundled else home.path
        self._ours = (os.path.realpath(private), self.file(PREFIX), self.file(CGI_BIN + PREFIX))

    def file(self, path: str) -> str:
        """Return where a URL path is on disk."""
        return os.path.join(self.root, path.strip("/")).rstrip("/") or "/"

    def resolve_folder(self, text: str) -> str:
        """Return the URL path of the folder that the owner typed. Raises InputError if it cannot be protected."""
        path = normalize_path(text)
        if not os.path.isdir(self.file(path)):
            path = normalize_path(unquote(text))
        self._require_protectable(path)
        if not os.path.isdir(self.file(path)):
            message = Phrase(
                "There is no folder %(path)s in %(root)s. Make it first, or choose another.", path=path, root=self.root
            )
            raise InputError(message)
        return path

    def resolve_public(self, folder: str, text: str) -> str:
        """Return the URL path of a file or subfolder to leave public. `text` starts at the folder, or at the root."""
        paths = [
            normalize_path(each if each.startswith("/") else below(folder, each)) for each in (text, unquote(text))
        ]
        path = next((each for each in paths if os.path.exists(self.file(each))), "")
        if not path or path == folder or not covers(folder, path):
            message = Phrase(
                "There is no file or subfolder %(name)s in %(path)s. Only what exists can stay public.",
                name=repr(text[:100]),
                path=folder,
            )
            raise InputError(message)
        self._require_protectable(path)
        return path

    def is_real_folder(self, path: str) -> bool:
        """Return whether the folder exists, and is reached through no symbolic link."""
        return os.path.isdir(folder := self.file(path)) and os.path.realpath(folder) == folder

    def _require_protectable(self, path: str) -> None:
        if os.path.realpath(self.file(path)) != self.file(path):
            raise InputError(Phrase("%(path)s goes through a symbolic link. Protect the real folder.", path=path))
        if self._is_ours(path):
            raise InputError(Phrase("%(path)s is FaviDiD's own folder. Choose another.", path=path))

    def _is_ours(self, path: str) -> bool:
        return any(covers(folder, self.file(path)) for folder in self._ours)

    def walk(self, top: str, skip: Container[str] = ()) -> Iterator[str]:
        """Yield the folder and those below it, the nearest first. Like Apache, this follows links.

        A folder whose name is in `skip` is left out, with all below it.
        """
        waiting, count = deque([(top, frozenset[int]())]), 0
        while waiting:
            path, seen = waiting.popleft()
            yield path
            if (count := count + 1) > MAX_FOLDERS:
                raise InputError(Phrase("%(path)s has too many subfolders to look through.", path=top))
            with suppress(OSError), os.scandir(self.file(path)) as entries:
                if (inode := os.stat(self.file(path)).st_ino) not in seen:
                    names = sorted(entry.name for entry in entries if _is_folder(entry))
                    paths = (below(path, name) for name in names if not name.startswith(SCRATCH) and name not in skip)
                    waiting.extend((each, seen | {inode}) for each in paths if not self._is_ours(each))

    def list_names(self, path: str) -> list[str]:
        try:
            return os.listdir(self.file(path))
        except OSError:
            return []

    def links_into(self, path: str) -> Iterator[str]:
        """Yield the symbolic links elsewhere in the site that lead into a folder. They bypass its .htaccess."""
        inside = self.file(path)
        for folder, folders, files in itertools.islice(os.walk(self.root), MAX_FOLDERS):
            if folder == inside:
                folders.clear()
                continue
            for link in filter(os.path.islink, (os.path.join(folder, name) for name in (*folders, *files))):
                if os.path.realpath(link).startswith(inside + "/"):
                    yield link.removeprefix(self.root)

    def read(self, path: str) -> bytes | None:
        """Return the folder's .htaccess, or None if it has none."""
        file = self.file(below(path, ".htaccess"))
        try:
            status = os.stat(file)
            if not stat.S_ISREG(status.st_mode) or status.st_size > _MAX_BYTES:
                raise cannot_change(path, Phrase("it is not an ordinary text file"))
            with open(file, "rb") as opened:
                return opened.read()
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            raise cannot_change(path, error.strerror) from error

    def split(self, path: str) -> tuple[bytes | None, blocks.Block | None]:
        try:
            return blocks.split(self.read(path))
        except ValueError as error:
            raise cannot_change(path, error) from error

    def require_writable(self, path: str) -> None:
        self._require_protectable(path)
        if os.path.islink(self.file(below(path, ".htaccess"))):
            raise cannot_change(path, Phrase("it is a symbolic link. Put a copy of the file in its place"))
        if not os.access(self.file(path), os.W_OK):
            raise cannot_change(path, os.strerror(errno.EACCES))


def _is_folder(entry: os.DirEntry[str]) -> bool:
    try:
        return entry.is_dir()
    except OSError:  # a loop of links
        return False


def serves_site(home: str, docroot: Docroot) -> bool:
    """Return whether another home serves this site. If so, ours is a spare copy, and must leave the site alone."""
    with suppress(FaviDiDError):
        return Home(home).docroot() == docroot.root
    return False
