"""Protecting and unprotecting a folder. A gate counts only once real requests have shown that it works.

A test goes in steps: the <If> gate in a scratch folder, since a forbidden line breaks a whole folder, and then in the
real one; failing that, the same with rewrite rules. Each step is stored before it is made. So a browser can bring its
results in a later request, and the next change can clean up after a test that was interrupted.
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

from ..accounts import old_passwords
from ..accounts.members import clean_group
from ..accounts.planet import Change
from ..accounts.tokens import new_id
from ..errors import InputError, StoreError
from ..phrase import Phrase
from . import blocks, faults, privacy, probe_results, probes, site_rules
from .editing import Edit, Files, write_all
from .faults import Fault
from .folders import SCRATCH, below, covers, normalize_path, parents
from .gates import IF, REWRITE, Gate, Gates, GateTest, find_gate, with_gate
from .probe_results import ProbeResult

_FAILURES = (InputError, StoreError, OSError)


class NotProtected(InputError):
    """A gate failed its test. With `is_kept`, its block stays in the .htaccess."""

    def __init__(self, path: str, fault: Fault, *, is_kept: bool = False) -> None:
        self.path = path
        why: dict[str, Any] = {"path": path, "cause": fault.cause, "cure": fault.cure}
        if is_kept:
            message = Phrase("The gate on %(path)s was written, but has not passed its test. %(cause)s %(cure)s", **why)
        else:
            message = Phrase("Protecting %(path)s failed, and nothing was changed. %(cause)s %(cure)s", **why)
        super().__init__(message)


def requested_gate(gates: Gates, text: str, group: str | None, public: Iterable[str] | None) -> Gate:
    """Check what the owner asked for, and return it as a gate. With `public` None, what is public stays so."""
    path = gates.docroot.resolve_folder(text)
    kept = old.public if (old := find_gate(gates.listed(), path)) else ()
    wanted = kept if public is None else public
    paths = [each if each in kept else gates.docroot.resolve_public(path, each) for each in wanted]
    gate = Gate(path, None if group is None else clean_group(group), IF, public=tuple(sorted(set(paths))))
    gates.plan(with_gate(gates.listed(), path, gate), path)  # a dry run, to fail early
    _require_valid_parents(gates, path)
    return gate


def start_test(gates: Gates, gate: Gate, probe_id: str = "", *, takes_over: bool = False) -> GateTest:
    """Begin a gate's test. An owner's id serves as `probe_id`, so that locking them out also ends the probes' codes."""
    return _begin_step(gates, gate._replace(kind=IF, is_proven=True), probe_id or new_id(), takes_over, in_scratch=True)


def protect_from_server(gates: Gates, gate: Gate, probe_id: str = "", *, takes_over: bool = False) -> Gate:
    """Write a gate and test it with requests from this machine. Raises NoAnswer if it cannot reach its own site."""
    if fault := site_rules.sign_in_fault(gates.origin, gates.docroot):
        raise NotProtected(gate.path, fault)
    step: GateTest | Gate = start_test(gates, gate, probe_id, takes_over=takes_over)
    while isinstance(step, GateTest):
        with _undone_on_failure(gates, step.token):
            results = [probe_results.send(gates.origin, probe) for probe in step.asked]
        step = continue_test(gates, step.token, results)
    return step


def _require_valid_parents(gates: Gates, path: str) -> None:
    """Refuse to work below an outdated gate: a test could not pass, and new rewrite rules would drop its group."""
    listed = gates.listed()
    for folder in reversed(parents(path)):
        with suppress(ValueError):
            rest, block = blocks.split(gates.docroot.read(folder))
            is_listed = find_gate(listed, folder) is not None
            if block and not block.is_copy and not (is_listed and gates.is_closed(listed, folder, rest, block)):
                raise InputError(Phrase("The gate on %(path)s is out of date. Protect it again first.", path=folder))


