"""An open Planet, and one change to it."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from favidid_core.text import one_line

from ..home import Home
from ..settings import Settings
from ..store import expiring, log
from ..store.database import Database, Tx


class Change(NamedTuple):
    """One transaction, with its time and where it came from: a client's address, or the command line."""

    tx: Tx
    now: float
    source: str
    actor_id: str | None = None  # the owner who makes it on the admin page
    key: str | None = None  # the key whose session makes it on a page

    def log(self, event: str, member_id: str | None, detail: str = "") -> None:
        log.append(self.tx, log.Line(int(self.now), event, member_id, self.source, one_line(detail), self.actor_id))


class Planet:
    """Opening reads only the settings. The database is opened on first use, by each thread for itself."""

    def __init__(self, home: str | os.PathLike[str] | None = None) -> None:
        self.home = Home(home)
        self.settings: Settings = self.home.settings
        self.database = Database(self.home.file(self.settings.database), self.settings.journal)

    @contextmanager
    def change(self, now: float, source: str) -> Iterator[Change]:
        with self.database.write() as tx:
            before = tx.total_changes
            yield Change(tx, now, source)
            if tx.total_changes != before:
                expiring.sweep(tx, now)
