"""Run the benchmarks, or those that are named. Exit with 1 if a target is missed."""

import argparse
import os
import platform
import sqlite3
import sys
import tempfile
from pathlib import Path

from . import (
    admin,
    crowd,
    dfos,
    did_auth,
    engines,
    guard,
    hosting,
    importing,
    memory,
    oidc,
    relay,
    sign_in,
    waiting,
    wordpress,
)
from .measuring import misses
from .sites import LARGE, SMALL, Site

AT_SCALE = {"guard": guard.run, "sign-in": sign_in.run}
ALONE = {
    "admin": admin.run,
    "import": importing.run,
    "memory": memory.run,
    "engines": engines.run,
    "dfos": dfos.run,
    "relay": relay.run,
    "did-auth": did_auth.run,
    "gate": hosting.run_gate,
    "cgi": hosting.run_cgi,
    "waiting": waiting.run,
    "crowd": crowd.run,
    "oidc": oidc.run,
    "wordpress": wordpress.run,
}
NEEDS = {
    hosting: {"gate", "cgi", "oidc", "wordpress"},
    waiting: {"waiting", "crowd"},
    engines: {"engines"},
    wordpress: {"wordpress"},
}


def main():
    parts = [*AT_SCALE, *ALONE]
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="PART", help=", ".join(parts))
    names = parser.parse_args().names or parts
    if unknown := set(names) - set(parts):
        parser.error(f"there is no part {min(unknown)}. Choose from: {', '.join(parts)}")
    for needs, users in NEEDS.items():
        if users & set(names) and (lacking := needs.lacking()):
            sys.exit(f"Not installed: {lacking}")
    for name in [name for name in os.environ if name.startswith("FAVIDID_")]:
        del os.environ[name]  # one could name a real database
    print(f"Python {platform.python_version()}, SQLite {sqlite3.sqlite_version}, {os.cpu_count()} cores.")
    if runs := [run for name, run in AT_SCALE.items() if name in names]:
        with tempfile.TemporaryDirectory() as folder:
            sites = Site(Path(folder, "small"), *SMALL), Site(Path(folder, "large"), *LARGE)
            for run in runs:
                run(*sites)
    for run in [run for name, run in ALONE.items() if name in names]:
        with tempfile.TemporaryDirectory() as folder:
            run(Path(folder))
    sys.exit(f"Missed: {len(misses)}" if misses else 0)


main()
