"""Opening the database that the settings name."""

from __future__ import annotations

from importlib import import_module

from ..errors import SettingsError
from ..home import Home, how_to_add
from .database import Database
from .sqlite import SQLite

DRIVERS = {"mysql": "pymysql", "postgres": "psycopg"}  # by the name of the extra that brings each


def open_database(home: Home) -> Database:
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
