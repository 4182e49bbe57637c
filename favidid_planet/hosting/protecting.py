"""Protecting a folder, which counts only once real requests have shown that the gate works. And undoing it.

A trial goes in steps: the <If> gate in a scratch folder, since a forbidden line breaks a whole folder, and then in the
real one; failing that, the same with rewrite rules. Each step is stored before it is made. So a browser can bring its
answers in a later request, and the next change can clear up after a trial that was cut off.
"""

from __future__ import annotations

import codecs
import os
import posixpath
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from favidid_core.wire import PREFIX

from ..accounts.members import clean_group
from ..accounts.planet import Change
from ..accounts.tokens import new_id
from ..errors import InputError, StoreError
from ..phrase import Phrase
from . import answers, blocks, faults, probes, site_rules
from .answers import Answer
from .editing import Edit, Files, write_all
from .faults import Fault
from .folders import SCRATCH, above, below, covers, tidy
from .gates import IF, REWRITE, Gate, Gates, Trial, gate_on, with_gate

_FAILURES = (InputError, StoreError, OSError)


class NotProtected(InputError):
    def __init__(self, path: str, fault: Fault, *, is_kept: bool = False) -> None:
        self.path = path
        why: dict[str, Any] = {"path": path, "cause": fault.cause, "cure": fault.cure}
        if is_kept:
            message = Phrase("The gate on %(path)s was written, but has not passed its test. %(cause)s %(cure)s", **why)
        else:
            message = Phrase("Protecting %(path)s failed, and nothing was changed. %(cause)s %(cure)s", **why)
        super().__init__(message)


def choose(gates: Gates, text: str, group: str | None, public: Iterable[str] | None) -> Gate:
    """Return the gate that is asked for. With `public` None, what is public stays so."""
    path = gates.docroot.choose(text)
    kept = old.public if (old := gate_on(gates.listed(), path)) else ()
    wanted = kept if public is None else public
    paths = [each if each in kept else gates.docroot.choose_public(path, each) for each in wanted]
    gate = Gate(path, None if group is None else clean_group(group), IF, public=tuple(sorted(set(paths))))
    gates.plan(with_gate(gates.listed(), path, gate), path)  # raises now what it would raise later
    _require_sound_above(gates, path)
    return gate


def start(gates: Gates, gate: Gate, borrower: str = "") -> Trial:
    """An owner borrows under their own id, so that whatever puts them out also ends the codes that they were lent."""
    return _step(gates, gate._replace(kind=IF, is_proven=True), borrower or new_id(), in_scratch=True)


def protect_from_here(gates: Gates, gate: Gate, borrower: str = "") -> Gate:
    """Make the requests from this machine. Raises NoAnswer if it cannot reach its own site."""
    if fault := site_rules.sign_in_fault(gates.origin, gates.docroot):
        raise NotProtected(gate.path, fault)
    step: Trial | Gate = start(gates, gate, borrower)
    while isinstance(step, Trial):
        with _undone_on_failure(gates, step.token):
            found = [answers.send(gates.origin, question) for question in step.asked]
        step = go_on(gates, step.token, found)
    return step


def _require_sound_above(gates: Gates, path: str) -> None:
    """Below a gate that has moved, a trial could not pass, and new rewrite rules would drop that gate's group."""
    listed = gates.listed()
    for folder in reversed(above(path)):
        with suppress(ValueError):
            rest, block = blocks.split(gates.docroot.read(folder))
            is_listed = gate_on(listed, folder) is not None
            if block and not block.is_copy and not (is_listed and gates.is_closed(listed, folder, rest, block)):
                raise InputError(Phrase("The gate on %(path)s is out of date. First protect that again.", path=folder))


