"""`serve` with its home and its temporary files on a real file system of a few MB, in a namespace of its own."""

import os
import shutil
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from .servers import PLANET, running

_MOUNT = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs -o size=8m none small && cp -a planet small && exec "$@"', ""]


class Disk:
    def __init__(self, path):
        self.path = path

    def fill(self):
        with suppress(OSError):
            (self.path / "filler").write_bytes(bytes(9 << 20))

    def free(self):
        (self.path / "filler").unlink()


@contextmanager
def on_a_small_disk(port):
    """Serve the current folder, with a copy of ./planet as the home."""
    (small := Path("small").resolve()).mkdir()
    if not shutil.which("unshare") or subprocess.run([*_MOUNT, "true"], capture_output=True).returncode:
        pytest.skip("This user cannot mount a small file system")
    command = [*_MOUNT, *PLANET, "--home", "small/planet", "serve", "--site", ".", "--workers", 1]
    with running(command, port, env={**os.environ, "SQLITE_TMPDIR": str(small)}) as process:
        yield Disk(Path(f"/proc/{process.pid}/root{small}"))
