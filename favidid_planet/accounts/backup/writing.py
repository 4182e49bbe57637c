"""Making a backup: the database at one moment, the settings, and the home's other files."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO

from ...errors import SettingsError, StoreError
from ...features import hooks
from ...home import TEMPLATES
from ...store import backup_file, meta
from ...store.database import Tx
from .. import logo
from ..markers import LIST_FILE
from ..planet import Planet

_LAST = "backup-made"


def write(planet: Planet, file: IO[bytes], now: float) -> None:
    """Write a complete backup to an open file. Call `note_made` once it has reached the owner."""
    with planet.database.snapshot() as copy:
        meta.put(copy, _LAST, str(int(now)))
        backup_file.write(file, planet.home, copy, now, _files(planet, is_complete=True))


def note_made(planet: Planet, now: float) -> None:
    with suppress(StoreError), planet.change(now, "") as change:  # a backup must also work on a full disk
        meta.put(change.tx, _LAST, str(int(now)))


def last_made(tx: Tx) -> int:
    return int(meta.get(tx, _LAST) or 0)


def keep_copy(planet: Planet, occasion: str, now: float) -> str:
    """Save what an import or a restore could change, and return the copy's path."""
    try:
        with planet.database.snapshot() as copy:
            return backup_file.keep_copy(planet.home, occasion, copy, now, _files(planet, is_complete=False))
    except (OSError, SettingsError) as error:
        cause = getattr(error, "strerror", None) or error
        raise StoreError(f"Cannot save a copy in {planet.home.path}: {cause}. Check the free space.") from error


def _files(planet: Planet, *, is_complete: bool) -> Iterator[tuple[str, bytes | IO[bytes]]]:
    home, named = planet.home, {LIST_FILE: LIST_FILE}
    if planet.settings.logo:
        named[logo.name_for(planet.settings.logo)] = planet.settings.logo
    if is_complete:
        templates = (path.relative_to(home.path).as_posix() for path in Path(home.file(TEMPLATES)).rglob("*"))
        named.update((name, name) for name in sorted(templates) if backup_file.is_inside_home(name))
    for name, path in named.items():
        if os.path.isfile(home.file(path)):
            with open(home.file(path), "rb") as file:
                yield name, file
    for feature in hooks("backup") if is_complete else ():
        yield from feature.files(planet)