def go_on(gates: Gates, token: str, found: Sequence[Answer]) -> Trial | Gate:
    """Return the next step, or the gate once it is shown to work."""
    trial = _trial(gates, token, len(found))
    gate, fault = trial.gate, answers.judge(gates, trial.asked, found)
    if fault is None and trial.scratch is None:
        with _undone_on_failure(gates, token), _last_change(gates) as (change, done):
            _trial(gates, token, len(found))  # once more, under the lock
            gates.save(listed := with_gate(gates.listed(), gate.path, gate))
            done.append(True)
            _clear_up(gates, change, trial, listed)
            change.log("protected", None, ", ".join((gate.path, gate.group or "all members", gate.kind, *gate.public)))
        return gate
    on_litespeed = gates.markers.on_litespeed
    if fault and _has_changed_files(gates, trial):
        is_stale = on_litespeed and fault.may_be_stale
        if is_stale or (found[0].from_gate and not fault.allows_fallback and _was_open(gates, trial)):
            with gates.changing() as change:
                set_aside(gates, change)
            raise NotProtected(gate.path, faults.NOT_RELOADED if is_stale else fault, is_kept=True)
    _undo(gates, token)
    if fault is None:
        return _step(gates, gate, trial.borrower, in_scratch=False)
    if gate.kind == IF and fault.allows_fallback and not on_litespeed:
        return _step(gates, gate._replace(kind=REWRITE), trial.borrower, in_scratch=True)
    raise NotProtected(gate.path, fault)


def _has_changed_files(gates: Gates, trial: Trial) -> bool:
    return any(gates.docroot.read(path) != data for path, data in trial.earlier_files.items())


def _was_open(gates: Gates, trial: Trial) -> bool:
    """Tell whether this trial repairs a gate that was dropped. Undoing it over a lesser fault would open the folder."""
    listed = gates.listed()
    is_repair = any(gate._replace(kind=trial.gate.kind, is_proven=True) == trial.gate for gate in listed)
    earlier = trial.earlier_files.items()
    return is_repair and not all(gates.is_closed(listed, path, *blocks.split(data)) for path, data in earlier)


def _trial(gates: Gates, token: str, count: int) -> Trial:
    trial = gates.load()[1]
    if not trial or trial.token != token or count != len(trial.asked):
        raise InputError(Phrase("That check was cut off by another change. Protect the folder again."))
    return trial


def _step(gates: Gates, gate: Gate, borrower: str, *, in_scratch: bool) -> Trial:
    token, docroot = os.urandom(8).hex(), gates.docroot
    with _undone_on_failure(gates, token), gates.changing() as change:
        set_aside(gates, change)
        listed, scratch = gates.listed(), _scratch_for(gates, gate, token) if in_scratch else None
        files = {} if scratch else gates.plan(with_gate(listed, gate.path, gate), gate.path)
        earlier = {path: None if (data := docroot.read(path)) is None else data.decode("latin-1") for path in files}
        trial = Trial(gate, token, borrower, scratch, earlier, [])
        gates.save(listed, trial)
        gates.open_areas(change, [*listed, gate])  # first, so that members who are signed in never miss a page
        if gate.public and not os.path.isdir(docroot.file(PREFIX)):  # by which Apache's half knows this site
            probes.put(gates, PREFIX, None)
        Edit(docroot, token).apply(files)
        if scratch:
            gate = gate._replace(path=scratch, public=())
            probes.put(gates, scratch, None)
            probes.put(gates, below(scratch, ".htaccess"), blocks.join(None, gates.block_for([gate], scratch, None)))
        trial = trial._replace(asked=probes.questions(gates, change, gate, token, borrower, thorough=not scratch))
        gates.save(listed, trial._replace(asked=[each._replace(code="") for each in trial.asked]))
    return trial


def _scratch_for(gates: Gates, gate: Gate, token: str) -> str | None:
    """Not below what is about to be replaced: an old block may refuse everyone, and a byte order mark gives 500."""
    rest, block = gates.docroot.split(gate.path)
    if gate.path == "/" and block and block.apache.lines and block.apache.has_rules == (gate.kind == REWRITE):
        return None  # the site has these very directives already
    is_in_the_way = block or (rest or b"").startswith(codecs.BOM_UTF8)
    return below(posixpath.dirname(gate.path) if is_in_the_way else gate.path, SCRATCH + token)