def continue_test(gates: Gates, token: str, results: Sequence[ProbeResult]) -> GateTest | Gate:
    """Judge one step's results. Return the next step, or the gate once it is shown to work."""
    test = _current_test(gates, token, len(results))
    gate, fault = test.gate, probe_results.first_fault(gates, test.asked, results)
    if fault is None and test.scratch is None:
        with _undone_on_failure(gates, token), _final_change(gates) as (change, done):
            _current_test(gates, token, len(results))  # check again, under the lock
            _add_users(gates, change, test)
            gates.save(listed := with_gate(gates.listed(), gate.path, gate))
            done.append(True)
            _clean_up(gates, change, test, listed)
            change.log("protected", None, ", ".join((gate.path, gate.group or "all members", gate.kind, *gate.public)))
        return gate
    on_litespeed = gates.markers.on_litespeed
    if fault and not test.takes_over and _has_changed_files(gates, test):
        is_stale = on_litespeed and fault.may_be_stale
        if is_stale or (results[0].from_gate and not fault.allows_fallback and _was_open(gates, test)):
            with gates.changing() as change:
                abandon_test(gates, change)
            raise NotProtected(gate.path, faults.NOT_RELOADED if is_stale else fault, is_kept=True)
    _undo(gates, token)
    if fault is None:
        return _begin_step(gates, gate, test.borrower, test.takes_over, in_scratch=False)
    if gate.kind == IF and fault.allows_fallback and not on_litespeed:
        return _begin_step(gates, gate._replace(kind=REWRITE), test.borrower, test.takes_over, in_scratch=True)
    raise NotProtected(gate.path, fault)


def _add_users(gates: Gates, change: Change, test: GateTest) -> None:
    """Make members of the users whose password the test has switched off."""
    if test.takes_over:
        gate = test.gate
        users = privacy.users(gates.docroot, gate.path, test.earlier_files.get(gate.path))
        old_passwords.add_users(gates.planet, change, users, [gate.group] if gate.group else [])
        change.log("taken-over", None, gate.path)


def _has_changed_files(gates: Gates, test: GateTest) -> bool:
    return any(gates.docroot.read(path) != data for path, data in test.earlier_files.items())


def _was_open(gates: Gates, test: GateTest) -> bool:
    """Return whether this test repairs a dropped gate. Undoing it over a lesser fault would open the folder."""
    listed = gates.listed()
    is_repair = any(gate._replace(kind=test.gate.kind, is_proven=True) == test.gate for gate in listed)
    earlier = test.earlier_files.items()
    return is_repair and not all(gates.is_closed(listed, path, *blocks.split(data)) for path, data in earlier)


def _current_test(gates: Gates, token: str, count: int) -> GateTest:
    test = gates.load()[1]
    if not test or test.token != token or count != len(test.asked):
        raise InputError(Phrase("That test was interrupted by another change. Protect the folder again."))
    return test


def _begin_step(gates: Gates, gate: Gate, probe_id: str, takes_over: bool, *, in_scratch: bool) -> GateTest:
    """Store a step of the test, write its blocks and files, and return it with its probes."""
    token, docroot = os.urandom(8).hex(), gates.docroot
    with _undone_on_failure(gates, token), gates.changing() as change:
        abandon_test(gates, change)
        listed, scratch = gates.listed(), _scratch_for(gates, gate, token) if in_scratch else None
        files = {} if scratch else gates.plan(with_gate(listed, gate.path, gate), gate.path)
        if takes_over and not scratch:
            rest, block = blocks.split(files[gate.path])
            files[gate.path] = blocks.join(privacy.switched_off(rest), block)
        earlier = {path: None if (data := docroot.read(path)) is None else data.decode("latin-1") for path in files}
        test = GateTest(gate, token, probe_id, scratch, earlier, [], takes_over)
        gates.save(listed, test)
        gates.sync_markers(change, [*listed, gate])  # first, so that members who are signed in never miss a page
        if gate.public and not os.path.isdir(docroot.file(PREFIX)):  # Apache's half recognises the site by it
            probes.create_file(gates, PREFIX, None)
        Edit(docroot, token).apply(files)
        if scratch:
            gate = gate._replace(path=scratch, public=())
            probes.create_file(gates, scratch, None)
            rules = blocks.join(privacy.GRANT if takes_over else None, gates.block_for([gate], scratch, None))
            probes.create_file(gates, below(scratch, ".htaccess"), rules)
        test = test._replace(asked=probes.prepare(gates, change, gate, token, probe_id, thorough=not scratch))
        gates.save(listed, test._replace(asked=[each._replace(code="") for each in test.asked]))
    return test


