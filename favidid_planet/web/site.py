"""A folder of files as a WSGI app, for `serve --site`."""

from __future__ import annotations

import mimetypes
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

from werkzeug.exceptions import HTTPException
from werkzeug.utils import send_file

from .response import Response, as_text

if TYPE_CHECKING:
    from _typeshed.wsgi import StartResponse, WSGIApplication, WSGIEnvironment

_NOT_FOUND = as_text(404, "There is no such page.")


class Site:
    """Serves a folder, but no dot file, nothing that a symlink leads to outside it, and nothing in `hidden`."""

    def __init__(self, folder: str, hidden: Iterable[str]) -> None:
        self._folder = Path(folder).resolve()
        self._hidden = [Path(path).resolve() for path in hidden]

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        try:
            response = self._answer(environ)
        except HTTPException as error:  # a Range that the file does not have
            response = error
        except OverflowError:
            response = as_text(400, "A date in a header is out of range.")
        except (OSError, ValueError, RuntimeError):  # missing, unreadable, a NUL in the name, a loop of links
            response = _NOT_FOUND
        return response(environ, start_response)

    def _answer(self, environ: WSGIEnvironment) -> WSGIApplication | Response:
        if environ["REQUEST_METHOD"] not in ("GET", "HEAD"):
            return as_text(405, "This site takes GET only.", ("Allow", "GET, HEAD"))
        wanted = environ.get("PATH_INFO", "").encode("latin-1")
        names = [os.fsdecode(name) for name in wanted.split(b"/") if name]
        path = self._folder.joinpath(*names)
        if any(name.startswith(".") for name in names) or not self._may_serve(path):
            return _NOT_FOUND
        if path.is_dir():
            if names and not wanted.endswith(b"/"):
                return as_text(302, "This is a folder.", ("Location", quote(os.fsencode(f"/{'/'.join(names)}/"))))
            path = path / ("index.html" if (path / "index.html").exists() else "index.htm")
            if not self._may_serve(path):
                return _NOT_FOUND
        if not path.is_file():
            return _NOT_FOUND
        if path.suffix.lower() == ".php":
            return as_text(403, "This server does not run PHP, and does not show its source.")
        # Left to itself, send_file marks a.tar.gz as compressed in transit, and clients unpack it.
        kind, packing = mimetypes.guess_type(path.name)
        return send_file(path, environ, kind if kind and not packing else "application/octet-stream")

    def _may_serve(self, path: Path) -> bool:
        real = path.resolve(strict=True)
        # By inode, since on some file systems PLANET and planet are one folder. The journal comes and goes.
        hidden = {_inode(each) for each in self._hidden} - {None}
        return real.is_relative_to(self._folder) and hidden.isdisjoint(map(_inode, (real, *real.parents)))


def _inode(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    return status.st_dev, status.st_ino
