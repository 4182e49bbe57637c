"""`members import` of a long list, against one a tenth as long."""

import os
import shutil

from tests.rig.planet import Home

from .measuring import interleaved, report_ratio, report_times, timed
from .sites import did_of, new_name

ROUNDS = 3


def importing(folder, count):
    """Half of the rows have a DID, and the others get an invite link. Starting Python is not timed."""
    rows = (f"{new_name()} {n},{did_of(os.urandom(32)) if n % 2 else ''},team-{n % 10}\n" for n in range(count))
    (file := folder / f"{count}.csv").write_text("name,did,groups\n" + "".join(rows))

    def case():
        shutil.rmtree(folder / "planet", ignore_errors=True)
        home = Home(folder / "planet").init()
        seconds, (said,) = timed(lambda file: home.run("members", "import", file), [file])
        assert said.startswith(f"{count} added")
        return seconds

    return case


def run(folder):
    cases = {f"{count:,} members": importing(folder, count) for count in (10_000, 100_000)}
    print(f"An import into an empty Planet. {ROUNDS} rounds.")
    report_times(times := interleaved(cases, ROUNDS), "s")
    report_ratio(times, "100,000 members", "10,000 members", 12)
