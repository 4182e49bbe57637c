"""Creating a new home, with its settings, secret and database."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress

from ..database_url import ServerUrl
from ..errors import InputError, SettingsError
from ..home import FORMAT, FORMAT_FILE, SECRET_FILE, SETTINGS_FILE
from ..private_files import private_file
from ..settings import parse_settings, read_value
from ..store import dump
from ..store.database import Tx
from ..store.schema import MIGRATIONS
from . import invites
from .members import OWNER
from .planet import Planet

_TEMPLATE = """\
# The settings of a FaviDiD Planet. The admin page's Settings tab changes most of them.
# An environment variable FAVIDID_<NAME> overrides each.
[planet]
# Where members reach the site. Links use the first domain.
domains = {domains}
# The name that people are asked to sign in to.
realm = {realm}
# Who may join: invite, approval or open.
enrolment = {enrolment}
{database}
{docroot}
# session_days = 30
# journal = rollback
# trusted_proxies = 127.0.0.1
# failure_limit = 20
# join_limit = 20
# language = auto
# accent = #2f6f5e
# logo = logo.png
# landing = /members/
"""


def write_secret(home: str) -> None:
    with private_file(os.path.join(home, SECRET_FILE)) as file:
        file.write(os.urandom(32).hex().encode() + b"\n")


def setting_line(name: str, value: str) -> str:
    """Return a line for favidid.ini, "" for an empty value, or raise SettingsError if the value cannot be used."""
    if not value:
        return ""
    meant, line = read_value(name, value, name), f'{name} = "{value}"\n'
    settings = parse_settings(f"domains = example.com\n{line}".encode(), SETTINGS_FILE, {})
    if meant not in (getattr(each, name, None) for each in (settings, *settings.by_feature.values())):
        raise SettingsError(f"{name}: that cannot be written to {SETTINGS_FILE}. Leave out its quotes.")
    return line


def settings_text(domains: Sequence[str], realm: str, enrolment: str, database: str, docroot: str = "") -> str:
    """Return the text of a new favidid.ini, or raise SettingsError for a value that cannot be used."""
    origins = read_value("domains", ",".join(domains), "--domain")
    realm = read_value("realm", realm, "--realm")
    if database and isinstance(read_value("database", database, "--database"), ServerUrl):
        database = database.replace('"', "%22")
    for quote in ("", '"', "'"):
        text = _TEMPLATE.format(
            domains=", ".join(str(origin) for origin in origins),
            realm=quote + realm + quote,
            enrolment=read_value("enrolment", enrolment, "--enrolment"),
            database=f'database = "{database}"' if database else "",
            docroot=f'docroot = "{docroot}"' if docroot else "",
        )
        if not realm or parse_settings(text.encode(), SETTINGS_FILE, {}).realm == realm:
            return text
    raise SettingsError(f"--realm: {realm!r} cannot be written to {SETTINGS_FILE}. Leave out its quotes or its #.")


@contextmanager
def building_home(home: str, text: str, stage: Tx) -> Iterator[Planet]:
    """Create a home whose database is a copy of the stage, and yield its Planet. A failure undoes it all."""
    database = parse_settings(text.encode(), SETTINGS_FILE, os.environ).database
    paths = [os.path.join(home, name) for name in (SETTINGS_FILE, FORMAT_FILE, SECRET_FILE)]
    for path in [*paths, os.path.join(home, database)] if isinstance(database, str) else paths:
        if os.path.lexists(path):
            raise InputError(f"{path} already exists, and is never overwritten. Use that Planet, or another --home.")
    with ExitStack() as undo:
        if not os.path.isdir(home):
            os.makedirs(home, mode=0o700, exist_ok=True)
            undo.callback(_quietly, os.rmdir, home)
        # Of two runs at once, only the one that makes this file goes on.
        os.close(os.open(paths[0], os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o600))
        for path in paths:
            undo.callback(_quietly, os.unlink, path)
        for path, content in zip(paths, (text, f"{FORMAT}\n")):
            with private_file(path) as file:
                file.write(content.encode())
        write_secret(home)
        planet = Planet(home)
        planet.database.create(stage)
        undo.callback(planet.database.destroy)
        with planet.database.write() as tx:  # an earlier Planet's markers would still open its gates
            planet.markers.prune(tx, planet.markers.member_ids(tx, 0), 0)
        yield planet
        undo.pop_all()
    planet.database.close()


def _quietly(remove: Callable[[str], None], path: str) -> None:
    with suppress(OSError):
        remove(path)


def create_home(home: str, text: str, *, now: float, source: str) -> invites.Link:
    """Create a home with no members, and return the link that makes its first owner."""
    empty = dump.staged(dump.new_planet(), len(MIGRATIONS))
    with empty as stage, building_home(home, text, stage) as planet, planet.change(now, source) as change:
        return invites.create(change, planet.settings, groups=[OWNER])
