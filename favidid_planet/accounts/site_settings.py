"""Changing settings from a page. They are written to favidid.ini, so that the file and the site always agree."""

from __future__ import annotations

import os
import stat
from collections.abc import Mapping

from ..errors import InputError, SettingsError
from ..features import hooks
from ..home import SETTINGS_FILE
from ..ini import with_values
from ..phrase import Phrase
from ..private_files import private_file
from ..settings import misspellings, parse_settings, written_values
from ..store.members import OWNER, active_in
from . import members
from .planet import Change, Planet, require_installed

# Not the domains, the database or any path: a mistake in those cannot be undone on a page.
_EDITABLE = ("realm", "accent", "language", "contact", "renewal", "landing", "session_days", "enrolment", "methods")


def editable() -> list[str]:
    """Return the settings that the Settings page can change. The logo has a form of its own."""
    names = [*_EDITABLE, *(name for feature in hooks("setup") for name in feature.EDITABLE)]
    return [name for name in names if not is_fixed(name)]


def is_fixed(name: str) -> bool:
    """Return whether an environment variable overrides the file."""
    return bool(os.environ.get(f"FAVIDID_{name.upper()}", "").strip())


def require_editable(name: str) -> None:
    if is_fixed(name):
        variable = f"FAVIDID_{name.upper()}"
        raise InputError(Phrase("This is set by %(name)s on the server. Change it there.", name=variable))


def save(change: Change, planet: Planet, values: Mapping[str, str]) -> None:
    """Write these values, where "" is the default. The change's write lock keeps two owners from doing that at once."""
    for name in values:
        require_editable(name)
    path = os.path.realpath(planet.home.file(SETTINGS_FILE))
    try:
        old, mode = planet.home.settings_data(), stat.S_IMODE(os.stat(path).st_mode)
        before = written_values(old)
        expected = {name: text for name, text in {**before, **values}.items() if text}
        outdated = {name: "" for name, meant in misspellings(old).items() if meant in values}
        if (new := with_values(old, {**values, **outdated})) == old:
            return
        if {name: text for name, text in written_values(new).items() if text} != expected:
            raise SettingsError("it has an unusual layout, or the value has every kind of quote")
        _require_usable(change, planet, new)
        changed = [name for name in values if values[name] != before.get(name, "")]
        if changed == ["enrolment"]:
            change.log("enrolment-changed", None, values["enrolment"])
        elif changed:
            change.log("settings-changed", None, ", ".join(changed))
        with private_file(path) as file:
            os.chmod(file.fileno(), mode)
            file.write(new)
    except (OSError, SettingsError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise InputError(Phrase("The file favidid.ini cannot be changed (%(cause)s).", cause=cause)) from error
    planet.reload_settings()


def _require_usable(change: Change, planet: Planet, data: bytes) -> None:
    settings = parse_settings(data, SETTINGS_FILE, os.environ)
    for feature in settings.features:
        require_installed(planet.home, feature)
    owners = [each for each in active_in(change.tx, OWNER) if not each.ends]
    could, can = (members.any_can_sign_in(change.tx, each, owners) for each in (planet.settings, settings))
    if could and not can:
        raise InputError(Phrase("Then no owner could sign in. First add a passkey or a recovery key to your account."))
