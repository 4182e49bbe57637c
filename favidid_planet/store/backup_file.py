"""The backup format: gzipped JSON lines. A header, then the home's files in pieces, then one line for each row."""

from __future__ import annotations

import base64
import gzip
import io
import json
import os
import re
import tempfile
import time
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, Any, NamedTuple

from favidid_core.json_reader import read_json

from .. import codepage
from ..database_url import without_passwords
from ..errors import InputError
from ..home import Home
from ..phrase import Phrase
from ..private_files import new_private_file
from . import dump, meta
from .database import Tx
from .schema import MIGRATIONS

SUFFIX = ".backup"

_KIND = "favidid-backup"
_FORMAT = 1
_MAX_LINE = 2**24  # bytes; a small file can unpack to more than there is memory
_PIECE = 2**20
_MAX_FILES, _MAX_FILE_BYTES = 1000, 2**32  # in all
_KEPT = 5  # automatic copies of each kind

Files = Iterable[tuple[str, "bytes | IO[bytes]"]]  # by their path in the home


class Contents(NamedTuple):
    settings: str
    stage: Tx  # the rows, in a migrated scratch database
    files: dict[str, str]  # where each is unpacked, by its path in the home


def write(file: IO[bytes], home: Home, copy: Tx, now: float, files: Files = ()) -> None:
    """Write a backup of a SQLite database, in the schema that it has, and of the settings without its password."""
    settings = without_passwords(codepage.decode(home.settings_data())[0])
    header = {"format": _KIND, "version": _FORMAT, "schema": int(meta.get(copy, "schema") or 0), "made": int(now)}
    with gzip.GzipFile("", "wb", 6, file) as out:
        out.write(json.dumps({**header, "settings": settings}).encode() + b"\n")
        for name, content in files:
            source, piece = io.BytesIO(content) if isinstance(content, bytes) else content, None
            while piece is None or len(piece) == _PIECE:
                piece = source.read(_PIECE)
                out.write(
                    json.dumps(["file", {"name": name, "data": base64.b64encode(piece).decode()}]).encode() + b"\n"
                )
        for row in dump.rows(copy):
            out.write(json.dumps(row, default=lambda blob: {"hex": blob.hex()}).encode() + b"\n")


def unique_stamp(now: float) -> str:
    """Return the time and a few random digits, for the name of a copy."""
    return f"{time.strftime('%Y%m%d-%H%M%S', time.gmtime(now))}-{os.urandom(2).hex()}"


def keep_copy(home: Home, occasion: str, copy: Tx, now: float, files: Files = ()) -> str:
    """Write `before-OCCASION-TIME.backup` in the home, and return its path. Only the last few of a kind stay."""
    with new_private_file(path := home.file(f"before-{occasion}-{unique_stamp(now)}{SUFFIX}")) as file:
        write(file, home, copy, now, files)
    if occasion != "restore":  # each of those may be the only way back to what it replaced
        alike = [
            name for name, _ in in_home(home) if name.startswith(f"before-{occasion}-") and home.file(name) != path
        ]
        for name in alike[_KEPT - 1 :]:
            with suppress(OSError):
                os.unlink(home.file(name))
    return path


def in_home(home: Home) -> list[tuple[str, float]]:
    """Return the name and the time of each backup in the home, the latest first."""
    found = []
    with suppress(OSError), os.scandir(home.path) as entries:
        for entry in entries:
            if entry.name.endswith(SUFFIX) and entry.name.isprintable() and entry.is_file():
                found.append((entry.name, entry.stat().st_mtime))
    return sorted(found, key=lambda each: -each[1])


@contextmanager
def opened(source: str | IO[bytes], name: object) -> Iterator[Contents]:
    """Check all of a backup and yield its contents, or raise InputError, which calls it `name`."""
    with ExitStack() as stack:
        try:
            with gzip.open(source) as file:
                lines = map(read_json, iter(lambda: file.readline(_MAX_LINE), b""))
                header, files = _header(next(lines, None), file, name), dict[str, str]()
                rows = dump.checked(_without_files(lines, files, stack))
                contents = Contents(
                    str(header["settings"]), stack.enter_context(dump.staged(rows, header["schema"])), files
                )
        except (gzip.BadGzipFile, zlib.error, EOFError, ValueError, KeyError, TypeError) as error:
            problem = Phrase(
                "%(file)s is not a valid FaviDiD backup (%(cause)s). Nothing was changed.",
                "Use a file made by: favidid-planet backup",
                file=name,
                cause=error,
            )
            raise InputError(problem) from error
        yield contents


def _header(header: object, file: gzip.GzipFile, name: object) -> dict[str, Any]:
    if not isinstance(header, dict) or header.get("format") != _KIND:
        raise ValueError("it is another kind of file")
    for field, known in (("version", _FORMAT), ("schema", len(MIGRATIONS))):
        if header[field] > known:
            file.seek(_MAX_FILE_BYTES)  # damage can raise a number too, and only the checksum at the end shows that
            hint = f"(It has backup {field} {header[field]}, and this FaviDiD knows up to {known}.)"
            raise InputError(Phrase("%(file)s is from a newer FaviDiD. Upgrade FaviDiD.", hint, file=name))
    return header


def _without_files(lines: Iterable[Any], files: dict[str, str], stack: ExitStack) -> Iterator[Any]:
    """Yield the rows, and unpack the files in a scratch folder."""
    folder, room = "", _MAX_FILE_BYTES
    for kind, values in lines:
        if kind != "file":
            yield kind, values
            continue
        name, piece = values["name"], base64.b64decode(values["data"], validate=True)
        if not is_inside_home(name):
            raise ValueError("it names a file outside the home")
        folder = folder or stack.enter_context(tempfile.TemporaryDirectory(prefix="favidid-"))
        path = files.setdefault(name, os.path.join(folder, str(len(files))))
        if (room := room - len(piece)) < 0 or len(files) > _MAX_FILES:
            raise ValueError("its files are too many, or too large")
        with open(path, "ab") as file:
            file.write(piece)


def is_inside_home(name: str) -> bool:
    """Return whether this is a relative path, with no part that starts with a dot."""
    return bool(re.fullmatch(r"[^./\\:][^/\\:]*(/[^./\\][^/\\]*)*", name)) and name.isprintable()
