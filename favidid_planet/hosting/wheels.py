"""The libraries that go into the zip: pinned by hash in wheels.txt, and fetched by pip."""

from __future__ import annotations

import hashlib
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from ..features import FEATURES

ARCHITECTURES = ("x86_64", "aarch64")
EXTRAS = ("mysql", "postgres", *dict.fromkeys(feature.extra for feature in FEATURES if feature.extra), "all")


class Wheel(NamedTuple):
    digest: str
    file: str
    extra: str = ""

    @property
    def name(self) -> str:
        return self.file.split("-")[0]

    @property
    def version(self) -> str:
        return self.file.split("-")[1]

    @property
    def python(self) -> str:
        """The version of Python to ask pip for: the wheel's own if it fits only one, or else the oldest."""
        tag, abi = self.file.split("-")[2:4]
        return f"3.{tag[3:]}" if abi == tag else "3.9"

    def is_in(self, folder: Path) -> bool:
        path = folder / self.file
        return path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == self.digest


def pinned(arch: str, extras: Collection[str]) -> list[Wheel]:
    lines = Path(__file__).with_name("wheels.txt").read_text(encoding="ascii").splitlines()
    wheels = [Wheel(*line.split()) for line in lines if not line.startswith("#")]
    wanted = [wheel for wheel in wheels if wheel.extra in ("", *extras) or "all" in extras]
    return [wheel for wheel in wanted if wheel.file.endswith(("-any.whl", f"_{arch}.whl"))]


def fetch(arch: str, extras: Collection[str], folder: Path) -> list[Wheel]:
    """Download the pinned wheels that the folder lacks, and return them all. With none lacking it needs no network."""
    wheels, missing = pinned(arch, extras), defaultdict(list)
    for wheel in wheels:
        if not wheel.is_in(folder):
            missing[wheel.python].append(wheel)
    for python, wanted in missing.items():
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as draft:
            pip_error = _download(wanted, python, arch, draft)
            for wheel in wanted:
                if not wheel.is_in(Path(draft)):
                    raise InputError(
                        f"Cannot fetch {wheel.file}: {pip_error or 'the download has the wrong hash'}. "
                        f"Check that pip can reach PyPI, or put that file in {folder}."
                    )
                Path(draft, wheel.file).replace(folder / wheel.file)
    return wheels


def _download(wheels: list[Wheel], python: str, arch: str, folder: str) -> str:
    """Run pip. Return the last line of its error, or ""."""
    command = [sys.executable, "-m", "pip", "download", "--quiet", "--disable-pip-version-check", "--no-input"]
    command += ["--no-deps", "--only-binary=:all:", "--implementation=cp", f"--python-version={python}"]
    command += [f"--platform=manylinux2014_{arch}", f"--dest={folder}"]
    pins = [f"{wheel.name}=={wheel.version}" for wheel in wheels]
    result = subprocess.run([*command, *pins], capture_output=True, text=True, errors="replace", check=False)
    return "".join(result.stderr.strip().splitlines()[-1:]).rstrip(".") if result.returncode else ""
