"""What the plugin adds to a backup: where it is installed."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from ...accounts.markers import PHP_FILE
from ...accounts.planet import Planet


def files(planet: Planet) -> Iterator[tuple[str, bytes]]:
    if (file := Path(planet.home.file(PHP_FILE))).is_file():
        yield PHP_FILE, file.read_bytes()
