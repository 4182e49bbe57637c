"""Updating the gates after a restore, a copy of the account to another path, or a move to another web server."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress

from ..accounts.markers import LITESPEED_FILE, UNFINISHED_FILE
from ..accounts.planet import Change, Planet
from ..errors import InputError
from ..features import hooks
from . import blocks, rules
from .blocks import Block, Section
from .editing import write_all
from .folders import serves_site
from .gates import Gates


def resync_gates(planet: Planet, *, is_litespeed: bool | None = None) -> None:
    """Bring the markers and the blocks in line with the database, this home's path and the web server.

    Call it when the markers are out of sync, the web server has changed, or a retry is due.
    `is_litespeed` is None if the caller does not know.
    """
    markers = planet.markers
    with planet.change(time.time(), "") as change:
        has_switched = is_litespeed not in (None, markers.on_litespeed)
        is_stale = has_switched or markers.is_out_of_sync(planet.database)
        if not (is_stale or markers.is_retry_due(0)):
            return  # another process was first
        # First, since it needs no space and ends what was revoked.
        count = markers.sync(change.tx, change.now) if is_stale else 0
        if has_switched:
            markers.set_flag(LITESPEED_FILE, is_set=bool(is_litespeed))
        if not markers.stamp():
            return
        failures: list[InputError] = []  # one folder's failure must not leave the others open
        if planet.home.docroot():
            with _collecting(failures):
                gates = Gates(planet, lambda: nullcontext(change))
                count += _sync_areas(gates, change, has_switched=has_switched) if is_stale else 0
                count += _repoint(gates, failures) + _add_litespeed_halves(gates, failures, has_switched=has_switched)
        for feature in hooks("resync", planet.features_with_files()) if is_stale else ():
            feature.resync(planet, change)
        markers.set_flag(UNFINISHED_FILE, is_set=bool(failures))
        markers.restamp(change.tx)
        if count:
            change.log("gates-followed", None)
    if failures:
        raise failures[0]


def _sync_areas(gates: Gates, change: Change, *, has_switched: bool) -> int:
    markers, (listed, test) = gates.markers, gates.load()
    if has_switched and not test:
        markers.keep_only_areas(gates.areas_of(listed))
    has_new = not gates.areas_of(listed).issubset(markers.areas())  # the other areas are in sync already
    gates.create_areas(listed)
    return markers.sync(change.tx, change.now) if has_new else 0


def _add_litespeed_halves(gates: Gates, failures: list[InputError], *, has_switched: bool) -> int:
    """Add LiteSpeed's half to the gates that lack it. They are open on LiteSpeed, so this cannot wait for the owner."""
    listed, count = gates.listed() if gates.markers.on_litespeed else [], 0
    for gate in listed:
        with _collecting(failures):
            block = gates.docroot.split(gate.path)[1] if gates.docroot.is_real_folder(gate.path) else None
            if block and (has_switched or not block.litespeed.lines):
                write_all(gates.docroot, gates.plan(listed, gate.path, best_effort=True))
                count += not block.litespeed.lines
    return count


@contextmanager
def _collecting(failures: list[InputError]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        failures.append(error)


def _repoint(gates: Gates, failures: list[InputError]) -> int:
    """Make every block look for its markers in this home. No directive changes, so none needs a new test."""
    here, count = gates.markers.folder, 0
    for path in gates.docroot.walk("/") if gates.listed() else ():
        block = None
        with suppress(InputError):
            rest, block = gates.docroot.split(path)
        others = rules.markers_in(block.apache.lines + block.litespeed.lines) - {here} if block else set()
        if block and others and not any(serves_site(os.path.dirname(each), gates.docroot) for each in others):
            with _collecting(failures):
                apache = Section(rules.with_markers(block.apache.lines, here))
                litespeed = Section(rules.with_markers(block.litespeed.lines, here))
                write_all(gates.docroot, {path: blocks.join(rest, Block(apache, litespeed, block.is_copy))})
                count += 1
    return count
