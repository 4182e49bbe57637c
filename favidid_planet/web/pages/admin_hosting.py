"""The admin page: the protected folders, and the doctor."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from favidid_core.wire import GATE_HEADER, GATE_PATH

from ...errors import InputError
from ...hosting import doctor, probes, protecting, weaknesses
from ...hosting.asking import NoAnswer, ask
from ...hosting.folders import cannot_write, covers
from ...hosting.gates import Gate, Gates
from ...store.members import group_names
from ..response import Response
from .visit import Visit

_MOST_OFFERED = 200


def show_folders(visit: Visit, done: Gate | None = None) -> Response:
    try:
        gates = Gates(visit.planet, visit.change)
        listed, trial = gates.load()
    except InputError as error:
        return visit.show("admin_folders.html", unusable=error)
    with visit.planet.database.read() as tx:
        groups = group_names(tx)
    nearest = itertools.islice(gates.docroot.walk("/"), _MOST_OFFERED)
    return visit.show(
        "admin_folders.html",
        gates=[(gate, gates.is_in_place(gate), _groups_needed(listed, gate)) for gate in listed],
        folders=sorted(path for path in nearest if path.isprintable() and "/." not in path),
        groups=groups,
        unfinished=trial and protecting.Trial.load(trial).gate,
        protected=done,
        warnings=list(weaknesses.warnings(gates, done, is_new=True)) if done else [],
    )


def _groups_needed(listed: list[Gate], gate: Gate) -> list[str]:
    return sorted({each.group for each in listed if each.group and covers(each.path, gate.path)})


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
        with suppress(NoAnswer):
            gates.docroot.choose(path)
            if GATE_HEADER in ask(visit.planet.settings.domains[0], GATE_PATH).headers:
                trial = protecting.start(gates, path, group, visit.member.id)
                return show_folders(visit, protecting.finish_here(gates, trial))
        # Many hosts block requests to themselves.
        return visit.show("admin_trial.html", trial=protecting.start(gates, path, group, visit.member.id))


def take_answers(visit: Visit) -> Response:
    """Each answer is a status, then g if it came from the gate's route, and p if it asks for a password."""
    words = re.findall(r"\b([0-9]{3})(g?)(p?)\b", visit.value("answers"))
    answers = [probes.Answer(int(status), bool(gate), bool(password)) for status, gate, password in words]
    with _gates(visit) as gates:
        step = protecting.go_on(gates, visit.value("token"), answers)
    return show_folders(visit, step) if isinstance(step, Gate) else visit.show("admin_trial.html", trial=step)


def unprotect(visit: Visit) -> Response:
    with _gates(visit) as gates:
        _, outer = protecting.unprotect(gates, visit.request.form_field("path"))
    return visit.done("still-protected" if outer else "unprotected")


def show_doctor(visit: Visit) -> Response:
    return visit.show("admin_doctor.html")


def run_doctor(visit: Visit) -> Response:
    visit.log_reading("doctor-run")
    return visit.show("admin_doctor.html", findings=doctor.examine(visit.planet, visit.change, site_is_up=True))
