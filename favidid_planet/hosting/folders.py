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

from favidid_core.wire import CGI_BIN, PREFIX

from ..errors import InputError
from ..home import Home, is_bundled
from ..phrase import Phrase
from . import blocks

SCRATCH = "favidid-check-"  # starts the name of all that is put in the document root for a moment
MAX_FOLDERS = 100_000
_MAX_BYTES = 4 * 2**20


def covers(outer: str, inner: str) -> bool:
    return (inner.rstrip("/") + "/").startswith(outer.rstrip("/") + "/")


def below(path: str, name: str) -> str:
    return f"{path.rstrip('/')}/{name}"


def above(path: str) -> list[str]:
    """Return the folders that hold this one, the nearest first."""
    return [str(folder) for folder in PurePosixPath(path).parents]


def tidy(text: str) -> str:
    """Return a URL path in its one spelling: a slash at the start, and none at the end."""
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


def unusable(path: str, cause: object) -> InputError:
    return InputError(Phrase("Cannot change %(file)s: %(cause)s.", file=below(path, ".htaccess"), cause=cause))


class Docroot:
    def __init__(self, home: Home) -> None:
        root = home.docroot()
        if root is None or not os.path.isdir(root):
            raise InputError(
                Phrase("The site's folder is not known. In favidid.ini, set docroot to the folder that Apache serves.")
            )
        self.root, self.home = root, home
        private = os.path.dirname(home.path) if is_bundled(home.path) else home.path
        self._ours = (os.path.realpath(private), self.file(PREFIX), self.file(CGI_BIN + PREFIX))

    def file(self, path: str) -> str:
        return os.path.join(self.root, path.strip("/")).rstrip("/") or "/"

    def choose(self, text: str) -> str:
        """Return the path of a folder that may be protected."""
        path = tidy(text)
        if not os.path.isdir(self.file(path)):
            path = tidy(unquote(text))
        self._require_own(path)
        if not os.path.isdir(self.file(path)):
            message = Phrase(
                "There is no folder %(path)s in %(root)s. Make it first, or choose another.", path=path, root=self.root
            )
            raise InputError(message)
        return path

    def choose_public(self, folder: str, text: str) -> str:
        """Return the path of a file or subfolder that may stay public. It is named from the folder, or from the top."""
        paths = [tidy(each if each.startswith("/") else below(folder, each)) for each in (text, unquote(text))]
        path = next((each for each in paths if os.path.exists(self.file(each))), "")
        if not path or path == folder or not covers(folder, path):
            message = Phrase(
                "There is no file or subfolder %(name)s in %(path)s. Only what exists can stay public.",
                name=repr(text[:100]),
                path=folder,
            )
            raise InputError(message)
        self._require_own(path)
        return path

    def is_real(self, path: str) -> bool:
        return os.path.isdir(folder := self.file(path)) and os.path.realpath(folder) == folder

    def _require_own(self, path: str) -> None:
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
            path, above = waiting.popleft()
            yield path
            if (count := count + 1) > MAX_FOLDERS:
                raise InputError(Phrase("%(path)s has too many subfolders to look through.", path=top))
            with suppress(OSError), os.scandir(self.file(path)) as entries:
                if (inode := os.stat(self.file(path)).st_ino) not in above:
                    names = sorted(entry.name for entry in entries if _is_folder(entry))
                    paths = (below(path, name) for name in names if not name.startswith(SCRATCH) and name not in skip)
                    waiting.extend((each, above | {inode}) for each in paths if not self._is_ours(each))

    def names(self, path: str) -> list[str]:
        try:
            return os.listdir(self.file(path))
        except OSError:
            return []

    def links_into(self, path: str) -> Iterator[str]:
        """Yield the links elsewhere in the site that lead below a folder. Apache then skips its .htaccess."""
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
                raise unusable(path, Phrase("it is not an ordinary text file"))
            with open(file, "rb") as opened:
                return opened.read()
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            raise unusable(path, error.strerror) from error

    def split(self, path: str) -> tuple[bytes | None, blocks.Block | None]:
        try:
            return blocks.split(self.read(path))
        except ValueError as error:
            raise unusable(path, error) from error

    def require_writable(self, path: str) -> None:
        self._require_own(path)
        if os.path.islink(self.file(below(path, ".htaccess"))):
            raise unusable(path, Phrase("it is a symbolic link. Put a copy of the file in its place"))
        if not os.access(self.file(path), os.W_OK):
            raise unusable(path, os.strerror(errno.EACCES))


def _is_folder(entry: os.DirEntry[str]) -> bool:
    try:
        return entry.is_dir()
    except OSError:  # a loop of links
        return False
