import json
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from favidid_planet.cli import main
from tests.rig.hosting import WHEELS, build, pythons
from tests.rig.planet import error_line, invoke
from tests.rig.servers import ROOT


def modes(path):
    with zipfile.ZipFile(path) as archive:
        return {entry.filename: entry.external_attr >> 16 & 0o777 for entry in archive.infolist()}


@pytest.mark.parametrize("arch", ["x86_64", "aarch64"])
def test_zip_is_small_and_has_binaries_for_each_python(zips, arch):
    path = zips("cgi", "--arch", arch)
    assert path.stat().st_size <= 6_000_000
    binaries = {name.removeprefix("favidid/lib/") for name in modes(path) if name.endswith(".so")}
    backends = {f"_cffi_backend.cpython-3{minor}-{arch}-linux-gnu.so" for minor in range(9, 15)}
    assert binaries == {"nacl/_sodium.abi3.so", "Crypto/Math/_nat.abi3.so", "Crypto/Util/_cpuid_c.abi3.so", *backends}
    with zipfile.ZipFile(path) as archive:
        machines = {archive.read("favidid/lib/" + name)[18] for name in binaries}
    assert machines == {{"x86_64": 62, "aarch64": 183}[arch]}  # in the ELF header


def test_zip_with_no_options_is_for_both_cpus(zips, tmp_path):
    assert zips().stat().st_size <= 6_000_000
    with zipfile.ZipFile(zips()) as both, zipfile.ZipFile(zips("cgi", "--arch", "aarch64")) as arm:
        both.extractall()
        assert {*modes(zips("cgi", "--arch", "x86_64")), *arm.namelist()} < {*both.namelist()}
        binary = arm.read("favidid/lib/nacl/_sodium.abi3.so")
        assert both.read("favidid/lib/Crypto/Math/_nat.so") == arm.read("favidid/lib/Crypto/Math/_nat.abi3.so")
    script = """if 1:
        import importlib.util, os, sys, types; sys.path.insert(0, "favidid/lib")
        os.uname = lambda: types.SimpleNamespace(machine="aarch64")
        print(importlib.util.find_spec("nacl._sodium").origin, end="")
    """
    assert Path(subprocess.check_output([sys.executable, "-ISc", script], text=True)).read_bytes() == binary


def test_zip_is_the_same_whenever_and_wherever_it_is_built(zips):
    command = [sys.executable, "-m", "favidid_planet.cli", "bundle", "--wheels", WHEELS]
    subprocess.run(command, check=True, env={"TZ": "Asia/Tokyo", "PYTHONHASHSEED": "7"}, umask=0o077)
    assert Path("favidid.zip").read_bytes() == zips().read_bytes()


def test_every_library_comes_with_its_licence(zips):
    names = modes(zips("cgi", "--with", "all"))
    pinned = set(re.findall(r"(?m)^\w{64}  (\w+)-", (ROOT / "favidid_planet/hosting/wheels.txt").read_text()))
    assert {name.split("/")[2] for name in names if re.fullmatch("favidid/licences/.+/.+", name)} == {
        *pinned,
        "favidid",
    }
    assert "favidid/licences/pynacl/LICENSE.libsodium.txt" in names


@pytest.mark.parametrize("mode", ["cgi", "passenger"])
def test_zip_holds_nothing_that_may_be_the_owners_and_has_modes_that_suexec_takes(zips, mode):
    names = modes(zips(mode))
    ours = ("favidid/", "public_html/Favicond_/")
    assert [name for name in names if not name.startswith(ours) or re.search(r"home/|\.ini|\.pyc", name)] == []
    assert ("public_html/Favicond_/.htaccess" in names) == (mode == "cgi")
    assert set(names.values()) == {0o644, 0o755}
    programs = {name for name in names if names[name] == 0o755 and name[-1] != "/"}
    assert programs == {"favidid/manage.py", *["public_html/Favicond_/favidid"] * (mode == "cgi")}


