"""Backups: gzipped JSON lines. A header with the versions and the settings, then one line for each row."""

from __future__ import annotations

import gzip
import json
import os
import time
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, NamedTuple

from favidid_core.json_reader import read_json

from .. import codepage
from ..database_url import without_passwords
from ..errors import InputError, StoreDamaged
from ..features import hooks
from ..home import SECRET_FILE, SETTINGS_FILE
from ..ini import commented_out
from ..private_files import new_private_file
from ..store import dump, members
from ..store.database import Tx
from ..store.schema import MIGRATIONS
from .new_home import building_home, write_secret
from .planet import Change, Planet

_KIND = "favidid-backup"
_FORMAT = 1
_MAX_LINE = 2**24  # bytes; a small file can unpack to more than there is memory


class Restored(NamedTuple):
    members: int
    kept: str | None  # where the earlier contents went
    regained: list[members.Member] | None  # who has access again; None if there was nothing to compare with
    is_secret_new: bool = False  # in a home that was there before


def write(planet: Planet, path: str, now: float) -> None:
    with new_private_file(path) as file:
        write_to(planet, file, now)


def write_to(planet: Planet, file: IO[bytes], now: float) -> None:
    """Write a backup of one moment, without database passwords, to an open file."""
    with planet.database.snapshot() as copy, gzip.GzipFile("", "wb", 6, file) as out:
        settings = without_passwords(codepage.decode(planet.home.settings_data())[0])
        header = {"format": _KIND, "version": _FORMAT, "schema": len(MIGRATIONS), "made": int(now)}
        out.write(json.dumps({**header, "settings": settings}).encode() + b"\n")
        for row in dump.rows(copy):
            out.write(json.dumps(row, default=lambda blob: {"hex": blob.hex()}).encode() + b"\n")


def restore(home: str, path: str, *, now: float, source: str) -> Restored:
    """Replace the home's database by a backup. The backup is checked first, and the present contents are kept."""
    with _opened(path) as (settings, stage):
        if not os.path.exists(os.path.join(home, SETTINGS_FILE)):
            # The old database may still be in use, so the new home gets its own.
            with building_home(home, commented_out(settings, "database"), stage) as planet:
                return _finish_new_database(planet, stage, None, now, source)
        planet = Planet(home)
        stamp = f"{time.strftime('%Y%m%d-%H%M%S', time.gmtime(now))}-{os.urandom(2).hex()}"
        try:
            write(planet, kept := planet.home.file(f"before-restore-{stamp}.backup"), now)
            planet.database.check()
            restored = _replace(planet, stage, kept, now, source)
        except StoreDamaged:
            aside = planet.database.set_aside(stamp)
            write_secret(home)  # the record of spent nonces is lost, so every nonce must become void
            planet.database.create(stage)
            return _finish_new_database(planet, stage, aside, now, source)._replace(is_secret_new=True)
        if os.path.exists(planet.home.file(SECRET_FILE)):
            return restored
        write_secret(home)
        return restored._replace(is_secret_new=True)


def _finish_new_database(planet: Planet, stage: Tx, kept: str | None, now: float, source: str) -> Restored:
    with planet.change(now, source) as change:
        _log_restore(planet, change)
    return Restored(len(members.everyone(stage)), kept, None)


def _replace(planet: Planet, stage: Tx, kept: str, now: float, source: str) -> Restored:
    everyone, regained = members.everyone(stage), None
    with planet.change(now, source) as change:
        # A database that was left behind in a move does not know which nonces were spent since.
        if is_behind := dump.is_later(stage, change.tx):
            write_secret(planet.home.path)
        if dump.same_planet(stage, change.tx):
            dump.drop_ended_tokens(stage, change.tx)
            for feature in hooks("restore"):
                feature.keep_later_changes(stage, change.tx)
            current = {member.id: member for member in members.everyone(change.tx)}
            regained = [member for member in everyone if _gains(member, current.get(member.id))]
        dump.replace_all(change.tx, stage)
        _log_restore(planet, change)
    return Restored(len(everyone), kept, regained, is_behind)


def _log_restore(planet: Planet, change: Change) -> None:
    change.touched.update(planet.markers.member_ids(change.tx, change.now))
    change.log("restored", None)


def _gains(restored: members.Member, current: members.Member | None) -> bool:
    """Return whether the restore gives this member access, a group, a key or an address that they do not have now."""
    if restored.status != "active":
        return False
    if current is None or current.status != "active":
        return True
    if restored.email not in (None, current.email):
        return True
    return not {*restored.groups, *restored.keys} <= {*current.groups, *current.keys}


@contextmanager
def _opened(path: str) -> Iterator[tuple[str, Tx]]:
    """Yield a backup's settings and its rows, in a migrated scratch database, or raise InputError."""
    with ExitStack() as stack:
        try:
            with gzip.open(path) as file:
                lines = map(read_json, iter(lambda: file.readline(_MAX_LINE), b""))
                header = next(lines, None)
                if not isinstance(header, dict) or header.get("format") != _KIND:
                    raise ValueError("it is another kind of file")
                for name, known in (("version", _FORMAT), ("schema", len(MIGRATIONS))):
                    if header[name] > known:
                        raise InputError(
                            f"{path} has backup {name} {header[name]}, and this FaviDiD knows up to {known}. "
                            "Upgrade FaviDiD."
                        )
                settings = str(header["settings"])
                stage = stack.enter_context(dump.staged(dump.checked(lines), header["schema"]))
        except (gzip.BadGzipFile, zlib.error, EOFError, ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"{path} is not a valid FaviDiD backup ({error}). Nothing was changed. "
                "Use a file made by: favidid-planet backup"
            ) from error
        yield settings, stage
