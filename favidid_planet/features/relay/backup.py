"""The relay's file in a backup. A restore leaves a sound one alone: going back would revive revoked credentials."""

from __future__ import annotations

import os
from collections.abc import Container, Iterator
from typing import IO

from ...accounts.planet import Planet
from ...store import sqlite
from .settings import RELAY_FILE


def files(planet: Planet) -> Iterator[tuple[str, IO[bytes]]]:
    if os.path.exists(path := planet.home.file(RELAY_FILE)):
        with sqlite.copy_of(path) as file:
            yield RELAY_FILE, file


def set_aside_damaged(planet: Planet, in_backup: Container[str]) -> None:
    if RELAY_FILE in in_backup and os.path.exists(path := planet.home.file(RELAY_FILE)) and sqlite.is_damaged(path):
        sqlite.SQLite(path, "rollback").set_aside(os.urandom(4).hex())
