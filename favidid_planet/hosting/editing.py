"""Changing .htaccess files so that a failure changes none, and so that the change can be undone on a full disk."""

from __future__ import annotations

import os
import re
import stat
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress

from ..home import chown_to_parent
from ..private_files import private_file
from . import blocks, privacy
from .folders import Docroot, below, cannot_change

COPIES = "htaccess-copies"  # the folder in the home

Files = Mapping[str, "bytes | None"]  # by folder. None is no file


class Edit:
    """A change to .htaccess files that can be undone.

    Until `finish`, each old file stays beside the new one. Renaming it back needs no space, and keeps its group.
    """

    def __init__(self, docroot: Docroot, token: str) -> None:
        self._docroot, self._token = docroot, token

    def apply(self, files: Files, once_prepared: Callable[[], None] = lambda: None) -> None:
        """Prepare every file, which takes space, and only then replace them, in this order."""
        changed = {path: data for path, data in files.items() if data != self._docroot.read(path)}
        for path, data in changed.items():
            self._docroot.require_writable(path)
            with _as_input_error(path):
                self._back_up(path)
                self._draft(path, "new", data)
        once_prepared()
        for path, data in changed.items():
            with _as_input_error(path):
                self._replace(path, data)

    def undo(self, earlier: Files) -> None:
        """Put the earlier blocks and passwords back. What another program has written meanwhile stays."""
        for path, data in earlier.items():
            if not self._docroot.is_real_folder(path) or self._docroot.read(path) == data:
                continue
            (old_rest, block), rest = blocks.split(data), self._docroot.split(path)[0]
            rest = privacy.switched_back_on(rest, old_rest)
            with _as_input_error(path):
                if rest == old_rest and os.path.exists(self._file(path, "old")):
                    os.replace(self._file(path, "old"), self._file(path))
                else:
                    data = data if rest == old_rest else blocks.join(rest, block)
                    self._draft(path, "new", data)
                    self._replace(path, data)

    def finish(self, paths: Iterable[str]) -> None:
        """Delete the old files and the drafts."""
        for path in paths:
            for role in ("old", "new"):
                with suppress(OSError):
                    os.unlink(self._file(path, role))

    def _file(self, path: str, role: str = "") -> str:
        # Apache serves no name that starts with .ht.
        return self._docroot.file(below(path, f".htaccess-{role}-{self._token}" if role else ".htaccess"))

    def _back_up(self, path: str) -> None:
        """Save a copy of the file in the home, and keep the file itself for `undo`."""
        if (old := self._docroot.read(path)) is None:
            return
        os.makedirs(folder := self._docroot.home.file(COPIES), mode=0o700, exist_ok=True)
        chown_to_parent(folder)
        name = re.sub(r"[^A-Za-z0-9]+", "-", path).strip("-")[-100:] or "root"
        stamp = f"{time.strftime('%Y%m%d-%H%M%S', time.gmtime())}-{os.urandom(2).hex()}"
        with private_file(os.path.join(folder, f"{name}-{stamp}.txt")) as copy:
            copy.write(old)
        try:
            os.link(self._file(path), self._file(path, "old"))
        except OSError:  # the file is another user's, or the file system has no links
            self._draft(path, "old", old)

    def _draft(self, path: str, role: str, data: bytes | None) -> None:
        if data is not None:
            with private_file(self._file(path, role), ".htaccess-draft-") as draft:
                draft.write(data)
                _copy_owner_and_mode(draft.fileno(), self._file(path))

    def _replace(self, path: str, data: bytes | None) -> None:
        if data is None:
            os.unlink(self._file(path))
        else:
            os.replace(self._file(path, "new"), self._file(path))


def write_all(docroot: Docroot, files: Files, once_prepared: Callable[[], None] = lambda: None) -> None:
    """Change all of these files, or none."""
    edit, earlier = Edit(docroot, os.urandom(8).hex()), {path: docroot.read(path) for path in files}
    try:
        edit.apply(files, once_prepared)
    except BaseException:
        edit.undo(earlier)
        raise
    finally:
        edit.finish(files)


@contextmanager
def _as_input_error(path: str) -> Iterator[None]:
    """Turn an OSError into an error that names the folder's .htaccess."""
    try:
        yield
    except OSError as error:
        raise cannot_change(path, error.strerror) from error


def _copy_owner_and_mode(descriptor: int, file: str) -> None:
    """Give a new file the owner and the mode of the one that it replaces."""
    try:
        old = os.stat(file)
    except FileNotFoundError:
        os.chmod(descriptor, 0o644)
        return
    mode = stat.S_IMODE(old.st_mode)
    try:
        os.chown(descriptor, old.st_uid, old.st_gid)
    except PermissionError:
        mode |= 0o044  # under suEXEC, Apache read it through a group that this user cannot give
    os.chmod(descriptor, mode)