@pytest.mark.slow
def test_zip_signs_a_member_in_on_each_python_here(zips, tmp_path):
    zipfile.ZipFile(zips()).extractall()
    script = """if 1:
        import sys; sys.path.insert(0, "favidid/lib")
        import flask, favidid_planet.testing
        favidid_planet.FaviDiD(app := flask.Flask("app"))
        favidid_planet.testing.sign_in(client := app.test_client(), "Zoë")
        assert "Zoë" in client.get("/Favicond_/favidid/account").text
        assert "image/svg" in client.post("/Favicond_/favidid/account/add-device", headers={"Authorization":
            "PlanetaryCode " + client.get_cookie("PlanetaryCode").value}).text
    """
    subprocess.run([sys.executable, "-IS", "favidid/manage.py", "init", "--domain", "bücher.example"], check=True)
    fit = [python for minor, python in pythons().items() if 9 <= minor <= 14]
    for python in fit:
        subprocess.run([python, "-IS", "-c", script], check=True)
        listed = subprocess.check_output([python, "-IS", "favidid/manage.py", "members", "list", "--json"])
    assert len(json.loads(listed)) == len(fit)


@pytest.mark.engines("mysql", "postgres")
def test_zips_driver_runs_on_each_python_here_and_only_postgres_must_be_asked_for(zips, engine, database):
    manage = ["-IS", "favidid/manage.py"]
    init = [sys.executable, *manage, "init", "--domain", "example.com", "--database", database.url]
    zipfile.ZipFile(zips()).extractall()
    if engine == "postgres":
        assert "bundle --with postgres" in subprocess.run(init, capture_output=True, text=True).stderr
        zipfile.ZipFile(zips("cgi", "--with", engine)).extractall()
    else:
        assert zips("cgi", "--with", engine).read_bytes() == zips().read_bytes()
    subprocess.run(init, check=True)
    fit = [python for minor, python in pythons().items() if 9 <= minor <= 14]
    for python in fit:
        if engine == "mysql":
            database.server.administer("FLUSH PRIVILEGES")  # empties the login cache
        subprocess.run([python, *manage, "invite"], check=True)
    assert database.sql("SELECT count(*) FROM invites") == [(1 + len(fit),)]


@pytest.mark.parametrize("docroot", ["../x", "/var/www", "", "a\nb", "favidid", "a/../b", 'a"'])
def test_bad_docroot_is_refused(docroot):
    assert "cannot be used" in error_line(invoke(main, "bundle", "--docroot", docroot))
    assert list(Path().iterdir()) == []


def test_other_file_is_not_overwritten():
    Path("notes.txt").write_text("mine")
    assert "is not a zip" in error_line(invoke(main, "bundle", "-o", "notes.txt"))
    assert "a folder that exists" in error_line(invoke(main, "bundle", "-o", "no/such.zip"))
    assert Path("notes.txt").read_text() == "mine"


def test_wheel_with_another_hash_is_never_packed(zips, tmp_path, monkeypatch):
    cache = shutil.copytree(WHEELS, tmp_path / "cache")
    (wheel,) = cache.glob("base58-*")
    with zipfile.ZipFile(wheel, "a") as archive:
        archive.writestr("evil.py", "")
    (tmp_path / "index").mkdir()
    shutil.copy(wheel, tmp_path / "index")
    for name, value in {"NO_INDEX": "1", "FIND_LINKS": str(tmp_path / "index")}.items():
        monkeypatch.setenv("PIP_" + name, value)
    assert "the wrong hash" in error_line(invoke(main, "bundle", "--wheels", cache))
    shutil.copy(WHEELS / wheel.name, tmp_path / "index")
    (tmp_path / "out").mkdir()
    assert build(tmp_path / "out", "cgi", "--wheels", cache).read_bytes() == zips().read_bytes()
