"""The setup code. Whoever can read a file in the home controls the account, and so may become an owner."""

from __future__ import annotations

import hmac
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from favidid_core.text import decode_unicode

from ..errors import InputError
from ..home import awaits_setup
from ..phrase import Phrase
from ..private_files import private_file

CODE_FILE = "setup-code.txt"
LIFETIME = 86400
_CODE = re.compile(r"[0-9a-f]{8}(?:-[0-9a-f]{8}){3}")
_WRONG = Phrase("That is not the setup code. Open the file again, and copy all of its line.")


def is_open(home: str) -> bool:
    """Return whether the setup page is open. After setup, only a code file that the owner creates opens it."""
    return awaits_setup(home) or os.path.isfile(os.path.join(home, CODE_FILE))


def offer_code(home: str, now: float) -> None:
    """Make sure that the file holds a random code. One that an owner typed in could be guessed."""
    if _current(home, now):
        return
    os.makedirs(home, mode=0o700, exist_ok=True)
    with private_file(os.path.join(home, CODE_FILE)) as file:
        file.write(os.urandom(16).hex("-", 4).encode() + b"\n")


def require_code(home: str, typed: str, now: float) -> None:
    code, given = _current(home, now), re.sub(r"[\s\ufeff\"']", "", typed).lower()
    if not (code and hmac.compare_digest(code.encode(), given.encode(errors="replace"))):
        raise InputError(_WRONG)


@contextmanager
def spending_code(home: str, typed: str, now: float) -> Iterator[None]:
    """Check and spend the code, so that only one request can use it. If the block fails, it works again."""
    require_code(home, typed, now)
    file = os.path.join(home, CODE_FILE)
    taken = os.path.join(home, f".spent-{os.urandom(8).hex()}")
    try:
        os.rename(file, taken)
    except FileNotFoundError:
        raise InputError(_WRONG) from None
    try:
        yield
    except BaseException:
        os.rename(taken, file)
        raise
    for each in (taken, file):  # a visit in between may have made a new one
        with suppress(FileNotFoundError):
            os.unlink(each)


def _current(home: str, now: float) -> str | None:
    try:
        with open(os.path.join(home, CODE_FILE), "rb") as file:
            age, text = now - os.fstat(file.fileno()).st_mtime, decode_unicode(file.read(1000)).strip()
    except (FileNotFoundError, NotADirectoryError, UnicodeError):
        return None
    return text if _CODE.fullmatch(text) and abs(age) < LIFETIME else None
