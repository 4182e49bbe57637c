import subprocess
import sys

import pytest

from fuzz.targets import TARGETS
from tests.rig.servers import ROOT


@pytest.mark.parametrize("name", TARGETS)
def test_fuzz_target_accepts_its_seeds_and_survives_junk(name, tmp_path):
    target = TARGETS[name]
    assert [seed for seed in target.seeds if len(seed) > target.longest or not target.check(seed, tmp_path)] == []
    target.check(b"\xff", tmp_path)


def test_without_atheris_the_runner_says_so():
    hidden = "import runpy, sys; sys.modules['atheris'] = None; runpy.run_module('fuzz', run_name='__main__')"
    result = subprocess.run([sys.executable, "-c", hidden], cwd=ROOT, capture_output=True, text=True, timeout=60)
    assert (result.returncode, result.stderr) == (2, "Fuzzing needs atheris. Run: pip install atheris\n")
