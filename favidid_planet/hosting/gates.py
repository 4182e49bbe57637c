"""The list of gates, and the blocks that follow from it.

The list is a file in the home and not a table, since it describes this host's folders: a restore must not change it.
Whatever changes it holds the database's write lock.
"""

from __future__ import annotations

import json
import os
import stat
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from favidid_core.json_reader import read_json

from ..accounts.founding import private_file
from ..accounts.markers import PASSABLE, area_of
from ..accounts.members import clean_group
from ..accounts.planet import Change, Changing, Planet
from ..errors import InputError
from ..home import RELAY_FILE, SECRET_FILE, SETTINGS_FILE
from ..phrase import Phrase
from . import blocks
from .blocks import Block
from .folders import SCRATCH, Docroot, covers, tidy

LIST_FILE = "gates.json"
IF, REWRITE = "if", "rewrite"
_FORMAT = 1


class Gate(NamedTuple):
    path: str
    group: str | None
    kind: str
    is_proven: bool = True  # False if its trial was cut off

    @property
    def area(self) -> str:
        return area_of(self.group, plain=self.kind == REWRITE)


def _checked(gate: Gate) -> Gate:
    """Its path and its group become file names."""
    group = None if gate.group is None else clean_group(gate.group)
    if (gate.path, gate.group) != (tidy(gate.path), group) or gate.kind not in (IF, REWRITE):
        raise ValueError("a gate is damaged")
    return gate


def _check_trial(
    gate: list[Any], token: str, borrower: str, scratch: str | None, earlier: dict[str, Any], asked: list[Any]
) -> None:
    """Clearing up after a trial deletes the scratch folder that it names, with all that is in it."""
    _checked(Gate(*gate))
    is_ours = scratch is None or (scratch.endswith(f"/{SCRATCH}{token}") and "/../" not in f"/{scratch}")
    is_whole = isinstance(earlier, dict) and all(len(question) == 3 for question in asked)
    if not (token.isalnum() and borrower.isalnum() and is_ours and is_whole):
        raise ValueError("its trial is damaged")


def with_gate(gates: Iterable[Gate], path: str, gate: Gate | None) -> list[Gate]:
    kept = [each for each in gates if each.path != path]
    return sorted([*kept, gate] if gate else kept, key=lambda each: each.path)


def secret_files(planet: Planet) -> list[str]:
    named = [planet.home.file(name) for name in os.listdir(planet.home.path) if name.endswith(".backup")]
    files = [*map(planet.home.file, (SETTINGS_FILE, SECRET_FILE, RELAY_FILE)), *planet.database.files, *named]
    return [file for file in files if os.path.isfile(file)]


class Gates:
    def __init__(self, planet: Planet, changing: Changing) -> None:
        self.planet, self.changing, self.docroot = planet, changing, Docroot(planet.home)
        self._file = planet.home.file(LIST_FILE)

    def listed(self) -> list[Gate]:
        return self.load()[0]

    def load(self) -> tuple[list[Gate], dict[str, Any] | None]:
        """Return the gates, and the trial of a new one if that is under way."""
        try:
            with open(self._file, "rb") as file:
                stored = read_json(file.read())
            if stored["version"] > _FORMAT:
                raise ValueError(f"format {stored['version']} needs a newer FaviDiD")
            if stored["trial"]:
                _check_trial(**stored["trial"])
            return [_checked(Gate(**each)) for each in stored["gates"]], stored["trial"]
        except FileNotFoundError:
            return [], None
        except (OSError, ValueError, KeyError, TypeError, AttributeError, InputError) as error:
            raise InputError(
                Phrase(
                    "Cannot read %(file)s (%(cause)s). Put it back, or delete it and protect each folder again.",
                    file=self._file,
                    cause=error,
                )
            ) from error

    def save(self, gates: Iterable[Gate], trial: Mapping[str, Any] | None = None) -> None:
        stored = {"version": _FORMAT, "gates": [gate._asdict() for gate in gates], "trial": trial}
        with private_file(self._file) as file:
            file.write(json.dumps(stored, indent=1).encode())

    def block_for(self, gates: Iterable[Gate], path: str, rest: bytes | None) -> Block | None:
        """Return the block that a folder should have, given the rest of its .htaccess."""
        above = [gate for gate in gates if covers(gate.path, path)]
        own = next((gate for gate in above if gate.path == path), None)
        areas = sorted({gate.area for gate in above if gate.kind == REWRITE})
        lines: tuple[bytes, ...] = ()
        if areas and (blocks.rewrites(rest) or (own and own.kind == REWRITE)):
            lines += blocks.rewrite_lines(self.planet.markers.folder, areas)
        if own and own.kind == IF:
            lines += blocks.if_lines(self.planet.markers.folder, own.area, root=path == "/")
        return Block(lines, is_copy=own is None) if lines else None

    def plan(self, before: list[Gate], after: list[Gate], top: str) -> dict[str, bytes | None]:
        """Return the .htaccess files as they must be once the gate on `top` has changed."""
        old = self.docroot.split(top)[1]
        with_copies = (old and old.has_rules) or any(g.kind == REWRITE and g.path == top for g in (*before, *after))
        files, paths, moved = {}, {gate.path for gate in after}, list[str]()
        for path in self.docroot.walk(top) if with_copies else [top]:
            rest, old = self.docroot.split(path)
            if path != top and old and not old.is_copy and path not in paths:
                moved.append(path)
            if any(covers(folder, path) for folder in moved):
                continue  # the gate of a folder that was moved or renamed, and its copies, are not ours to weaken
            if (new := self.block_for(after, path, rest)) != old or path == top:
                self.docroot.require_writable(path)
                files[path] = blocks.join(rest, new)
        return files

    def open_areas(self, change: Change, gates: Iterable[Gate]) -> int:
        """Give every live session its markers, take away all others, and count both."""
        home, markers = self.planet.home, self.planet.markers
        for gate in gates:
            if not os.stat(home.path).st_mode & stat.S_IXOTH:
                for file in secret_files(self.planet):  # until now, the folder's own mode kept these private
                    os.chmod(file, 0o600)
                os.chmod(home.path, PASSABLE)
            markers.open_area(gate.area)
        everyone = markers.everyone(change.tx, change.now)
        return markers.prune(change.tx, everyone, change.now) + markers.fill(change.tx, everyone, change.now)

    def rewriting(self, top: str) -> list[str]:
        """Return the folders that have rewrite lines, and so must each be tried under a rewrite gate."""
        return [path for path in self.docroot.walk(top) if blocks.rewrites(self.docroot.read(path))]

    def is_in_place(self, gate: Gate) -> bool:
        try:
            rest, block = self.docroot.split(gate.path)
            return block == self.block_for(self.listed(), gate.path, rest)
        except InputError:
            return False
