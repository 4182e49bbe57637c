"""The pages' scripts and styles, and the version that their addresses carry."""

from __future__ import annotations

import functools
import hashlib
from pathlib import Path

FOLDER = Path(__file__).parent / "web/pages/static"
VERSION_FILE = "version"  # only in the zip, where an upgrade leaves old files behind that must not count


def files() -> list[Path]:
    return sorted(path for path in FOLDER.iterdir() if path.suffix in (".js", ".css", ".svg"))


@functools.cache
def version() -> str:
    """It is a folder of the address and not a query, so that the modules which a script imports carry it too."""
    try:
        return (FOLDER / VERSION_FILE).read_text(encoding="ascii").strip()
    except FileNotFoundError:
        contents = b"".join(path.name.encode() + path.read_bytes().replace(b"\r\n", b"\n") for path in files())
        return hashlib.sha256(contents).hexdigest()[:10]
