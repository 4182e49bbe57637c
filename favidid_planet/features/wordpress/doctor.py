"""The doctor's checks of the plugin: it is up to date, and a stranger gets no closed post by any road."""

from __future__ import annotations

import time
from collections.abc import Iterator

from ...accounts.planet import Planet
from ...errors import InputError, StoreError
from ...hosting.findings import Finding, failure, warning
from ...hosting.folders import Docroot
from ...hosting.site_client import NoAnswer
from ...phrase import Phrase
from . import installing, installs, sites
from .roads import CHECK, RoadTest


def findings(planet: Planet) -> Iterator[Finding]:
    try:
        with planet.change(time.time(), "") as change:
            failures = installing.keep_in_step(planet, change)
        for path in installs.load(planet.home).wordpress:
            if error := failures.get(path):
                yield failure(CHECK, Phrase("The plugin at %(path)s could not be updated.", path=path), error)
            else:
                yield from _test(planet, path)
    except (InputError, StoreError) as error:
        yield failure(CHECK, Phrase("The plugin could not be checked."), error)


def _test(planet: Planet, path: str) -> Iterator[Finding]:
    try:
        yield from RoadTest(planet, sites.at(Docroot(planet.home), path)).run()
    except NoAnswer as error:
        problem = Phrase("The WordPress at %(path)s could not be tested from here: %(cause)s", path=path, cause=error)
        yield warning(CHECK, problem, Phrase("Open a closed page in a private window, and search for its words."))
