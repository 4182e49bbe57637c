"""MariaDB and PostgreSQL on loopback, against SQLite. As in the tests, the servers do not wait for the disk."""

from contextlib import ExitStack

from tests.rig import databases
from tests.rig.planet import Home

from .guard import guarded
from .measuring import interleaved, report_ratio, report_times
from .sign_in import signing_in
from .sites import SMALL, Site

ROUNDS = 11
KINDS = {engine: databases.KINDS[engine] for engine in ("mariadb", "postgres")}


def lacking():
    return ", ".join(kind.__name__ for kind in KINDS.values() if not kind.program)


def run(folder):
    site = Site(folder, *SMALL)
    homes = {"SQLite": site.home("work", "wal")}
    homes["SQLite"].run("backup", folder / "backup")
    with ExitStack() as stack:
        for engine, kind in KINDS.items():
            database = stack.enter_context(stack.enter_context(databases.serving(engine)).database())
            homes[kind.__name__] = Home(folder / engine).init(on=database)
            homes[kind.__name__].run("restore", folder / "backup")
        works = {
            "A guarded view": lambda home: guarded(site.visitors, home),
            "A sign-in": lambda home: signing_in(site.keys, home, 100),
        }
        for title, case in works.items():
            print(f"{title} on each engine. {ROUNDS} rounds.")
            report_times(times := interleaved({name: case(home.home) for name, home in homes.items()}, ROUNDS))
            for name in list(homes)[1:]:
                report_ratio(times, name, "SQLite")
