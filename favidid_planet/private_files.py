"""Writing files that only their owner can read, atomically."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import IO

from .errors import InputError
from .home import chown_to_parent


@contextmanager
def private_file(path: str, draft_name: str = ".draft-", mode: int = 0o600) -> Iterator[IO[bytes]]:
    """Write a file that by default only its owner can read. It replaces any old one atomically, or not at all."""
    descriptor, draft = tempfile.mkstemp(dir=os.path.dirname(os.path.abspath(path)), prefix=draft_name)
    try:
        with open(descriptor, "wb") as file:
            yield file
            file.flush()
            os.fsync(descriptor)
        if mode != 0o600:
            os.chmod(draft, mode)
        chown_to_parent(draft)
        os.replace(draft, path)
    except BaseException:
        with suppress(OSError):
            os.unlink(draft)
        raise


def new_private_file(path: str) -> AbstractContextManager[IO[bytes]]:
    """Like `private_file`, but raise InputError if the file exists."""
    if os.path.lexists(path):
        raise InputError(f"{path} already exists, and is never overwritten. Choose another name.")
    return private_file(path)
