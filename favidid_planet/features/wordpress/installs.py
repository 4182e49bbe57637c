"""What is installed for PHP, in php.json. Like gates.json it describes this host's folders, so it is not a table."""

from __future__ import annotations

import json
from typing import NamedTuple

from favidid_core.json_reader import read_json

from ...accounts.markers import PHP_FILE
from ...accounts.tokens import new_token
from ...errors import InputError
from ...home import Home
from ...phrase import Phrase
from ...private_files import private_file

_FORMAT = 1


class Installs(NamedTuple):
    token: str
    wordpress: tuple[str, ...] = ()  # the URL path of each WordPress with the plugin
    own_pages: bool = False  # whether the home has the file for other PHP pages

    @property
    def uses_php(self) -> bool:
        return bool(self.wordpress or self.own_pages)

    @property
    def site_file(self) -> str:
        """The name of the file in the home that tells the plugin about the site. Other users cannot guess it."""
        return f"site-{self.token}.json"


def load(home: Home) -> Installs:
    try:
        with open(home.file(PHP_FILE), "rb") as file:
            stored = read_json(file.read())
        if stored["version"] > _FORMAT:
            raise ValueError(f"format {stored['version']} needs a newer FaviDiD")
        # It may have come from a backup, and the token becomes a file name.
        if not (stored["token"].isalnum() and all(path.startswith("/") for path in stored["wordpress"])):
            raise ValueError("it is damaged")
        return Installs(stored["token"], tuple(stored["wordpress"]), bool(stored["own_pages"]))
    except FileNotFoundError:
        return Installs(new_token())
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        problem = Phrase(
            "Cannot read %(file)s (%(cause)s). Restore it, or delete it and install the plugin again.",
            file=home.file(PHP_FILE),
            cause=error,
        )
        raise InputError(problem) from error


def save(home: Home, installs: Installs) -> None:
    """Store the list. The caller holds the database's write lock."""
    with private_file(home.file(PHP_FILE)) as file:
        file.write(json.dumps({"version": _FORMAT, **installs._asdict()}, indent=1).encode())
