"""The list of gates, and the blocks that follow from it.

The list is a file in the home and not a table, since it describes this host's folders: a restore must not change it.
Whatever changes it holds the database's write lock.
"""

from __future__ import annotations

import json
import os
import stat
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from favidid_core.json_reader import read_json

from ..accounts.markers import LIST_FILE, PASSABLE, area_of
from ..accounts.members import clean_group
from ..accounts.planet import Change, Changing, Planet
from ..errors import InputError
from ..features import FEATURES
from ..home import SECRET_FILE, SETTINGS_FILE
from ..phrase import Phrase
from ..private_files import private_file
from . import blocks, rules
from .blocks import Block, Section
from .folders import SCRATCH, Docroot, covers, tidy

IF, REWRITE = "if", "rewrite"
_FORMAT = 1


class Gate(NamedTuple):
    path: str
    group: str | None
    kind: str
    is_proven: bool = True  # False if its trial was cut off
    public: tuple[str, ...] = ()  # the files and subfolders that it leaves open, as URL paths

    @property
    def area(self) -> str:
        return area_of(self.group, plain=self.kind == REWRITE)

    @property
    def plain_area(self) -> str:
        return area_of(self.group, plain=True)

    def closes(self, path: str) -> bool:
        return covers(self.path, path) and not any(covers(each, path) for each in self.public)


class Question(NamedTuple):
    """One request that tests a gate. `expects` is one of the outcomes in probes.py."""

    expects: str
    url: str
    code: str = ""


class Trial(NamedTuple):
    """The test of a new gate, while it runs. The fields are the keys of `trial` in gates.json."""

    gate: Gate
    token: str
    borrower: str  # the probe id: the member id in the probes' codes
    scratch: str | None  # the scratch folder, while the gate is tested there
    earlier: dict[str, str | None]  # the old text of each .htaccess that was changed, as Latin-1
    asked: list[Question]

    @property
    def earlier_files(self) -> dict[str, bytes | None]:
        return {path: None if text is None else text.encode("latin-1") for path, text in self.earlier.items()}


def checked(gate: Gate) -> Gate:
    """Its path and its group become file names, and what it leaves public becomes a pattern."""
    group = None if gate.group is None else clean_group(gate.group)
    public = tuple(each for each in map(tidy, gate.public) if each != gate.path and covers(gate.path, each))
    is_whole = (gate.path, gate.group, tuple(gate.public)) == (tidy(gate.path), group, public)
    if not is_whole or gate.kind not in (IF, REWRITE):
        raise ValueError("a gate is damaged")
    return gate._replace(public=public)


def _validated_test(trial: Trial) -> Trial:
    """Return a stored test, or raise ValueError. Cleaning up deletes its scratch folder, with all that is in it."""
    gate, scratch = checked(Gate(*trial.gate)), trial.scratch
    is_ours = scratch is None or (scratch.endswith(f"/{SCRATCH}{trial.token}") and "/../" not in f"/{scratch}")
    is_valid = isinstance(trial.earlier, dict) and all(len(question) == 3 for question in trial.asked)
    if not (trial.token.isalnum() and trial.borrower.isalnum() and is_ours and is_valid):
        raise ValueError("its unfinished test is damaged")
    return trial._replace(gate=gate, asked=[Question(*each) for each in trial.asked])


def gate_on(gates: Iterable[Gate], path: str) -> Gate | None:
    return next((gate for gate in gates if gate.path == path), None)


def with_gate(gates: Iterable[Gate], path: str, gate: Gate | None) -> list[Gate]:
    kept = [each for each in gates if each.path != path]
    return sorted([*kept, gate] if gate else kept, key=lambda each: each.path)


def secret_files(planet: Planet) -> list[str]:
    named = [planet.home.file(name) for name in os.listdir(planet.home.path) if name.endswith(".backup")]
    of_features = (name for feature in FEATURES for name in feature.private_files)
    files = [*map(planet.home.file, (SETTINGS_FILE, SECRET_FILE, *of_features)), *planet.database.files, *named]
    return [file for file in files if os.path.isfile(file)]


