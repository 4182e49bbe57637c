"""A command on a real pseudo-terminal."""

import os
import pty
import select
import signal
import subprocess
from contextlib import contextmanager


@contextmanager
def on_terminal(command):
    """Yield the process, and `until(text, then=keys)`, which returns what was shown up to that text."""
    ours, theirs = pty.openpty()
    # Tests that run as a background job ignore Ctrl-C, and a child would inherit that. It does not inherit a handler.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        process = subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs, start_new_session=True)
    finally:
        signal.signal(signal.SIGINT, before)
    unread = bytearray()

    def until(text, then=""):
        for _ in range(1000):
            shown, found, rest = unread.partition(text.encode())
            if found:
                unread[:] = rest
                os.write(ours, then.encode())
                return (shown + found).decode()
            assert select.select([ours], [], [], 60)[0], f"no {text!r} in {unread!r}"
            unread.extend(os.read(ours, 65536))
        raise AssertionError(f"no {text!r} in {unread!r}")

    try:
        yield process, until
    finally:
        process.terminate()
        process.wait(60)
        os.close(ours)
        os.close(theirs)
