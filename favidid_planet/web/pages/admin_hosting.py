"""The admin page: the protected folders, and the doctor."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from favidid_core.wire import CGI_BIN, GATE_HEADER, GATE_PATH

from ...accounts import old_passwords
from ...accounts.groups import Directory
from ...errors import InputError
from ...hosting import doctor, monitor, privacy, protection, risks, takeover, wordpress
from ...hosting.folders import Docroot, cannot_write
from ...hosting.gates import Gate, Gates, GateTest, find_gate
from ...hosting.probe_results import ProbeResult
from ...hosting.site_client import NoAnswer, request_site
from ...phrase import Phrase
from ...store import groups as stored_groups
from ...store.old_passwords import any_live
from ..response import Response
from .visit import Visit

_MAX_OFFERED = 200


def show_folders(
    visit: Visit, tested: Gate | None = None, *, is_new: bool = True, can_request: bool = True
) -> Response:
    """Show the Folders tab, with the warnings for the gate that was just tested."""
    try:
        gates = Gates(visit.planet, visit.change)
        listed, test = gates.load()
        problems = monitor.problems(gates)
    except InputError as error:
        return visit.show("admin_folders.html", unusable=error, gate_problems=[])
    with visit.planet.database.read() as tx:
        groups, has_old_passwords = stored_groups.names(tx), any_live(tx, visit.request.now)
    with_password = list(privacy.folders_with_password(gates.docroot))
    urgent = {each.gate: each.message for each in problems if each.is_urgent}
    return visit.show(
        "admin_folders.html",
        gates=[(gate, gate not in urgent, _groups_needed(listed, gate)) for gate in listed],
        gate_problems=problems,
        causes=urgent,
        folders=_suggestions(gates.docroot),
        groups=groups,
        with_password=with_password,
        for_all=[gate.path for gate in listed if not _groups_needed(listed, gate)],
        suits_everyone=with_password and takeover.suits_everyone(gates, len(with_password), visit.request.now),
        has_old_passwords=has_old_passwords,
        password_days=old_passwords.DAYS,
        unfinished=test.gate if test else None,
        protected=tested if is_new else None,
        warnings=list(risks.warnings(gates, tested, is_new=is_new, can_request=can_request)) if tested else [],
    )


def _suggestions(docroot: Docroot) -> list[str]:
    """Return the site's own folders, and then the few of WordPress's that an owner might want."""
    nearest = docroot.walk("/", skip=(*wordpress.OWN_FOLDERS, CGI_BIN[1:]))
    own = itertools.islice((path for path in nearest if path.isprintable() and "/." not in path), _MAX_OFFERED)
    return [*sorted(own), *filter(docroot.is_real_folder, ("/wp-content/uploads", "/wp-admin"))]


def _groups_needed(listed: list[Gate], gate: Gate) -> list[str]:
    return sorted({each.group for each in listed if each.group and each.closes(gate.path)})


@contextmanager
def _gates(visit: Visit) -> Iterator[Gates]:
    try:
        yield Gates(visit.planet, visit.change)
    except OSError as error:
        raise cannot_write(visit.planet.home.path, error) from error


def protect(visit: Visit) -> Response:
    # As typed: removing a line break could name another folder.
    path, group = visit.request.form_field("path").strip(" "), visit.value("group") or None
    with _gates(visit) as gates:
        group = group and visit.planet.database.query(Directory).typed(group)
        return _protect(visit, gates, protection.requested_gate(gates, path, group, None))


def take_over(visit: Visit) -> Response:
    with _gates(visit) as gates:
        gate = takeover.requested_gate(
            gates, visit.request.form_field("path"), for_everyone=visit.value("who") == "all"
        )
        return _protect(visit, gates, gate, takes_over=True)


def leave_public(visit: Visit) -> Response:
    """Protect a folder again, with the file or subfolder in `add` public, or that in `remove` no longer."""
    path, add, remove = (visit.request.form_field(name) for name in ("path", "add", "remove"))
    with _gates(visit) as gates:
        if not (gate := find_gate(gates.listed(), path)):
            raise InputError(Phrase("%(path)s has no gate of its own. Nothing was changed.", path=visit.value("path")))
        public = [each for each in gate.public if each != remove] if remove else [*gate.public, add.strip(" ") or "."]
        return _protect(visit, gates, protection.requested_gate(gates, path, gate.group, public))


def repair(visit: Visit, after: str = "", failure: InputError | None = None) -> Response:
    """Repair each gate that has a problem. A failure is reported at the end, so that it leaves no other gate open."""
    with _gates(visit) as gates:
        while gate := monitor.next_to_repair(gates, after):
            try:
                if isinstance(step := _protect_or_start_test(visit, gates, gate), GateTest):
                    visit.problem = failure
                    return _in_browser(visit, step, is_repair=True)
            except InputError as error:
                failure = failure or error
            after = gate.path
        left = monitor.problems(gates)
    if failure:
        raise failure
    if not left:
        return visit.done("repaired" if after else "")
    if not gates.docroot.is_real_folder(left[0].gate.path):
        raise InputError(monitor.IF_GONE)
    return show_folders(visit, left[0].gate, is_new=False)  # its warnings say what the owner must do by hand


def _protect(visit: Visit, gates: Gates, gate: Gate, *, takes_over: bool = False) -> Response:
    step = _protect_or_start_test(visit, gates, gate, takes_over=takes_over)
    return show_folders(visit, step) if isinstance(step, Gate) else _in_browser(visit, step)


def _protect_or_start_test(visit: Visit, gates: Gates, gate: Gate, *, takes_over: bool = False) -> Gate | GateTest:
    """Return the tested gate, or a test for the browser to run, since many hosts block requests to themselves."""
    with suppress(NoAnswer):
        if GATE_HEADER in request_site(gates.origin, GATE_PATH).headers:
            return protection.protect_from_server(gates, gate, visit.member.id, takes_over=takes_over)
    return protection.start_test(gates, gate, visit.member.id, takes_over=takes_over)


def _in_browser(visit: Visit, test: GateTest, *, is_repair: bool = False) -> Response:
    return visit.show("admin_trial.html", trial=test, is_repair=is_repair, gate_problems=[])


def take_results(visit: Visit) -> Response:
    """Continue a gate's test with the results that the browser sent."""
    is_repair = bool(visit.value("repair"))
    try:
        with _gates(visit) as gates:
            results = ProbeResult.from_browser(visit.value("answers"))
            step = protection.continue_test(gates, visit.value("token"), results)
    except protection.NotProtected as error:
        if not is_repair:
            raise
        return repair(visit, error.path, error)
    if isinstance(step, GateTest):
        return _in_browser(visit, step, is_repair=is_repair)
    return repair(visit, after=step.path) if is_repair else show_folders(visit, step, can_request=False)


def unprotect(visit: Visit) -> Response:
    with _gates(visit) as gates:
        _, outer = protection.unprotect(gates, visit.request.form_field("path"))
    return visit.done("still-protected" if outer else "unprotected")


def show_doctor(visit: Visit) -> Response:
    return visit.show("admin_doctor.html")


def run_doctor(visit: Visit) -> Response:
    visit.log_reading("doctor-run")
    return visit.show("admin_doctor.html", findings=doctor.run_checks(visit.planet, visit.change, site_is_up=True))
