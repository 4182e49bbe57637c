"""The doctor: checks a Planet as its members meet it, and names the cure for each fault."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator
from contextlib import suppress

from ..accounts.planet import Changing, Planet
from ..accounts.tokens import new_id
from ..errors import InputError, StoreError
from ..features import hooks
from ..phrase import Phrase
from . import answers, doctor_files, doctor_sign_in, probes, protecting, site_rules, watching, weaknesses
from .findings import Finding, failure, ok, warning
from .gates import Gate, Gates, Question
from .site_client import NoAnswer

_SLACK = 600  # seconds by which a gate's clock may differ from the codes' stamps


def examine(planet: Planet, changing: Changing, *, site_is_up: bool = False) -> list[Finding]:
    """`site_is_up` says that the owner has reached it, so that no answer only means that the host blocks us."""
    found = [doctor_files.python(), *doctor_files.database(planet), *doctor_files.modes(planet)]
    if any(each.check == "database" and each.failed for each in found):
        return found
    zone_offset = None
    try:
        visit = doctor_sign_in.Visit(planet, changing)
        found += visit.findings(site_is_up)
        zone_offset = visit.zone_offset
        found += doctor_files.exposure(planet, can_ask=True)
        can_ask = True
    except NoAnswer as error:
        found += [doctor_sign_in.no_answer(planet, error, site_is_up), *doctor_files.exposure(planet, can_ask=False)]
        can_ask = False
    except StoreError as error:  # such as a disk with room for the first write alone
        return [*found, failure("database", Phrase("Nobody can sign in."), error)]
    for feature in hooks("doctor", planet.settings.features):
        found += feature.findings(planet)
    if planet.home.docroot():
        try:
            found += _gates(Gates(planet, changing), zone_offset, can_ask)
        except (InputError, StoreError, NoAnswer) as error:
            found.append(failure("gate", Phrase("The gates could not be checked."), error))
    return found


def _gates(gates: Gates, zone_offset: int | None, can_ask: bool) -> list[Finding]:
    with gates.changing() as change:
        protecting.set_aside(gates, change)
        listed = gates.listed()
        mended = gates.open_areas(change, listed)
    found, problems = [], {each.gate: each for each in watching.problems(gates)}
    if can_ask and (fault := site_rules.sign_in_fault(gates.origin, gates.docroot)):
        found.append(failure("sign-in", fault.cause, fault.cure))
    found += [each for gate in listed for each in _gate(gates, gate, problems.get(gate), zone_offset, can_ask)]
    if mended:
        found.append(ok("gate", Phrase("Session markers that were repaired: %(count)s.", count=mended)))
    if not listed:
        cure = Phrase("Protect one, unless your app does its own sign-in check.")
        found.append(warning("gate", Phrase("No folder has a gate."), cure))
    return [*found, *_strays(gates, listed)]


def _gate(
    gates: Gates, gate: Gate, problem: watching.Problem | None, zone_offset: int | None, can_ask: bool
) -> Iterator[Finding]:
    again = Phrase("Protect %(path)s again.", path=gate.path, hint="To keep its group, run: favidid-planet repair")
    if problem and not gates.docroot.is_real(gate.path):
        yield failure("gate", problem.message, watching.IF_GONE)
        return
    if problem:
        yield (failure if problem.is_urgent else warning)("gate", problem.message, again)
    if gate.is_proven and gates.is_in_place(gate):
        if can_ask:
            yield from _tried(gates, gate, zone_offset)
        else:
            yield warning("gate", Phrase("The gate on %(path)s could not be tried from here.", path=gate.path), again)
    yield from (warning("gate", each.cause, each.cure) for each in weaknesses.warnings(gates, gate, can_ask=can_ask))


def _tried(gates: Gates, gate: Gate, zone_offset: int | None) -> Iterator[Finding]:
    token, borrower = os.urandom(8).hex(), new_id()
    page = probes.url_of(probes.page_of(gate.path, token))
    try:
        with gates.changing() as change:
            asked = probes.questions(gates, change, gate, token, borrower, thorough=True)
            timed = [
                Question(expects, page, probes.lend(gates, borrower, time.time() + lead, zone_offset))
                for expects, lead in ((probes.PASSED, _SLACK), (probes.ENDED, -_SLACK))
                if zone_offset is not None
            ]
        found = [answers.send(gates.origin, question) for question in asked]
        if fault := answers.judge(gates, asked, found):
            yield failure("gate", Phrase("%(path)s: %(cause)s", path=gate.path, cause=fault.cause), fault.cure)
        elif answers.judge(gates, timed, [answers.send(gates.origin, question) for question in timed]):
            yield failure(
                "clock",
                Phrase(
                    "The web server's time zone makes sessions at %(path)s end hours early or late.", path=gate.path
                ),
                Phrase("Extract the zip again, which puts back the line that passes on the web server's time."),
            )
        else:
            yield ok("gate", Phrase("%(path)s refuses a stranger and serves a member.", path=gate.path))
            if any(each.is_probe and (each.is_shared or not each.is_private) for each in found):
                yield warning(
                    "gate",
                    Phrase("Members' pages are not marked private, so a CDN could hand them to strangers."),
                    Phrase("This web server ignores Header lines, so use no CDN.")
                    if gates.markers.on_litespeed
                    else Phrase("Ask the host for mod_headers, or use no CDN."),
                )
    finally:
        probes.remove(gates, gate.path, token)
        with gates.planet.change(time.time(), "") as change:
            change.touched.add(borrower)


def _strays(gates: Gates, listed: list[Gate]) -> Iterator[Finding]:
    for path in gates.docroot.walk("/"):
        with suppress(InputError):
            rest, block = gates.docroot.split(path)
            due = gates.block_for(listed, path, rest)
            if block and all(gate.path != path for gate in listed) and not (block.is_copy and due):
                message = Phrase("%(path)s has a gate that is not on the list, and may refuse everyone.", path=path)
                yield warning("gate", message, Phrase("Protect it again, or unprotect it."))
