"""The list of gates in gates.json, and the .htaccess blocks that it calls for.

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

from ..accounts.markers import LIST_FILE, TRAVERSABLE, area_of
from ..accounts.members import clean_group
from ..accounts.planet import Change, Changing, Planet
from ..errors import InputError
from ..features import FEATURES
from ..home import SECRET_FILE, SETTINGS_FILE
from ..phrase import Phrase
from ..private_files import private_file
from . import blocks, rules
from .blocks import Block, Section
from .folders import SCRATCH, Docroot, covers, normalize_path

IF, REWRITE = "if", "rewrite"
_FORMAT = 1


class Gate(NamedTuple):
    path: str
    group: str | None
    kind: str  # IF or REWRITE
    is_proven: bool = True  # False if its test was interrupted
    public: tuple[str, ...] = ()  # the files and subfolders that it leaves open, as URL paths

    @property
    def area(self) -> str:
        return area_of(self.group, plain=self.kind == REWRITE)

    @property
    def plain_area(self) -> str:
        return area_of(self.group, plain=True)

    def closes(self, path: str) -> bool:
        """Return whether this gate keeps strangers from a path."""
        return covers(self.path, path) and not any(covers(each, path) for each in self.public)


class Probe(NamedTuple):
    """One request that tests a gate. `expects` is one of the outcomes in probes.py."""

    expects: str
    url: str
    code: str = ""


class GateTest(NamedTuple):
    """The test of a new gate, while it runs. The fields are the keys of `trial` in gates.json."""

    gate: Gate
    token: str
    borrower: str  # the probe id: the member id in the probes' codes
    scratch: str | None  # the scratch folder, while the gate is tested there
    earlier: dict[str, str | None]  # the old text of each .htaccess that was changed, as Latin-1
    asked: list[Probe]
    takes_over: bool = False  # from Directory Privacy

    @property
    def earlier_files(self) -> dict[str, bytes | None]:
        return {path: None if text is None else text.encode("latin-1") for path, text in self.earlier.items()}


def validated(gate: Gate) -> Gate:
    """Return a stored gate, or raise ValueError. Its path and group become file names, and `public` a pattern."""
    group = None if gate.group is None else clean_group(gate.group)
    public = tuple(each for each in map(normalize_path, gate.public) if each != gate.path and covers(gate.path, each))
    is_valid = (gate.path, gate.group, tuple(gate.public)) == (normalize_path(gate.path), group, public)
    if not is_valid or gate.kind not in (IF, REWRITE):
        raise ValueError("a gate is damaged")
    return gate._replace(public=public)


def _validated_test(test: GateTest) -> GateTest:
    """Return a stored test, or raise ValueError. Cleaning up deletes its scratch folder, with all that is in it."""
    gate, scratch = validated(Gate(*test.gate)), test.scratch
    is_ours = scratch is None or (scratch.endswith(f"/{SCRATCH}{test.token}") and "/../" not in f"/{scratch}")
    is_valid = isinstance(test.earlier, dict) and all(len(probe) == 3 for probe in test.asked)
    if not (test.token.isalnum() and test.borrower.isalnum() and is_ours and is_valid):
        raise ValueError("its unfinished test is damaged")
    return test._replace(gate=gate, asked=[Probe(*each) for each in test.asked])


def find_gate(gates: Iterable[Gate], path: str) -> Gate | None:
    return next((gate for gate in gates if gate.path == path), None)


def with_gate(gates: Iterable[Gate], path: str, gate: Gate | None) -> list[Gate]:
    """Return the list with the gate on `path` replaced, or with None removed."""
    kept = [each for each in gates if each.path != path]
    return sorted([*kept, gate] if gate else kept, key=lambda each: each.path)


def secret_files(planet: Planet) -> list[str]:
    """Return the home's files that no other user may read."""
    named = [planet.home.file(name) for name in os.listdir(planet.home.path) if name.endswith(".backup")]
    of_features = (name for feature in FEATURES for name in feature.private_files)
    files = [*map(planet.home.file, (SETTINGS_FILE, SECRET_FILE, *of_features)), *planet.database.files, *named]
    return [file for file in files if os.path.isfile(file)]


def create_area(planet: Planet, area: str) -> None:
    """Create an area of markers, and let the web server reach it through the home."""
    if not os.stat(planet.home.path).st_mode & stat.S_IXOTH:
        for file in secret_files(planet):  # until now, the folder's own mode kept these private
            os.chmod(file, 0o600)
        os.chmod(planet.home.path, TRAVERSABLE)
    planet.markers.create_area(area)


