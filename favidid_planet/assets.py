"""The pages' scripts and styles, and the version that their addresses carry."""

from __future__ import annotations

import functools
import hashlib
from pathlib import Path

from .features import FEATURES

PACKAGE = Path(__file__).parent
FOLDER = PACKAGE / "web/pages/static"
VERSION_FILE = "version"  # only in the zip, where an upgrade leaves old files behind that must not count


def folders(kind: str) -> list[Path]:
    """Return the features' folders `static` or `templates`, and then the login's own."""
    return [*(PACKAGE / "features" / feature.name / kind for feature in FEATURES), FOLDER.with_name(kind)]


def files() -> list[Path]:
    """Return the static files, which are all published in one folder."""
    # A feature's file wins over the copy that a zip of layout 1 left in the login's folder.
    by_name = {path.name: path for folder in reversed(folders("static")) for path in folder.glob("*")}
    return [path for _, path in sorted(by_name.items()) if path.suffix in (".js", ".css", ".svg")]


@functools.cache
def by_name() -> dict[str, Path]:
    return {path.name: path for path in files()}


@functools.cache
def version() -> str:
    """Return a hash of the static files. It is a folder in their URLs, so that imported modules carry it too."""
    try:
        return (FOLDER / VERSION_FILE).read_text(encoding="ascii").strip()
    except FileNotFoundError:
        contents = b"".join(path.name.encode() + path.read_bytes().replace(b"\r\n", b"\n") for path in files())
        return hashlib.sha256(contents).hexdigest()[:10]
