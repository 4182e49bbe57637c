"""Changing who may join. It is written to favidid.ini, so that the file and the site always agree."""

from __future__ import annotations

import os
import re
import stat

from .. import codepage
from ..errors import InputError, SettingsError
from ..home import SETTINGS_FILE, Home
from ..phrase import Phrase
from ..private_files import private_file
from ..settings import ENROLMENTS, parse_settings
from .planet import Change

_LINE = re.compile(rb"(?i)((?:^(?:\xef\xbb\xbf)?|[\r\n])[ \t]*enrolment[ \t]*[=:])[^#;\r\n]*?([ \t]*)(?=[#;\r\n]|$)")


def is_fixed() -> bool:
    """Return whether an environment variable overrides the file."""
    return bool(os.environ.get("FAVIDID_ENROLMENT", "").strip())


def choose(change: Change, home: Home, policy: str) -> None:
    """Write the policy to favidid.ini. The change's write lock keeps two owners from doing that at once."""
    if policy not in ENROLMENTS:
        raise InputError(Phrase("Choose one of the options."))
    if is_fixed():
        raise InputError(Phrase("This is set by FAVIDID_ENROLMENT on the server. Change it there."))
    path = os.path.realpath(home.file(SETTINGS_FILE))
    try:
        old, mode = home.settings_data(), stat.S_IMODE(os.stat(path).st_mode)
        before = parse_settings(old, SETTINGS_FILE, os.environ)
        if before.enrolment == policy:
            return
        new = _with_policy(old, policy.encode())
        if parse_settings(new, SETTINGS_FILE, os.environ) != before._replace(enrolment=policy):
            raise SettingsError(f"{SETTINGS_FILE} has an unusual layout.")
        change.log("enrolment-changed", None, policy)
        with private_file(path) as file:
            os.chmod(file.fileno(), mode)
            file.write(new)
    except (OSError, SettingsError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise InputError(
            Phrase("The file favidid.ini cannot be changed (%(cause)s). Set enrolment in it by hand.", cause=cause)
        ) from error


def _with_policy(data: bytes, policy: bytes) -> bytes:
    """Return the file with this policy, and every other byte as it was. UTF-16 and UTF-32 become UTF-8."""
    if b"\0" in data.rstrip(b"\0"):
        data = codepage.decode(data)[0].encode()
    data, found = _LINE.subn(rb"\1 " + policy + rb"\2", data)
    end = b"\r\n" if b"\r\n" in data else b"\n"
    return data if found else data.rstrip(b"\r\n\x1a\0") + end + b"enrolment = " + policy + end
