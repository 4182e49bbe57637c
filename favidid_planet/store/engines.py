"""Opening the database that the settings name."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib import import_module

from ..errors import SettingsError, StoreError
from ..home import Home, how_to_add
from .database import Database, Tx
from .sqlite import SQLite

DRIVERS = {"mysql": "pymysql", "postgres": "psycopg"}  # by the name of the extra that brings each


def open_database(home: Home) -> Database:
    database = _engine(home)
    database.around_migration = partial(_keeping_a_copy, home)
    return database


@contextmanager
def _keeping_a_copy(home: Home, rows: Tx) -> Iterator[None]:
    """Save a backup that the earlier release can restore. A home that is kept read-only gets none."""
    from . import backup_file  # here, since signing in has no use for it

    try:
        path = backup_file.keep_copy(home, "upgrade", rows, time.time()) if os.access(home.path, os.W_OK) else ""
    except OSError as error:
        raise StoreError(
            f"Cannot save a copy of the database in {home.path} before it is converted: {error.strerror}. "
            "Check the free space."
        ) from error
    with ExitStack() as on_failure:
        if path:
            on_failure.callback(os.unlink, path)  # each request tries again
        yield
        on_failure.pop_all()


def _engine(home: Home) -> Database:
    url = home.settings.database
    if isinstance(url, str):
        return SQLite(home.file(url), home.settings.journal)
    try:
        import_module(DRIVERS[url.engine])
    except ImportError as error:
        missing, step = DRIVERS[url.engine], how_to_add(home, url.engine)
        if "libpq" in str(error):
            missing, step = "PostgreSQL's library libpq", "Ask the host to install it."
        # Without the URL, since the zip shows this to anyone.
        raise SettingsError(f"The setting database needs {missing}, which does not load. {step}") from error
    if url.engine == "mysql":
        from .mysql import MySQL

        return MySQL(url, home.path)
    from .postgres import Postgres

    return Postgres(url, home.path)
