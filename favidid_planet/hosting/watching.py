"""Whether the gates are still as they were written, found by reading the site's files."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from ..errors import InputError
from ..phrase import Phrase
from . import answers, blocks, probes
from .asking import NoAnswer
from .folders import above, below
from .gates import IF, Gate, Gates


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


def next_to_repair(gates: Gates, after: str = "") -> Gate | None:
    """Outer gates come first. A folder that is gone cannot be protected again."""
    due = (each.gate for each in problems(gates) if each.gate.path > after)
    return next((gate for gate in due if gates.docroot.is_real(gate.path)), None)


def _problems(gates: Gates, listed: list[Gate], gate: Gate, deadline: float) -> Iterator[Problem]:
    if not gates.docroot.is_real(gate.path):
        yield Problem(gate, Phrase("The folder %(path)s is gone.", path=gate.path))
        return
    if not gates.is_in_place(gate):
        yield Problem(gate, Phrase("The block in the .htaccess of %(path)s is missing or changed.", path=gate.path))
    if not gate.is_proven:
        yield Problem(gate, Phrase("The check of %(path)s did not finish, so do not rely on it.", path=gate.path))
    for path in above(gate.path):
        with suppress(InputError):
            if _overrides_if(gates, gate, gates.docroot.read(path)):
                yield _opened_by(gate, path)
    inner = [each for each in listed if each.path > gate.path]
    for path in gates.docroot.walk(gate.path):
        if path != gate.path and time.monotonic() > deadline:
            return
        # Apache cannot read a file that we cannot, and then serves nobody.
        with suppress(InputError):
            if gate.closes(path) and not any(each.closes(path) for each in inner):
                yield from _in_folder(gates, listed, gate, path)


def _in_folder(gates: Gates, listed: list[Gate], gate: Gate, path: str) -> Iterator[Problem]:
    rest, block = gates.docroot.split(path)
    if path != gate.path and block and not block.is_copy:
        return  # a gate that was moved here, and is not on the list. It lets in nobody but members
    if _overrides_if(gates, gate, rest) or not gates.is_closed(listed, path, rest, block):
        yield _opened_by(gate, path)
    elif block != blocks.split(blocks.join(rest, gates.block_for(listed, path, rest)))[1]:
        gates.docroot.require_writable(path)  # or an update would skip it
        yield Problem(gate, Phrase("The gate on %(path)s works, but needs an update.", path=gate.path), is_urgent=False)


def _overrides_if(gates: Gates, gate: Gate, data: bytes | None) -> bool:
    """Only a grant in a nested <If> comes after the gate's own."""
    return gate.kind == IF and not gates.planet.markers.on_litespeed and blocks.grant_depth(data) >= 2


def _opened_by(gate: Gate, path: str) -> Problem:
    file = below(path, ".htaccess")
    return Problem(gate, Phrase("%(file)s could open the gate on %(path)s.", file=file, path=gate.path))


def not_refusing(gates: Gates) -> Iterator[Problem]:
    """Ask for each folder as a stranger. This writes nothing, and finds a host that has stopped reading .htaccess."""
    for gate in gates.listed():
        question = probes.Question(probes.SENT_TO_SIGN_IN, probes.url_of(probes.page_of(gate.path, "cron")))
        with suppress(NoAnswer):
            status = answers.answer(gates.planet.settings.domains[0], question).status
            if gates.docroot.is_real(gate.path) and status in (200, 404, 500):
                yield Problem(gate, Phrase("%(url)s was not refused (HTTP %(status)s).", url=gate.path, status=status))
