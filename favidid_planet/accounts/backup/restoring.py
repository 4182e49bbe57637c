"""Restoring a backup: into a new home, over a lost database, or over a live one. The gates are left to `hosting`."""

from __future__ import annotations

import os
import shutil
from collections.abc import Mapping
from typing import Any, NamedTuple

from ...errors import InputError, SettingsError, StoreDamaged
from ...features import FEATURES, hooks
from ...home import SECRET_FILE, SETTINGS_FILE, TEMPLATES, chown_to_parent
from ...ini import with_values
from ...phrase import Phrase
from ...private_files import private_file
from ...settings import ENROLMENTS, read_value, written_values
from ...store import dump, members, usernames
from ...store.backup_file import Contents, unique_stamp
from ...store.database import Tx
from .. import logo, site_settings
from ..new_home import building_home, write_secret
from ..planet import EVERYONE, Change, Changing, Planet
from .writing import keep_copy

_OF_FEATURES = {name for feature in FEATURES for name in feature.private_files}


class Restored(NamedTuple):
    members: int
    kept: str | None  # where the earlier contents went
    regained: list[members.Member] | None  # who has access again; None if there was nothing to compare with
    is_secret_new: bool = False  # in a home that was there before
    was_lost: bool = False  # the database, or the whole home
    notes: tuple[object, ...] = ()  # what could not be restored, or needs a look


def into_new_home(home: str, backup: Contents, now: float, source: str, overrides: Mapping[str, str]) -> Restored:
    """Make a home from a backup. `overrides` are the settings of this host, its domains only if it has moved."""
    if "domains" in overrides and _domains(overrides)[0] in _domains(written_values(backup.settings.encode())):
        overrides = {name: value for name, value in overrides.items() if name != "domains"}
    own_logo = {"logo": name} if (name := _logo_in(backup)) else {}
    # The old database may still be in use, so the new home gets its own.
    text = with_values(backup.settings.encode(), {"database": "", **own_logo, **overrides}).decode()
    with building_home(home, text, backup.stage) as planet:
        restored = _finish_new_database(planet, backup.stage, None, now, source)
        put_back_files(planet, backup, with_keys=True, with_code=True)
        return restored


def over_database(planet: Planet, stage: Tx, now: float, source: str, changing: Changing | None = None) -> Restored:
    """Replace the database, and keep what it held. `changing` starts the change, if it is still there."""
    home = planet.home.path
    try:
        kept = keep_copy(planet, "restore", now)
        planet.database.check()
        restored = _replace(planet, stage, kept, changing or (lambda: planet.change(now, source)))
    except StoreDamaged:
        aside = planet.database.set_aside(unique_stamp(now))
        write_secret(home)  # the record of spent nonces is lost, so every nonce must become void
        planet.database.create(stage)
        return _finish_new_database(planet, stage, aside, now, source)._replace(is_secret_new=True)
    if os.path.exists(planet.home.file(SECRET_FILE)):
        return restored
    write_secret(home)
    return restored._replace(is_secret_new=True)


def put_back_files(planet: Planet, backup: Contents, *, with_keys: bool, with_code: bool) -> None:
    """Write the files that the home lacks. One that it has stays, since it is newer.

    Templates and rules run as code, so `with_code` is only for someone who controls the hosting account.
    """
    for feature in hooks("backup"):
        if hasattr(feature, "set_aside_damaged"):
            feature.set_aside_damaged(planet, backup.files)
    for name, unpacked in backup.files.items():
        is_code = name.startswith(TEMPLATES + "/") or name.endswith(".py")
        is_data = (with_keys or not name.endswith(".key")) if name in _OF_FEATURES else name == planet.settings.logo
        if (with_code if is_code else is_data) and not os.path.lexists(path := planet.home.file(name)):
            os.makedirs(folder := os.path.dirname(path), mode=0o700, exist_ok=True)
            chown_to_parent(folder)
            with open(unpacked, "rb") as old, private_file(path) as new:
                shutil.copyfileobj(old, new)


def put_back_settings(planet: Planet, backup: Contents, now: float, source: str) -> list[Phrase]:
    """Restore the logo and what the Settings page can change, but nothing about this host. Return what to check."""
    before = planet.settings
    try:
        with planet.change(now, source) as change:
            written = written_values(backup.settings.encode())
            values = {name: written.get(name, "") for name in site_settings.editable()}
            # It never lets more strangers join.
            enrolment = read_value("enrolment", written.get("enrolment") or ENROLMENTS[0], SETTINGS_FILE)
            if ENROLMENTS.index(enrolment) > ENROLMENTS.index(planet.home.enrolment()):
                values.pop("enrolment", None)
            site_settings.save(change, planet, values)
            if name := _logo_in(backup):
                with open(backup.files[name], "rb") as file:
                    logo.replace(change, planet, file.read(logo.MAX_BYTES + 1))
            elif not written.get("logo"):  # a backup of the first release names its logo, but lacks the file
                logo.replace(change, planet, None)
    except (InputError, SettingsError) as error:
        return [Phrase("Not all settings were restored. %(cause)s", cause=error)]
    return [Phrase("Some settings have changed. Check them on the Settings tab.")] * (planet.settings != before)


def _domains(values: Mapping[str, str]) -> Any:
    return read_value("domains", values.get("domains", ""), SETTINGS_FILE)


def _logo_in(backup: Contents) -> str:
    return next((name for name in backup.files if name in logo.NAMES), "")


def _finish_new_database(planet: Planet, stage: Tx, kept: str | None, now: float, source: str) -> Restored:
    with planet.change(now, source) as change:
        _log_restore(planet, change)
    return Restored(len(members.everyone(stage)), kept, None, was_lost=True)


def _replace(planet: Planet, stage: Tx, kept: str, changing: Changing) -> Restored:
    everyone, regained, notes = members.everyone(stage), None, list[object]()
    with changing() as change:
        # A database that was left behind in a move does not know which nonces were spent since.
        if is_behind := dump.is_later(stage, change.tx):
            write_secret(planet.home.path)
        if dump.same_planet(stage, change.tx):
            dump.drop_ended_tokens(stage, change.tx)
            usernames.keep_later_changes(stage, change.tx)
            for feature in hooks("restore"):
                notes += feature.keep_later_changes(stage, change.tx) or ()
            current = {member.id: member for member in members.everyone(change.tx)}
            regained = [member for member in everyone if _gains(member, current.get(member.id), change.now)]
        dump.replace_all(change.tx, stage)
        _log_restore(planet, change)
    return Restored(len(everyone), kept, regained, is_behind, notes=tuple(notes))


def _log_restore(planet: Planet, change: Change) -> None:
    change.touched.update(planet.markers.member_ids(change.tx, change.now))
    change.revoked.add(EVERYONE)
    change.log("restored", None)


def _gains(restored: members.Member, current: members.Member | None, now: float) -> bool:
    """Return whether the restore gives this member access, time, a group, a key or an address that they now lack."""
    if not restored.has_access(now):
        return False
    if current is None or current.status != "active" or restored.ends_at > current.ends_at:
        return True
    if restored.email not in (None, current.email):
        return True
    return not {*restored.groups, *restored.keys} <= {*current.groups, *current.keys}