class Gates:
    def __init__(self, planet: Planet, changing: Changing) -> None:
        self.planet, self.changing, self.docroot = planet, changing, Docroot(planet.home)
        self.markers, self.origin, self._file = planet.markers, planet.settings.domains[0], planet.home.file(LIST_FILE)

    def listed(self) -> list[Gate]:
        return self.load()[0]

    def load(self) -> tuple[list[Gate], Trial | None]:
        """Return the gates, and the trial of a new one if that is under way."""
        try:
            with open(self._file, "rb") as file:
                stored = read_json(file.read())
            if stored["version"] > _FORMAT:
                raise ValueError(f"format {stored['version']} needs a newer FaviDiD")
            trial = _validated_test(Trial(**stored["trial"])) if stored["trial"] else None
            return [checked(Gate(**each)) for each in stored["gates"]], trial
        except FileNotFoundError:
            return [], None
        except (OSError, ValueError, KeyError, TypeError, AttributeError, InputError) as error:
            message = Phrase(
                "Cannot read %(file)s (%(cause)s). Restore it, or delete it and protect each folder again.",
                file=self._file,
                cause=error,
            )
            raise InputError(message) from error

    def save(self, gates: Iterable[Gate], trial: Trial | None = None) -> None:
        entries = [{name: value for name, value in gate._asdict().items() if value != ()} for gate in gates]
        stored = {"version": _FORMAT, "gates": entries, "trial": trial._asdict() if trial else None}
        with private_file(self._file) as file:
            file.write(json.dumps(stored, indent=1).encode())

    def block_for(self, gates: Iterable[Gate], path: str, rest: bytes | None, *, earlier: bool = False) -> Block | None:
        """Return the block that a folder should have, given the rest of its .htaccess. Or its `earlier` form."""
        markers, above = self.markers.folder, [gate for gate in gates if gate.closes(path)]
        own = gate_on(above, path)
        if not (own or (above and blocks.rewrites(rest))):
            return None
        apache: rules.Lines = ()
        weaker = [gate for gate in above if gate.kind == REWRITE]
        if weaker and (blocks.rewrites(rest) or own in weaker):
            apache += rules.rewrite_lines(markers, _plain_areas(weaker), path, _public(weaker), earlier=earlier)
        if own and own.kind == IF:
            apache += rules.if_lines(markers, own.area, root=path == "/", public=own.public, earlier=earlier)
        if earlier:
            return Block(Section(apache), is_copy=own is None) if apache else None
        litespeed = rules.litespeed_lines(markers, _plain_areas(above), path, _public(above))
        apache = (b"<IfModule !LiteSpeed>", *apache, b"</IfModule>") if apache else ()
        return Block(Section(apache), Section(litespeed), own is None)

    def is_closed(self, gates: list[Gate], path: str, rest: bytes | None, block: Block | None) -> bool:
        """Tell whether the half that this web server runs is as it should be."""
        found, due = block or Block(), self.block_for(gates, path, rest) or Block()
        if self.markers.on_litespeed:
            return not due.litespeed.lines or found.litespeed == due.litespeed
        earlier = self.block_for(gates, path, rest, earlier=True) or due
        return not due.apache.lines or found.apache in (due.apache, earlier.apache)

    def is_in_place(self, gate: Gate) -> bool:
        try:
            return self.is_closed(self.listed(), gate.path, *self.docroot.split(gate.path))
        except InputError:
            return False

    def uses_rewriting(self, gates: Iterable[Gate], path: str) -> bool:
        """Tell whether this web server relies on rewrite rules there, which a subfolder's own rules can displace."""
        return self.markers.on_litespeed or any(gate.kind == REWRITE and gate.closes(path) for gate in gates)

    def plan(self, gates: list[Gate], top: str, *, in_part: bool = False) -> dict[str, bytes | None]:
        """Return the .htaccess files that must change in and below `top`, for this list. That of `top` comes last.

        `in_part` skips the subfolders that cannot be changed, even if that leaves them open.
        """
        files, paths, moved = {}, {gate.path for gate in gates}, list[str]()
        had_copies = (self.docroot.split(top)[1] or Block()).apache.has_rules
        for path in self.docroot.walk(top):
            if any(covers(folder, path) for folder in moved):
                continue  # the gate of a folder that was moved or renamed, and its copies, are not ours to weaken
            # A copy that only LiteSpeed would read is no reason to fail on Apache.
            is_needed = path == top or (not in_part and (had_copies or self.uses_rewriting(gates, path)))
            with suppress(*() if is_needed else (InputError,)):
                rest, old = self.docroot.split(path)
                if path != top and old and not old.is_copy and path not in paths:
                    moved.append(path)
                elif (new := self.block_for(gates, path, rest)) != old or path == top:
                    self.docroot.require_writable(path)
                    files[path] = blocks.join(rest, new)
        return dict(reversed(files.items()))

    def areas_of(self, gates: Iterable[Gate]) -> set[str]:
        """Markers that are named by codes exist only where the web server needs them."""
        on_litespeed = self.markers.on_litespeed
        return {area for gate in gates for area in (gate.area, *[gate.plain_area] * on_litespeed)}

    def open_areas(self, change: Change, gates: Iterable[Gate]) -> int:
        """Give every live session its markers, take away all others, and count both."""
        self.make_areas(gates)
        return self.markers.sync(change.tx, change.now)

    def make_areas(self, gates: Iterable[Gate]) -> None:
        home = self.planet.home
        for area in self.areas_of(gates):
            if not os.stat(home.path).st_mode & stat.S_IXOTH:
                for file in secret_files(self.planet):  # until now, the folder's own mode kept these private
                    os.chmod(file, 0o600)
                os.chmod(home.path, PASSABLE)
            self.markers.open_area(area)


def _plain_areas(gates: list[Gate]) -> list[str]:
    return sorted({gate.plain_area for gate in gates})


def _public(gates: list[Gate]) -> list[str]:
    """Return what each of these gates leaves public."""
    return sorted({path for gate in gates for path in gate.public if not any(each.closes(path) for each in gates)})