@contextmanager
def _undone_on_failure(gates: Gates, token: str) -> Iterator[None]:
    try:
        yield
    except BaseException:
        with suppress(*_FAILURES):  # the first failure is the one to report
            _undo(gates, token)
        raise


@contextmanager
def _last_change(gates: Gates) -> Iterator[tuple[Change, list[bool]]]:
    """Once its body has added to the list, the work is done. A failure after that only leaves something to clear up."""
    done: list[bool] = []
    try:
        with gates.changing() as change:
            yield change, done
    except _FAILURES:
        if not done:
            raise


def _undo(gates: Gates, token: str) -> None:
    """Put the files back before asking for the write lock, since the database may be the very thing that failed."""
    trial = gates.load()[1]
    if not trial or trial.token != token:
        return
    Edit(gates.docroot, token).undo(trial.earlier_files)
    _remove_files(gates, trial)
    with gates.changing() as change:
        listed, stored = gates.load()
        if stored and stored.token == token:
            gates.save(listed)
            _clear_up(gates, change, trial, listed)


def set_aside(gates: Gates, change: Change) -> None:
    """End a trial that was cut off. A block that it left stays, marked: taking it out would open the folder."""
    listed, trial = gates.load()
    if trial:
        if _has_changed_files(gates, trial):
            listed = with_gate(listed, trial.gate.path, trial.gate._replace(is_proven=False))
        gates.save(listed)
        _clear_up(gates, change, trial, listed)


def _remove_files(gates: Gates, trial: Trial) -> None:
    if trial.scratch:
        shutil.rmtree(gates.docroot.file(trial.scratch), ignore_errors=True)
    else:
        probes.remove(gates, trial.gate.path, trial.token)
    Edit(gates.docroot, trial.token).finish(trial.earlier)


def _clear_up(gates: Gates, change: Change, trial: Trial, listed: list[Gate]) -> None:
    _remove_files(gates, trial)
    gates.markers.prune(change.tx, [trial.borrower], change.now)
    gates.markers.keep_only(gates.areas_of(listed))


def unprotect(gates: Gates, text: str) -> tuple[str, Gate | None]:
    """Return the folder, and the gate above it that still covers it. Opening it is the last step that can fail."""
    with gates.changing() as change:
        set_aside(gates, change)
        path = tidy(text) if gate_on(gates.listed(), tidy(text)) else gates.docroot.choose(text)
        listed = gates.listed()
        _without_gate(gates, path)  # raises now what it would raise later
        change.log("unprotected", None, path)
    try:
        with _last_change(gates) as (change, done):
            after, files = _without_gate(gates, path)
            write_all(gates.docroot, files, once_prepared=lambda: gates.save(after))
            done.append(True)
            gates.markers.keep_only(gates.areas_of(after))
    except _FAILURES:
        with suppress(*_FAILURES), gates.changing() as change:
            if (gate := gate_on(listed, path)) and gate not in gates.listed():
                gates.save(with_gate(gates.listed(), path, gate), gates.load()[1])
            change.log("unprotect-failed", None, path)
        raise
    return path, next((gate for gate in reversed(listed) if gate.path != path and gate.closes(path)), None)


def _without_gate(gates: Gates, path: str) -> tuple[list[Gate], Files]:
    listed = gates.listed()
    after = with_gate(listed, path, None)
    if not gates.docroot.is_real(path):
        return after, {}
    _require_sound_above(gates, path)
    block, is_covered = gates.docroot.split(path)[1], any(covers(gate.path, path) for gate in after)
    if after == listed and (block is None or (block.is_copy and is_covered)):
        raise InputError(Phrase("%(path)s has no gate of its own. Nothing was changed.", path=path))
    return after, gates.plan(after, path)