class Gates:
    """A site's gates: their list, their blocks and their areas of markers."""

    def __init__(self, planet: Planet, changing: Changing) -> None:
        self.planet, self.changing, self.docroot = planet, changing, Docroot(planet.home)
        self.markers, self.origin, self._file = planet.markers, planet.settings.domains[0], planet.home.file(LIST_FILE)

    def listed(self) -> list[Gate]:
        return self.load()[0]

    def load(self, path: str = "") -> tuple[list[Gate], GateTest | None]:
        """Return the gates, and the test of a new one if that is under way. `path` is a backup's list."""
        try:
            with open(path or self._file, "rb") as file:
                stored = read_json(file.read())
            if stored["version"] > _FORMAT:
                raise ValueError(f"format {stored['version']} needs a newer FaviDiD")
            test = _validated_test(GateTest(**stored["trial"])) if stored["trial"] else None
            return [validated(Gate(**each)) for each in stored["gates"]], test
        except FileNotFoundError:
            return [], None
        except (OSError, ValueError, KeyError, TypeError, AttributeError, InputError) as error:
            message = Phrase(
                "Cannot read %(file)s (%(cause)s). Restore it, or delete it and protect each folder again.",
                file=self._file,
                cause=error,
            )
            raise InputError(message) from error

    def save(self, gates: Iterable[Gate], test: GateTest | None = None) -> None:
        entries = [{name: value for name, value in gate._asdict().items() if value != ()} for gate in gates]
        stored = {"version": _FORMAT, "gates": entries, "trial": test._asdict() if test else None}
        with private_file(self._file) as file:
            file.write(json.dumps(stored, indent=1).encode())

    def block_for(self, gates: Iterable[Gate], path: str, rest: bytes | None, *, legacy: bool = False) -> Block | None:
        """Return the block that a folder should have, or with `legacy` the one that an earlier release wrote."""
        markers, covering = self.markers.folder, [gate for gate in gates if gate.closes(path)]
        own = find_gate(covering, path)
        if not (own or (covering and blocks.has_rewrite_lines(rest))):
            return None
        apache: rules.Lines = ()
        weaker = [gate for gate in covering if gate.kind == REWRITE]
        if weaker and (blocks.has_rewrite_lines(rest) or own in weaker):
            apache += rules.rewrite_lines(markers, _plain_areas(weaker), path, _public(weaker), legacy=legacy)
        if own and own.kind == IF:
            apache += rules.if_lines(markers, own.area, root=path == "/", public=own.public, legacy=legacy)
        if legacy:
            return Block(Section(apache), is_copy=own is None) if apache else None
        litespeed = rules.litespeed_lines(markers, _plain_areas(covering), path, _public(covering))
        apache = (b"<IfModule !LiteSpeed>", *apache, b"</IfModule>") if apache else ()
        return Block(Section(apache), Section(litespeed), own is None)

    def is_closed(self, gates: list[Gate], path: str, rest: bytes | None, block: Block | None) -> bool:
        """Return whether the half of the block that this web server runs is correct."""
        found, expected = block or Block(), self.block_for(gates, path, rest) or Block()
        if self.markers.on_litespeed:
            return not expected.litespeed.lines or found.litespeed == expected.litespeed
        legacy = self.block_for(gates, path, rest, legacy=True) or expected
        return not expected.apache.lines or found.apache in (expected.apache, legacy.apache)

    def is_in_place(self, gate: Gate) -> bool:
        """Return whether the gate's own .htaccess still closes its folder."""
        try:
            return self.is_closed(self.listed(), gate.path, *self.docroot.split(gate.path))
        except InputError:
            return False

    def uses_rewriting(self, gates: Iterable[Gate], path: str) -> bool:
        """Return whether this web server relies on rewrite rules there, which a subfolder's own rules can displace."""
        return self.markers.on_litespeed or any(gate.kind == REWRITE and gate.closes(path) for gate in gates)

    def plan(self, gates: list[Gate], top: str, *, best_effort: bool = False) -> dict[str, bytes | None]:
        """Return the .htaccess files that must change in and below `top`, for this list. That of `top` comes last.

        `best_effort` skips the subfolders that cannot be changed, even if that leaves them open.
        """
        files, paths, moved = {}, {gate.path for gate in gates}, list[str]()
        had_copies = (self.docroot.split(top)[1] or Block()).apache.has_rules
        for path in self.docroot.walk(top):
            if any(covers(folder, path) for folder in moved):
                continue  # the gate of a folder that was moved or renamed, and its copies, must not be weakened
            # A copy that only LiteSpeed would read is no reason to fail on Apache.
            is_needed = path == top or (not best_effort and (had_copies or self.uses_rewriting(gates, path)))
            with suppress(*() if is_needed else (InputError,)):
                rest, old = self.docroot.split(path)
                if path != top and old and not old.is_copy and path not in paths:
                    moved.append(path)
                elif (new := self.block_for(gates, path, rest)) != old or path == top:
                    self.docroot.require_writable(path)
                    files[path] = blocks.join(rest, new)
        return dict(reversed(files.items()))

    def areas_of(self, gates: Iterable[Gate]) -> set[str]:
        """Return the areas that these gates need. A plain area has the codes as file names, so it is avoided."""
        on_litespeed = self.markers.on_litespeed
        return {area for gate in gates for area in (gate.area, *[gate.plain_area] * on_litespeed)}

    def sync_markers(self, change: Change, gates: Iterable[Gate]) -> int:
        """Create the gates' areas, give every live session its markers, delete all others, and count the changes."""
        self.create_areas(gates)
        return self.markers.sync(change.tx, change.now)

    def create_areas(self, gates: Iterable[Gate]) -> None:
        for area in self.areas_of(gates):
            create_area(self.planet, area)


def _plain_areas(gates: list[Gate]) -> list[str]:
    return sorted({gate.plain_area for gate in gates})


def _public(gates: list[Gate]) -> list[str]:
    """Return the paths that all of these gates leave public."""
    return sorted({path for gate in gates for path in gate.public if not any(each.closes(path) for each in gates)})
