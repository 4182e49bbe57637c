"""`members import` of the longest list, against one a tenth as long. And how long that keeps other writers waiting."""

import os
import shutil
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from favidid_planet.accounts.planet import Planet
from favidid_planet.store.database import LOCK_WAIT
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


def importing(folder, count, waits):
    """Half of the rows have a DID, and the others get an invite link. Starting Python is not timed."""
    rows = (f"{new_name()} {n},{did_of(os.urandom(32)) if n % 2 else ''},team-{n % 10}\n" for n in range(count))
    (file := folder / f"{count}.csv").write_text("name,did,groups\n" + "".join(rows))

    def case():
        shutil.rmtree(folder / "planet", ignore_errors=True)
        home = Home(folder / "planet").init()
        with another_writer(home.home, waits):
            seconds, (said,) = timed(lambda file: home.run("members", "import", file), [file])
        assert said.startswith(f"{count} added")
        return seconds

    return case


def run(folder):
    waits = {10_000: [], 100_000: []}
    cases = {f"{count:,} members": importing(folder, count, waits[count]) for count in waits}
    print(f"An import into an empty Planet. {ROUNDS} rounds.")
    report_times(times := interleaved(cases, ROUNDS), "s")
    report_ratio(times, "100,000 members", "10,000 members", 12)
    report("Another writer's longest wait / the wait that gives 503", max(waits[100_000]) / LOCK_WAIT, 1)
