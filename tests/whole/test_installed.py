"""The package as users get it: installed in an environment that cannot see the checkout."""

import json
import shutil
import subprocess
import sys
import sysconfig
import venv

import pytest
import requests

from tests.rig.hosting import WHEELS
from tests.rig.servers import ROOT, free_port, running

PIP = [sys.executable, "-m", "pip", "-q", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]


def run(*command, **options):
    return subprocess.check_output([str(word) for word in command], text=True, timeout=300, **options)


@pytest.mark.parametrize("source", ["folder", "git"])
def test_installed_commands_protect_a_site(tmp_path, zips, source):
    copy = tmp_path / "source"
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__", "planet"))
    if source == "git":
        if not shutil.which("git"):
            pytest.skip("git is not installed")
        author = ["-c", "user.name=Test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false"]
        for arguments in (["init", "-q"], ["add", "."], [*author, "commit", "-qm", "Copy"]):
            run("git", *arguments, cwd=copy)
    run(*PIP, "wheel", *OFFLINE, f"git+{copy.as_uri()}" if source == "git" else copy)
    venv.create("env", symlinks=True)
    scripts = tmp_path / "env/bin"
    run(*PIP, "--python", scripts / "python", "install", *OFFLINE, *tmp_path.glob("favidid-*.whl"))
    (packages,) = tmp_path.glob("env/lib/*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    assert len(list(packages.glob("favidid_*/py.typed"))) == 4

    port = free_port()
    link = json.loads(run(scripts / "favidid-planet", "init", "--domain", f"localhost:{port}", "--json"))["url"]
    with running([scripts / "favidid-planet", "serve", "--site", ROOT / "examples/site"], port):
        run(scripts / "favidid", "login", link, "--yes")
        assert "Welcome" in run(scripts / "favidid", "get", f"http://localhost:{port}/")
        pages = f"http://localhost:{port}/Favicond_/"
        assert "Inloggen" in requests.get(pages + "favidid/login", headers={"Accept-Language": "nl"}, timeout=60).text
        for file in ROOT.glob("favidid_planet/**/static/*"):
            assert requests.get(f"{pages}static/{file.name}", timeout=60).content == file.read_bytes()
    run(scripts / "favidid-planet", "bundle", "--wheels", WHEELS)
    assert (tmp_path / "favidid.zip").read_bytes() == zips().read_bytes()
