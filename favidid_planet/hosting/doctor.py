"""The doctor: checks a Planet the way that its members use it, and names the fix for each fault."""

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
from . import doctor_files, doctor_sign_in, doctor_speed, monitor, probe_results, probes, protection, risks, site_rules
from .findings import Finding, failure, ok, warning
from .gates import Gate, Gates, Probe
from .site_client import NoAnswer

_SLACK = 600  # seconds by which a gate's clock may differ from the codes' stamps
_SAVE_AGAIN = Phrase("Save it again on the Settings page, or correct favidid.ini.")


def run_checks(planet: Planet, changing: Changing, *, site_is_up: bool = False) -> list[Finding]:
    """Run every check. With `site_is_up` the owner has reached the site, so no answer means that the host blocks us."""
    found = [doctor_files.python(), *doctor_files.database(planet), *doctor_files.modes(planet)]
    for mistake in planet.settings.warnings:
        found.append(warning("settings", Phrase("A setting was skipped. %(cause)s", cause=mistake), _SAVE_AGAIN))
    if any(each.check == "database" and each.failed for each in found):
        return found
    zone_offset, can_request = None, True
    try:
        sign_in = doctor_sign_in.SignInCheck(planet, changing)
        found += sign_in.findings(site_is_up)
        zone_offset = sign_in.zone_offset
        found += [*doctor_files.exposure(planet, can_request=True), *doctor_speed.findings(planet)]
    except NoAnswer as error:
        can_request = False
        found.append(doctor_sign_in.no_answer(planet, error, site_is_up))
        found += doctor_files.exposure(planet, can_request=False)
    except StoreError as error:  # such as a disk with room for the first write alone
        return [*found, failure("database", Phrase("Nobody can sign in."), error)]
    for feature in hooks("doctor", planet.database.query(planet.features_in_use)):
        found += feature.findings(planet)
    if planet.home.docroot():
        try:
            found += _check_gates(Gates(planet, changing), zone_offset, can_request)
        except (InputError, StoreError, NoAnswer) as error:
            found.append(failure("gate", Phrase("The gates could not be checked."), error))
    return found


def _check_gates(gates: Gates, zone_offset: int | None, can_request: bool) -> list[Finding]:
    with gates.changing() as change:
        protection.abandon_test(gates, change)
        listed = gates.listed()
        repaired = gates.sync_markers(change, listed)
    found, problems = [], {each.gate: each for each in monitor.problems(gates)}
    if can_request and (fault := site_rules.sign_in_fault(gates.origin, gates.docroot)):
        found.append(failure("sign-in", fault.cause, fault.cure))
    broken: list[monitor.Problem] = []
    for gate in listed:
        found += (checked := list(_check_gate(gates, gate, problems.get(gate), zone_offset, can_request)))
        broken += [monitor.Problem(gate, each.message) for each in checked if each.failed and each.check == "gate"]
    monitor.announce(gates, broken)
    if repaired:
        found.append(ok("gate", Phrase("Session markers that were repaired: %(count)s.", count=repaired)))
    if not listed:
        cure = Phrase("Protect one, unless your app does its own sign-in check.")
        found.append(warning("gate", Phrase("There are no protected folders."), cure))
    return [*found, *_unlisted_gates(gates, listed)]


def _check_gate(
    gates: Gates, gate: Gate, problem: monitor.Problem | None, zone_offset: int | None, can_request: bool
) -> Iterator[Finding]:
    again = Phrase("Protect %(path)s again.", path=gate.path, hint="To keep its group, run: favidid-planet repair")
    if problem and not gates.docroot.is_real_folder(gate.path):
        yield failure("gate", problem.message, monitor.IF_GONE)
        return
    if problem:
        yield (failure if problem.is_urgent else warning)("gate", problem.message, again)
    if gate.is_proven and gates.is_in_place(gate):
        if can_request:
            yield from _test_gate(gates, gate, zone_offset)
        else:
            yield warning("gate", Phrase("The gate on %(path)s could not be tested from here.", path=gate.path), again)
    yield from (warning("gate", each.cause, each.cure) for each in risks.warnings(gates, gate, can_request=can_request))


def _test_gate(gates: Gates, gate: Gate, zone_offset: int | None) -> Iterator[Finding]:
    """Test a gate with probes, and test that it ends sessions on time."""
    token, probe_id = os.urandom(8).hex(), new_id()
    page = probes.url_of(probes.file_path(gate.path, token))
    try:
        with gates.changing() as change:
            planned = probes.prepare(gates, change, gate, token, probe_id, thorough=True)
            timed = [
                Probe(expects, page, probes.probe_code(gates, probe_id, time.time() + lead, zone_offset))
                for expects, lead in ((probes.PASSED, _SLACK), (probes.EXPIRED, -_SLACK))
                if zone_offset is not None
            ]
        results = [probe_results.send(gates.origin, probe) for probe in planned]
        if fault := probe_results.first_fault(gates, planned, results):
            yield failure("gate", Phrase("%(path)s: %(cause)s", path=gate.path, cause=fault.cause), fault.cure)
        elif probe_results.first_fault(gates, timed, [probe_results.send(gates.origin, probe) for probe in timed]):
            message = Phrase(
                "At %(path)s, sessions end hours early or late: the web server has another time zone.", path=gate.path
            )
            cure = Phrase("Extract the zip again. That restores the line that passes on the web server's time.")
            yield failure("clock", message, cure)
        else:
            yield ok("gate", Phrase("%(path)s refuses a stranger and lets a member in.", path=gate.path))
            if any(each.has_content and (each.is_cacheable or not each.is_private) for each in results):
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
            change.touched.add(probe_id)


def _unlisted_gates(gates: Gates, listed: list[Gate]) -> Iterator[Finding]:
    for path in gates.docroot.walk("/"):
        with suppress(InputError):
            rest, block = gates.docroot.split(path)
            expected = gates.block_for(listed, path, rest)
            if block and all(gate.path != path for gate in listed) and not (block.is_copy and expected):
                message = Phrase("%(path)s has a gate that is not on the list, and may refuse everyone.", path=path)
                yield warning("gate", message, Phrase("Protect it again, or unprotect it."))
