"""Making the gates follow the account: after a restore, a copy to another path, or a move to another web server."""

from __future__ import annotations

import os
import time
from contextlib import nullcontext, suppress

from favidid_core import FaviDiDError

from ..accounts.planet import Change, Planet
from ..errors import InputError
from ..home import Home
from . import blocks, rules
from .blocks import Section
from .editing import write_all
from .gates import Gates


def catch_up(planet: Planet, *, is_litespeed: bool | None = None) -> None:
    """Call it when the markers are behind, or the web server has changed. None is for a caller that cannot tell."""
    markers, problem = planet.markers, None
    with planet.change(time.time(), "") as change:
        has_switched = is_litespeed not in (None, markers.on_litespeed)
        if not (has_switched or markers.is_behind(planet.database)):
            return  # another process was first
        count = markers.follow(change.tx, change.now)  # first, since it needs no space and ends what was revoked
        if has_switched:
            markers.note_server(is_litespeed=bool(is_litespeed))
        if not markers.stamp():
            return
        try:
            count += _follow_site(planet, change, has_switched=has_switched) if planet.home.docroot() else 0
        except InputError as error:
            problem = error  # the markers are not stamped, so the next request tries again
        else:
            markers.restamp(change.tx)
            if count:
                change.log("gates-followed", None)
    if problem:
        raise problem


def _follow_site(planet: Planet, change: Change, *, has_switched: bool) -> int:
    """Return how many files had to change."""
    gates = Gates(planet, lambda: nullcontext(change))
    listed, trial = gates.load()
    count = gates.open_areas(change, listed)
    if has_switched and not trial:
        planet.markers.keep_only(gates.areas_of(listed))
    count += _repoint(gates) if listed else 0
    # LiteSpeed ignores Apache's half, so a gate that lacks its own is open. That must not wait for the owner.
    for gate in listed if has_switched and planet.markers.on_litespeed else ():
        if gates.docroot.is_real(gate.path) and gates.docroot.split(gate.path)[1]:
            write_all(gates.docroot, gates.plan(listed, gate.path))
    return count


def _repoint(gates: Gates) -> int:
    """Make every block look for its markers in this home. No directive changes, so none needs to be tried again."""
    here, failures, count = gates.planet.markers.folder, [], 0
    for path in gates.docroot.walk("/"):
        block = None
        with suppress(InputError):
            rest, block = gates.docroot.split(path)
        others = rules.markers_in(block.apache.lines + block.litespeed.lines) - {here} if block else set()
        if block and others and not any(_serves_this_site(gates, folder) for folder in others):
            apache, litespeed = (
                Section(rules.with_markers(each.lines, here)) for each in (block.apache, block.litespeed)
            )
            try:
                write_all(gates.docroot, {path: blocks.join(rest, block._replace(apache=apache, litespeed=litespeed))})
                count += 1
            except InputError as error:
                failures.append(error)
    if failures:
        raise failures[0]
    return count


def _serves_this_site(gates: Gates, markers: str) -> bool:
    """Then this home is a spare copy, and must not take the gates away from the one that is in use."""
    with suppress(FaviDiDError):
        return Home(os.path.dirname(markers)).docroot() == gates.docroot.root
    return False
