"""Directory Privacy: the lines of an .htaccess that ask for a password, and the users whom they let in.

Only the Require lines are switched off. A subfolder that asks for a password of its own may rely on the others.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from favidid_core.wire import CGI_BIN, PREFIX

from .. import codepage
from ..errors import InputError
from ..phrase import Phrase
from ..private_files import private_file
from . import wordpress
from .folders import Docroot, cannot_change, parents

GRANT = b"Require all granted\n"

_OFF = b"# Taken over by FaviDiD: "
_WHOLE_FOLDER = {b"ifmodule", b"ifversion", b"limit", b"limitexcept", b"requireall", b"requireany"}
_MAX_USERS, _MAX_BYTES, _MAX_FOLDERS = 5000, 2**20, 1000


def _directives(rest: bytes | None) -> Iterator[tuple[int, list[bytes], set[bytes]]]:
    """Yield the index, the words and the enclosing sections of each line that holds for the whole folder."""
    sections: list[bytes] = []
    for index, line in enumerate((rest or b"").splitlines()):
        if section := re.match(rb"\s*<(/?)(\w+)", line):
            sections = sections[:-1] if section[1] else [*sections, section[2].lower()]
        elif _WHOLE_FOLDER.issuperset(sections):
            words = [each[0] or each[1] or each[2] for each in re.findall(rb""""([^"]*)"|'([^']*)'|(\S+)""", line)]
            if words:
                yield index, [words[0].lower(), *words[1:]], {*sections}


def _requirements(rest: bytes | None) -> list[tuple[int, list[bytes], set[bytes]]]:
    return [
        (index, [words[1].lower(), *words[2:]], sections)
        for index, words, sections in _directives(rest)
        if words[0] == b"require" and b"".join(words[1:2]).lower() in (b"valid-user", b"user", b"group")
    ]


def has_password(rest: bytes | None) -> bool:
    return b"require" in (rest or b"").lower() and bool(_requirements(rest))


def switched_off(rest: bytes | None) -> bytes:
    asking = {index for index, _, _ in _requirements(rest)}
    return b"".join(_OFF * (index in asking) + line for index, line in enumerate((rest or b"").splitlines(True)))


def switched_back_on(rest: bytes | None, earlier: bytes | None) -> bytes | None:
    """Undo `switched_off`, also if another program has changed the file since."""
    if not has_password(earlier) or has_password(rest):
        return rest
    return earlier if rest is None or rest == switched_off(earlier) else rest.replace(_OFF, b"")


def folders_with_password(docroot: Docroot) -> Iterator[str]:
    for path in islice(docroot.walk("/", skip=(*wordpress.OWN_FOLDERS, CGI_BIN[1:])), _MAX_FOLDERS):
        with suppress(InputError):
            if path.isprintable() and has_password(docroot.read(path)):
                yield path


def users(docroot: Docroot, path: str, data: bytes | None) -> dict[str, str]:
    """Return the hash of each user whom this .htaccess lets in, or raise InputError if that is not certain."""
    required, settings = _requirements(data), dict[bytes, bytes]()
    for each in (*map(docroot.read, reversed(parents(path))), data):
        settings.update((words[0], b"".join(words[1:2])) for _, words, _ in _directives(each))
    if not required:
        raise InputError(Phrase("%(path)s does not ask for a password. Protect it as usual.", path=path))
    is_usual = all(
        words[0] != b"group" and not sections & {b"requireall", b"requireany"} for _, words, sections in required
    )
    file = os.fsdecode(settings.get(b"authuserfile", b""))
    if not (is_usual and settings.get(b"authtype", b"").lower() == b"basic" and os.path.isabs(file)):
        problem = Phrase(
            "The password rules of %(path)s are not those of Directory Privacy, and cannot be taken over.", path=path
        )
        raise InputError(problem)
    found = _read_users(file)
    if any(words[0] == b"valid-user" for _, words, _ in required):
        return found
    named = {codepage.decode(name)[0] for _, words, _ in required for name in words[1:]}
    return {user: password_hash for user, password_hash in found.items() if user in named}


def _read_users(file: str) -> dict[str, str]:
    try:
        with open(file, "rb") as opened:
            data = opened.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(
            Phrase("The password file %(file)s cannot be read: %(cause)s.", file=file, cause=error.strerror)
        ) from error
    found: dict[str, str] = {}
    for line in data.splitlines():
        user, _, rest = codepage.decode(line)[0].strip().partition(":")
        if user and rest and not user.startswith("#"):
            found.setdefault(user, rest.partition(":")[0])  # Apache takes the first line too
    if len(data) > _MAX_BYTES or len(found) > _MAX_USERS:
        raise InputError(
            Phrase("The password file has more than %(count)s users. Import them as a list.", count=_MAX_USERS)
        )
    return found


def exempt_the_login(docroot: Docroot) -> None:
    """Let people reach the sign-in page of a site that has a password as a whole. Both use the header Authorization."""
    ours = docroot.read(PREFIX)
    if ours is None or GRANT in ours or not has_password(docroot.read("/")):
        return
    try:
        with private_file(docroot.file(PREFIX + ".htaccess"), ".htaccess-draft-") as file:
            file.write(ours + b"\n# The site's own password would keep everyone from signing in.\n" + GRANT)
            os.chmod(file.fileno(), 0o644)
    except OSError as error:
        raise cannot_change(PREFIX, error.strerror) from error
