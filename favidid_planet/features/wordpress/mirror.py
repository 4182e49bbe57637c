"""The site file: the groups and gates that the plugin offers in WordPress. It grants nothing."""

from __future__ import annotations

from contextlib import suppress

from favidid_core.json_reader import read_object_or_empty

from ...accounts import session_files
from ...accounts.markers import LIST_FILE
from ...errors import InputError
from ...home import Home
from ...settings import Settings
from ...store import groups
from ...store.database import Tx
from . import installs


def update(home: Home, settings: Settings, tx: Tx) -> None:
    """Rewrite the site file if it is out of date. A failure must not stop a change, and wp-admin reports it."""
    with suppress(InputError, OSError):
        if (installed := installs.load(home)).wordpress:
            labels = groups.labels(tx)
            facts = {
                "version": session_files.FORMAT,
                "origin": str(settings.domains[0]),
                "groups": [[name, labels.get(name, name)] for name in groups.names(tx)],
                "gates": _gates(home),
            }
            session_files.update(home.file(installed.site_file), facts)


def _gates(home: Home) -> object:
    try:
        with open(home.file(LIST_FILE), "rb") as file:
            return read_object_or_empty(file.read()).get("gates", [])
    except OSError:
        return []
