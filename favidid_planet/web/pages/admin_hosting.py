"""The admin page: the protected folders, and the doctor."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from favidid_core.wire import CGI_BIN, GATE_HEADER, GATE_PATH

from ...errors import InputError
from ...hosting import doctor, protecting, watching, weaknesses, wordpress
from ...hosting.answers import Answer
from ...hosting.folders import Docroot, cannot_write
from ...hosting.gates import Gate, Gates, Trial, gate_on
from ...hosting.site_client import NoAnswer, request_site
from ...phrase import Phrase
from ...store.members import group_names
from ..response import Response
from .visit import Visit

_MAX_OFFERED = 200


def show_folders(visit: Visit, tried: Gate | None = None, *, is_proven: bool = True, can_ask: bool = True) -> Response:
    """With the warnings for the gate that was just tried."""
    try:
        gates = Gates(visit.planet, visit.change)
        listed, trial = gates.load()
        problems = watching.problems(gates)
    except InputError as error:
        return visit.show("admin_folders.html", unusable=error, gate_problems=[])
    with visit.planet.database.read() as tx:
        groups = group_names(tx)
    urgent = {each.gate: each.message for each in problems if each.is_urgent}
    return visit.show(
        "admin_folders.html",
        gates=[(gate, gate not in urgent, _groups_needed(listed, gate)) for gate in listed],
        gate_problems=problems,
        causes=urgent,
        folders=_suggestions(gates.docroot),
        groups=groups,
        unfinished=trial.gate if trial else None,
        protected=tried if is_proven else None,
        warnings=list(weaknesses.warnings(gates, tried, is_new=is_proven, can_ask=can_ask)) if tried else [],
    )


def _suggestions(docroot: Docroot) -> list[str]:
    """Return the site's own folders, and then the few of WordPress's that an owner might want."""
    nearest = docroot.walk("/", skip=(*wordpress.OWN_FOLDERS, CGI_BIN[1:]))
    own = itertools.islice((path for path in nearest if path.isprintable() and "/." not in path), _MAX_OFFERED)
    return [*sorted(own), *filter(docroot.is_real, ("/wp-content/uploads", "/wp-admin"))]


def _groups_needed(listed: list[Gate], gate: Gate) -> list[str]:
    return sorted({each.group for each in listed if each.group and each.closes(gate.path)})


@contextmanager
def _gates(visit: Visit) -> Iterator[Gates]:
    try:
        yield Gates(visit.planet, visit.change)
    except OSError as error:
        raise cannot_write(visit.planet.home.path, error) from error


def protect(visit: Visit) -> Response:
    # As typed: tidying a line break away could name another folder.
    path, group = visit.request.form_field("path").strip(" "), visit.value("group") or None
    with _gates(visit) as gates:
        return _protect(visit, gates, protecting.choose(gates, path, group, None))


def leave_public(visit: Visit) -> Response:
    """Protect a folder again, with the file or subfolder in `add` public, or that in `remove` no longer."""
    path, add, remove = (visit.request.form_field(name) for name in ("path", "add", "remove"))
    with _gates(visit) as gates:
        if not (gate := gate_on(gates.listed(), path)):
            raise InputError(Phrase("%(path)s has no gate of its own. Nothing was changed.", path=visit.value("path")))
        public = [each for each in gate.public if each != remove] if remove else [*gate.public, add.strip(" ") or "."]
        return _protect(visit, gates, protecting.choose(gates, path, gate.group, public))


def repair(visit: Visit, after: str = "", failure: InputError | None = None) -> Response:
    """One folder's failure must not leave the next one open, so it is told at the end."""
    with _gates(visit) as gates:
        while gate := watching.next_to_repair(gates, after):
            try:
                if isinstance(step := _try(visit, gates, gate), Trial):
                    visit.problem = failure
                    return _in_browser(visit, step, is_repair=True)
            except InputError as error:
                failure = failure or error
            after = gate.path
        left = watching.problems(gates)
    if failure:
        raise failure
    if not left:
        return visit.done("repaired" if after else "")
    if not gates.docroot.is_real(left[0].gate.path):
        raise InputError(watching.IF_GONE)
    return show_folders(visit, left[0].gate, is_proven=False)  # its warnings say what the owner must do by hand


def _protect(visit: Visit, gates: Gates, gate: Gate) -> Response:
    step = _try(visit, gates, gate)
    return show_folders(visit, step) if isinstance(step, Gate) else _in_browser(visit, step)


def _try(visit: Visit, gates: Gates, gate: Gate) -> Gate | Trial:
    """Return the proven gate. Many hosts block requests to themselves: then return a trial for the browser."""
    with suppress(NoAnswer):
        if GATE_HEADER in request_site(gates.origin, GATE_PATH).headers:
            return protecting.protect_from_here(gates, gate, visit.member.id)
    return protecting.start(gates, gate, visit.member.id)


def _in_browser(visit: Visit, trial: Trial, *, is_repair: bool = False) -> Response:
    return visit.show("admin_trial.html", trial=trial, is_repair=is_repair, gate_problems=[])


def take_answers(visit: Visit) -> Response:
    is_repair = bool(visit.value("repair"))
    try:
        with _gates(visit) as gates:
            step = protecting.go_on(gates, visit.value("token"), Answer.from_browser(visit.value("answers")))
    except protecting.NotProtected as error:
        if not is_repair:
            raise
        return repair(visit, error.path, error)
    if isinstance(step, Trial):
        return _in_browser(visit, step, is_repair=is_repair)
    return repair(visit, after=step.path) if is_repair else show_folders(visit, step, can_ask=False)


def unprotect(visit: Visit) -> Response:
    with _gates(visit) as gates:
        _, outer = protecting.unprotect(gates, visit.request.form_field("path"))
    return visit.done("still-protected" if outer else "unprotected")


def show_doctor(visit: Visit) -> Response:
    return visit.show("admin_doctor.html")


def run_doctor(visit: Visit) -> Response:
    visit.log_reading("doctor-run")
    return visit.show("admin_doctor.html", findings=doctor.examine(visit.planet, visit.change, site_is_up=True))
