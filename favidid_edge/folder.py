"""The Edge's folder: a key file for each identity, and a code for each Planet that it is signed in to."""

from __future__ import annotations

import hashlib
import json
import math
import os
import re
import tempfile
from pathlib import Path

import platformdirs

from favidid_core.json_reader import read_json
from favidid_core.origin import BadAddress, Origin

from .errors import BadKey
from .handshake import Grant

_SESSION_FORMAT = 1
_READ_ERRORS = (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError, OverflowError, BadAddress)


def write_private(path: Path, data: bytes, *, replace: bool = False) -> None:
    """Write a 0600 file atomically. Raises FileExistsError unless `replace` is set."""
    descriptor, name = tempfile.mkstemp(dir=path.parent, prefix=".draft-")
    temporary = Path(name)
    try:
        with open(descriptor, "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(descriptor)
        if not replace:
            try:
                os.link(temporary, path)  # unlike a rename, this fails if the name is taken
                return
            except FileExistsError:
                raise
            except OSError:  # a file system with no hard links, such as a USB stick's: claim the name first
                path.touch(mode=0o600, exist_ok=False)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


class Folder:
    def __init__(self, identity: str) -> None:
        if not re.fullmatch(r"\w[\w.-]{0,63}", identity):
            raise BadKey(f"{identity[:70]!r} cannot name an identity. Use up to 64 letters, digits, dots, - and _.")
        default = platformdirs.user_config_dir("favidid", appauthor=False)
        self._root = Path(os.path.expanduser(os.environ.get("FAVIDID_EDGE_HOME") or default))
        self.key_path = self._root / "keys" / f"{identity}.json"
        self.dfos_path = self._root / "dfos" / f"{identity}.json"

    def grant(self, did: str, origin: Origin) -> Grant | None:
        """Load the saved session. Return None if it cannot be read, which only means signing in again."""
        try:
            saved = read_json(self._grant_path(did, origin).read_bytes())
            if "moved" in saved:
                origin = Origin.parse(saved["moved"])
                saved = read_json(self._grant_path(did, origin).read_bytes())
            if saved["version"] != _SESSION_FORMAT or not re.fullmatch(r"[!-:<-~]+", saved["code"]):
                return None
            expires = None if saved["expires"] is None else float(saved["expires"])
            return Grant(origin, saved["code"], expires) if expires is None or math.isfinite(expires) else None
        except _READ_ERRORS:
            return None

    def save_grant(self, did: str, grant: Grant, *, requested: Origin) -> None:
        """Save a session. If the sign-in was redirected, the requested origin leads to the same session."""
        if requested != grant.origin:
            moved = {"version": _SESSION_FORMAT, "moved": str(grant.origin)}
            self.write(self._grant_path(did, requested), json.dumps(moved).encode(), replace=True)
        saved = {"version": _SESSION_FORMAT, "origin": str(grant.origin), "code": grant.code, "expires": grant.expires}
        self.write(self._grant_path(did, grant.origin), json.dumps(saved).encode(), replace=True)

    def forget_grant(self, did: str, origin: Origin) -> None:
        self._grant_path(did, origin).unlink(missing_ok=True)

    def _grant_path(self, did: str, origin: Origin) -> Path:
        return self._root / "sessions" / f"{hashlib.sha256(f'{did} {origin}'.encode()).hexdigest()[:32]}.json"

    def write(self, path: Path, data: bytes, *, replace: bool = False) -> None:
        for folder in (self._root, path.parent):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        write_private(path, data, replace=replace)
