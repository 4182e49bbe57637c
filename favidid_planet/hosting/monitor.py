"""Checking that the gates are still as they were written, and still refuse a stranger."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from favidid_core.wire import PREFIX

from ..errors import InputError, StoreError
from ..phrase import Phrase
from . import blocks, faults, probe_results, probes, rules, site_rules
from .blocks import Block
from .folders import below, parents
from .gates import IF, Gate, Gates, Probe
from .site_client import NoAnswer, request_site

IF_GONE = Phrase("If it has moved, protect it in its new place. Then unprotect the old one.")


class Problem(NamedTuple):
    gate: Gate
    message: Phrase
    is_urgent: bool = True  # False if the gate holds on this web server, and only needs an update


def problems(gates: Gates, seconds: float = float("inf")) -> list[Problem]:
    """Return the worst problem of each gate that has one. After `seconds`, further subfolders are not looked at."""
    listed, deadline = gates.listed(), time.monotonic() + seconds
    found = (
        min(_problems(gates, listed, gate, deadline), key=lambda each: not each.is_urgent, default=None)
        for gate in listed
    )
    return [each for each in found if each]


def announce(gates: Gates, found: Iterable[Problem]) -> None:
    """Let a feature tell the owners of the gates that may be open."""
    paths = {each.gate.path for each in found if each.is_urgent}
    if paths and gates.planet.settings.has_hook("events"):
        with suppress(StoreError), gates.changing() as change:  # whoever found them reports them too
            change.announce("gates-open", None, "\n".join(sorted(paths)))


def next_to_repair(gates: Gates, after: str = "") -> Gate | None:
    """Return the next gate after this path that has a problem, outer ones first. Missing folders are skipped."""
    broken = (each.gate for each in problems(gates) if each.gate.path > after)
    return next((gate for gate in broken if gates.docroot.is_real_folder(gate.path)), None)


def _problems(gates: Gates, listed: list[Gate], gate: Gate, deadline: float) -> Iterator[Problem]:
    if not gates.docroot.is_real_folder(gate.path):
        yield Problem(gate, Phrase("The folder %(path)s no longer exists.", path=gate.path))
        return
    if not gates.is_in_place(gate):
        yield Problem(gate, Phrase("The block in the .htaccess of %(path)s is missing or changed.", path=gate.path))
    if not gate.is_proven:
        yield Problem(gate, Phrase("The check of %(path)s did not finish, so do not rely on it.", path=gate.path))
    for path in parents(gate.path):
        with suppress(InputError):
            if _overrides_if(gates, gate, gates.docroot.read(path)):
                yield _opened_by(gate, path)
    inner = [each for each in listed if each.path > gate.path]
    for path in gates.docroot.walk(gate.path):
        if path != gate.path and time.monotonic() > deadline:
            return
        if gate.closes(path) and not any(each.closes(path) for each in inner):
            with suppress(InputError):  # the web server cannot read such a file either, and then serves nobody
                yield from _in_folder(gates, listed, gate, path)


def _in_folder(gates: Gates, listed: list[Gate], gate: Gate, path: str) -> Iterator[Problem]:
    data = gates.docroot.read(path)
    try:
        rest, block = blocks.split(data)
    except ValueError:
        rest, block = data, None
    expected = gates.block_for(listed, path, rest)
    if _overrides_if(gates, gate, rest):
        yield _opened_by(gate, path)
    elif path != gate.path and block and not block.is_copy:
        # A gate that was moved or copied here. Its rewrite rules displace those above, so it must ask no less.
        expected = gates.block_for(listed, path, data) or Block()
        found, needed = (each.litespeed if gates.markers.on_litespeed else each.apache for each in (block, expected))
        displaces = found.has_rules or blocks.has_rewrite_lines(rest)
        asks_less = found.is_overruled or not rules.marker_tests(needed.lines) <= rules.marker_tests(found.lines)
        if displaces and asks_less:
            message = Phrase("%(path)s has a gate that is not on the list. Protect it, or unprotect it.", path=path)
            yield Problem(gate, message)
    elif not gates.is_closed(listed, path, rest, block):
        yield _opened_by(gate, path)
    elif block != blocks.split(blocks.join(gates.docroot.split(path)[0], expected))[1]:
        gates.docroot.require_writable(path)  # or an update would skip it
        yield Problem(gate, Phrase("The gate on %(path)s works, but needs an update.", path=gate.path), is_urgent=False)


def _overrides_if(gates: Gates, gate: Gate, data: bytes | None) -> bool:
    """Return whether this .htaccess can override an <If> gate. Only a grant in a nested <If> is applied after it."""
    return gate.kind == IF and not gates.markers.on_litespeed and blocks.grant_depth(data) >= 2


def _opened_by(gate: Gate, path: str) -> Problem:
    file = below(path, ".htaccess")
    return Problem(gate, Phrase("%(file)s could open the gate on %(path)s.", file=file, path=gate.path))


def probe_problems(gates: Gates) -> Iterator[Problem]:
    """Request each folder as a stranger, and yield the problems.

    This writes nothing. A site that is busy or blocks us does not count as a problem.
    """
    with suppress(NoAnswer):
        listed = [gate for gate in gates.listed() if gates.docroot.is_real_folder(gate.path)]
        if listed and (fault := site_rules.sign_in_fault(gates.origin, gates.docroot)):
            message = Phrase("Members cannot get in. %(cause)s %(cure)s", cause=fault.cause, cure=fault.cure)
            yield Problem(listed[0], message)
            return
        is_blocked = bool(listed) and request_site(gates.origin, PREFIX + "planet.json").status in (403, 406)
        for gate in () if is_blocked else listed:
            probe = Probe(probes.SENT_TO_SIGN_IN, probes.url_of(probes.file_path(gate.path, "cron")))
            fault = probe_results.first_fault(gates, [probe], [probe_results.send(gates.origin, probe)])
            if fault and fault is not faults.BUSY:
                cause = faults.IGNORED.cause if fault is faults.NOT_FOUND else fault.cause  # there is no such file
                yield Problem(gate, Phrase("%(path)s: %(cause)s", path=gate.path, cause=cause))
