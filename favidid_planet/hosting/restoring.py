"""Restoring a whole site from a backup: the home, and then its gates. A restore never opens a folder."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import IO

from ..accounts.backup import restoring
from ..accounts.backup.restoring import Restored
from ..accounts.markers import LIST_FILE, PLAIN, UNFINISHED_FILE, area_of
from ..accounts.planet import Changing, Planet
from ..errors import InputError, StoreError
from ..home import SETTINGS_FILE
from ..phrase import Phrase
from ..store import backup_file, groups
from . import resync, rules
from .editing import write_all
from .gates import IF, REWRITE, Gate, Gates, find_gate, with_gate


def restore(
    home: str,
    file: str | IO[bytes],
    name: object,
    *,
    now: float,
    source: str,
    whole: bool = False,
    overrides: Mapping[str, str] = {},
    changing: Changing | None = None,
) -> Restored:
    """Restore the database, and what else was lost. With `whole`, also the settings, the logo and the gates.

    `overrides` are settings for a new home. `changing` is given by an owner's page, which may bring no code along.
    """
    with backup_file.opened(file, name) as backup:
        if is_new := not os.path.exists(os.path.join(home, SETTINGS_FILE)):
            restored = restoring.into_new_home(home, backup, now, source, overrides)
        planet, notes = Planet(home), list[object]()
        try:
            if not is_new:
                restored = restoring.over_database(planet, backup.stage, now, source, changing)
                notes += restoring.put_back_settings(planet, backup, now, source) if whole else []
            if whole or restored.was_lost or restored.is_secret_new:
                try:
                    restoring.put_back_files(planet, backup, with_keys=restored.is_secret_new, with_code=not changing)
                except OSError as error:  # the database is restored by now, so this must not read as a refusal
                    notes.append(Phrase("Not all settings were restored. %(cause)s", cause=error))
            if whole or (restored.was_lost and not os.path.exists(planet.home.file(LIST_FILE))):
                notes += _restore_gates(planet, backup.files.get(LIST_FILE), lambda: planet.change(now, source))
        finally:
            planet.database.close()
    return restored._replace(notes=(*restored.notes, *notes))


def _restore_gates(planet: Planet, stored: str | None, changing: Changing) -> Iterator[object]:
    """List the gates that the site or the backup has, and write those that the site has lost. Yield what to check."""
    if not (stored or planet.home.docroot()):
        return
    try:
        gates = Gates(planet, changing)
        with changing() as change:
            listed, test = gates.load()
            known = [gate for gate in gates.load(stored)[0] if not find_gate(listed, gate.path)] if stored else []
            added = _with_site(gates, listed, known, groups.names(change.tx))
            for gate in added:
                listed = with_gate(listed, gate.path, gate)
            if added:
                gates.save(listed, test)
                gates.sync_markers(change, listed)
        for gate in added:
            if gates.docroot.is_real_folder(gate.path) and not gates.docroot.split(gate.path)[1]:
                with changing():
                    write_all(gates.docroot, gates.plan(listed, gate.path))
                yield Phrase("%(path)s is protected again. Test it on the Folders tab.", path=gate.path)
        if added:
            planet.markers.set_flag(UNFINISHED_FILE, is_set=True)  # the blocks may name another home
            resync.resync_gates(planet)
    except (InputError, StoreError, OSError) as error:
        yield Phrase("The protected folders were not all restored. %(cause)s", cause=error)


def _with_site(gates: Gates, listed: list[Gate], known: list[Gate], names: list[str]) -> list[Gate]:
    """Return the unlisted gates. Where the site's block differs from the backup's, it is newer, and counts."""
    found = {gate.path: gate._replace(is_proven=False) for gate in known}
    for path in gates.docroot.walk("/"):
        with suppress(InputError):
            block = gates.docroot.split(path)[1]
            if not block or block.is_copy or find_gate(listed, path):
                continue
            outer = {gate.plain_area for gate in (*listed, *found.values()) if gate.path != path and gate.closes(path)}
            saved, written = find_gate(known, path), _read_gate(path, rules.areas_in(block.apache.lines), outer, names)
            if saved and (not written or (saved.group, saved.kind) == (written.group, written.kind)):
                public = (each for each in saved.public if rules.leaves_public(block.apache.lines, path, each))
                found[path] = saved._replace(public=tuple(public))
            elif written:
                found[path] = written
    return list(found.values())


def _read_gate(path: str, areas: set[str], outer: set[str], names: list[str]) -> Gate | None:
    """Return the gate that looks in these areas, of which `outer` are those of the rewrite gates above it."""
    guessed = [area.partition("group-")[2] for area in areas if "group-" in area]
    kinds = {
        area_of(group, plain=kind == REWRITE): Gate(path, group, kind, is_proven=False)
        for group in (None, *names, *guessed)
        for kind in (IF, REWRITE)
    }
    own = [area for area in areas if not area.startswith(PLAIN)] or sorted(areas - outer or areas)
    return kinds.get(own[-1]) if own else None