def _scratch_for(gates: Gates, gate: Gate, token: str) -> str | None:
    """Return the scratch folder's path, or None if none is needed.

    It is not below an .htaccess that is about to be replaced: an old block may refuse everyone, and a byte order mark
    gives 500.
    """
    rest, block = gates.docroot.split(gate.path)
    if gate.path == "/" and block and block.apache.lines and block.apache.has_rules == (gate.kind == REWRITE):
        return None  # the site has these very directives already
    is_blocked = block or (rest or b"").startswith(codecs.BOM_UTF8)
    return below(posixpath.dirname(gate.path) if is_blocked else gate.path, SCRATCH + token)


@contextmanager
def _undone_on_failure(gates: Gates, token: str) -> Iterator[None]:
    try:
        yield
    except BaseException:
        with suppress(*_FAILURES):  # the first failure is the one to report
            _undo(gates, token)
        raise


@contextmanager
def _final_change(gates: Gates) -> Iterator[tuple[Change, list[bool]]]:
    """Yield a change and a list. Append to the list when the work is done: later failures are then ignored."""
    done: list[bool] = []
    try:
        with gates.changing() as change:
            yield change, done
    except _FAILURES:
        if not done:
            raise


def _undo(gates: Gates, token: str) -> None:
    """Undo a test. The files are restored before the write lock is taken, since the database may be what failed."""
    test = gates.load()[1]
    if not test or test.token != token:
        return
    Edit(gates.docroot, token).undo(test.earlier_files)
    _remove_files(gates, test)
    with gates.changing() as change:
        listed, stored = gates.load()
        if stored and stored.token == token:
            gates.save(listed)
            _clean_up(gates, change, test, listed)


def abandon_test(gates: Gates, change: Change) -> None:
    """End an interrupted test. A block that it left stays, marked as untested: removing it would open the folder."""
    listed, test = gates.load()
    if test:
        if _has_changed_files(gates, test):
            listed = with_gate(listed, test.gate.path, test.gate._replace(is_proven=False))
            with suppress(InputError):
                _add_users(gates, change, test)
        gates.save(listed)
        _clean_up(gates, change, test, listed)


def _remove_files(gates: Gates, test: GateTest) -> None:
    if test.scratch:
        shutil.rmtree(gates.docroot.file(test.scratch), ignore_errors=True)
    else:
        probes.remove(gates, test.gate.path, test.token)
    Edit(gates.docroot, test.token).finish(test.earlier)


def _clean_up(gates: Gates, change: Change, test: GateTest, listed: list[Gate]) -> None:
    _remove_files(gates, test)
    gates.markers.prune(change.tx, [test.borrower], change.now)
    gates.markers.keep_only_areas(gates.areas_of(listed))


def unprotect(gates: Gates, text: str) -> tuple[str, Gate | None]:
    """Remove a gate. Return its folder, and any gate above that still covers it.

    Opening the folder is the last step that can fail.
    """
    with gates.changing() as change:
        abandon_test(gates, change)
        listed, path = gates.listed(), normalize_path(text)
        if not find_gate(listed, path):  # a listed folder may be gone
            path = gates.docroot.resolve_folder(text)
        _without_gate(gates, path)  # a dry run, to fail early
        change.log("unprotected", None, path)
    try:
        with _final_change(gates) as (change, done):
            after, files = _without_gate(gates, path)
            write_all(gates.docroot, files, once_prepared=lambda: gates.save(after))
            done.append(True)
            gates.markers.keep_only_areas(gates.areas_of(after))
    except _FAILURES:
        with suppress(*_FAILURES), gates.changing() as change:
            if (gate := find_gate(listed, path)) and gate not in gates.listed():
                gates.save(with_gate(gates.listed(), path, gate), gates.load()[1])
            change.log("unprotect-failed", None, path)
        raise
    return path, next((gate for gate in reversed(listed) if gate.path != path and gate.closes(path)), None)


def _without_gate(gates: Gates, path: str) -> tuple[list[Gate], Files]:
    """Return the list and the .htaccess files as they will be without this gate."""
    listed = gates.listed()
    after = with_gate(listed, path, None)
    if not gates.docroot.is_real_folder(path):
        return after, {}
    _require_valid_parents(gates, path)
    block, is_covered = gates.docroot.split(path)[1], any(covers(gate.path, path) for gate in after)
    if after == listed and (block is None or (block.is_copy and is_covered)):
        raise InputError(Phrase("%(path)s has no gate of its own. Nothing was changed.", path=path))
    return after, gates.plan(after, path)
