"""The released commit, taken from this repository's history and run beside today's code."""

import io
import os
import subprocess
import sys
import zipfile

import pytest

from .servers import ROOT

COMMIT = "7b561a9"


class Released:
    def __init__(self, folder):
        try:
            command = ["git", "archive", "--format=zip", COMMIT, "favidid_*"]
            archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True, timeout=120).stdout
        except (OSError, subprocess.CalledProcessError):
            pytest.skip(f"The released commit {COMMIT} is not in this copy's git history")
        zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
        self.folder, self.templates = folder, folder / "favidid_planet/web/pages/templates"

    def python(self, *arguments):
        """Run Python with the released packages and today's test rig, and return what it prints."""
        environment = {**os.environ, "PYTHONPATH": f"{self.folder}{os.pathsep}{ROOT}", "PIP_NO_INDEX": "1"}
        command = [sys.executable, *map(str, arguments)]
        return subprocess.check_output(command, cwd=self.folder, env=environment, text=True, timeout=300)
