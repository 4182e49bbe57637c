"""`members import` of a list, against one a tenth as long. And how long the longest keeps other writers waiting."""

import os
import shutil
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import date

from favidid_planet.accounts.planet import Planet
from favidid_planet.store.database import LOCK_WAIT
from tests.rig.lists import workbook
from tests.rig.planet import Home

from .measuring import interleaved, report, report_ratio, report_times, timed
from .sites import did_of, new_name

ROUNDS = 3


@contextmanager
def another_writer(home, waits):
    """Take the write lock 20 times a second, in a thread, and note the longest wait."""
    database, done, times = Planet(home).database, threading.Event(), [0]

    def write():
        while not done.wait(0.05):
            start = time.perf_counter()
            with database.write():
                times.append(time.perf_counter() - start)

    with ThreadPoolExecutor(1) as pool:
        writing = pool.submit(write)
        try:
            yield
        finally:
            done.set()
        writing.result()
    waits.append(max(times))


def dids(count):
    """Half of the rows have a DID, and the others get an invite link."""
    rows = (f"{new_name()} {n},{did_of(os.urandom(32)) if n % 2 else ''},team-{n % 10}\n" for n in range(count))
    return ("name,did,groups\n" + "".join(rows)).encode()


def treasurers_workbook(count):
    rows = (
        [*new_name().split(), f"member{n}@example.org", f"Team {n % 10}", "Paid", date(2099, 1, 1 + n % 28)]
        for n in range(count)
    )
    return workbook(["First name", "Last name", "E-mail", "Group", "Status", "Paid until"], *rows)


def importing(folder, make, count, waits, *, is_renewal=False):
    """Starting Python is not timed. A renewal goes over the same members, who then have no end date."""
    (file := folder / f"{make.__name__}-{count}").write_bytes(make(count))

    def case():
        shutil.rmtree(folder / "planet", ignore_errors=True)
        home = Home(folder / "planet").init()
        if is_renewal:
            home.run("members", "import", file, "--column", "Paid until=skip")
        with another_writer(home.home, waits):
            seconds, (said,) = timed(lambda file: home.run("members", "import", file), [file])
        assert said.startswith(f"0 added, {count} changed" if is_renewal else f"{count} added")
        return seconds

    return case


def run(folder):
    for name, is_renewal in (("new", False), ("renewed", True)):
        cases = {
            f"{count:,} {name}": importing(folder, treasurers_workbook, count, [], is_renewal=is_renewal)
            for count in (1000, 10_000)
        }
        print(f"A workbook of {name} members. {2 * ROUNDS + 1} rounds.")
        report_times(times := interleaved(cases, 2 * ROUNDS + 1), "s")
        report_ratio(times, f"10,000 {name}", f"1,000 {name}", 12)
    waits = {10_000: [], 100_000: []}
    cases = {f"{count:,} members": importing(folder, dids, count, waits[count]) for count in waits}
    print(f"An import into an empty Planet. {ROUNDS} rounds.")
    report_times(times := interleaved(cases, ROUNDS), "s")
    report_ratio(times, "100,000 members", "10,000 members", 12)
    report("Another writer's longest wait / the wait that gives 503", max(waits[100_000]) / LOCK_WAIT, 1)
