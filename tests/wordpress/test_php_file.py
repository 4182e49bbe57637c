"""The one file for any PHP page, in the oldest PHP if OLDEST_PHP names it, and the session files that it reads."""

import json
import os
import shutil
import stat
import subprocess
import time

import pytest

from favidid_planet.accounts.markers import Markers
from tests.rig.pages import Tab

PHP = os.environ.get("OLDEST_PHP") or shutil.which("php")


@pytest.fixture
def php(planet):
    """Run PHP after the line that the command prints, less its call."""
    if not PHP:
        pytest.skip("PHP is not installed")
    include = planet.run("php").partition(" $member")[0]

    def run(cookie, code="echo json_encode(favidid_member());"):
        script = f"{include} $_SERVER['HTTP_COOKIE'] = $argv[1]; {code}"
        command = [PHP, "-d", "error_reporting=-1", "-d", "display_errors=1", "--", cookie]
        return subprocess.run(command, input=script, capture_output=True, text=True, check=True, timeout=60).stdout

    return run


@pytest.fixture
def member(php):
    return lambda code: json.loads(php(f"a=b; PlanetaryCode={code}"))


def session_file(planet, code):
    (file,) = planet.home.glob(f"gate/sessions/{code.split('.')[1]}/*")
    return file


@pytest.mark.engines
def test_file_follows_the_member(planet, member):
    key = planet.member("Ada", "board")
    code = planet.sign_in(key)
    planet.run("members", "set", "Ada", "--email", "ada@example.org")
    planet.run("members", "rename", "Ada", "Åda \"'</b>\\")
    found = member(code)
    assert {name: found[name] for name in ("id", "name", "groups", "email", "email_verified")} == {
        "id": key.id,
        "name": "Åda \"'</b>\\",
        "groups": ["board"],
        "email": "ada@example.org",
        "email_verified": False,
    }
    planet.run("members", "set", key.id, "--ends", time.strftime("%F"))
    assert time.time() < member(code)["expires"] <= time.time() + 90000
    planet.logout(code)
    assert member(code) is None


def test_session_from_before_it_was_switched_on_counts(planet, request):
    code = planet.sign_in(planet.member())
    assert request.getfixturevalue("member")(code)["name"] == "Ada"


@pytest.mark.parametrize("change", ["block", "remove", "key", "revoke", "import", "group", "restore"])
def test_each_way_to_take_access_away_reaches_php(planet, member, change, tmp_path):
    key, olga = planet.member("Ada"), Tab(planet, planet.member("Olga", "owner"))
    planet.run("backup", tmp_path / "copy")
    planet.run("members", "groups", "Ada", "board")
    code = planet.sign_in(key)
    assert member(code)["groups"] == ["board"]
    {
        "block": lambda: planet.run("members", "block", "Ada"),
        "remove": lambda: olga.does("admin/member/remove", member=key.id),
        "key": lambda: olga.does("admin/member/remove-key", member=key.id, key=key.did),
        "revoke": lambda: planet.run("sessions", "revoke", "--all"),
        "import": lambda: planet.bring(f"name,did,ends\nAda,{key.did},2020-01-01\n"),
        "group": lambda: olga.does("admin/groups/remove", target="board"),
        "restore": lambda: planet.run("restore", tmp_path / "copy"),
    }[change]()
    assert (member(code) or {"groups": []})["groups"] == []


@pytest.mark.parametrize("change", [("groups", "Ada", "choir"), ("set", "Ada", "--ends", time.strftime("%F"))])
def test_crash_after_the_commit_leaves_no_file_that_grants_too_much(planet, member, monkeypatch, change):
    code = planet.sign_in(planet.member("Ada", "board"))
    monkeypatch.setattr(Markers, "fill", lambda *_: 0)
    planet.run("members", *change)
    assert member(code) is None


def test_expiry_needs_no_python(planet, member, clock):
    key = planet.member()
    clock.now -= 400 * 86400
    code = planet.sign_in(key)
    assert (session_file(planet, code).exists(), member(code)) == (True, None)


def test_session_from_a_clock_that_was_ahead_is_shortened_for_php_too(planet, member, clock):
    key = planet.member()
    clock.now += 400 * 86400
    code = planet.sign_in(key)
    clock.now -= 400 * 86400
    planet.sign_in(planet.member("Bo"))
    assert clock.now < member(code)["expires"] <= clock.now + 30 * 86400


def test_only_the_exact_code_and_a_known_format_count(planet, php, member):
    code = planet.sign_in(planet.member())
    stamp, member_id, secret = code.split(".")
    wrong = ["", f"{stamp}.{member_id}.{'0' * 64}", f"2099{code[4:]}", code + "0", code + "\n", code.upper()]
    wrong += [f"{stamp}.../{member_id}.{secret}", f'"{code}"']
    assert [member(each) for each in wrong] == [None] * len(wrong)
    assert php(f"xPlanetaryCode={code}") == php(f"PlanetaryCode[]={code}") == "null"
    file = session_file(planet, code)
    for text in ("", "[]", "7", json.dumps({**json.loads(file.read_text()), "version": 2})):
        file.write_text(text)
        assert member(code) is None


def test_page_can_require_a_member_or_a_group(planet, php):
    cookie, page = (
        "PlanetaryCode=" + planet.sign_in(planet.member("Ada", "10")),
        "favidid_require_member(%s); echo 'in';",
    )
    assert [php("", page % ""), php(cookie, page % ""), php(cookie, page % "'10'")] == ["", "in", "in"]
    for group in ("'board'", "''", "'1e1'"):
        assert php(cookie, page % group).startswith("You are signed in, but not in the group")


def test_php_of_another_user_can_read_a_session_and_list_none(planet, php):
    file = session_file(planet, code := planet.sign_in(planet.member()))
    modes = [stat.S_IMODE(path.stat().st_mode) for path in (file, file.parent)]
    modes += [stat.S_IMODE((planet.home / name).stat().st_mode) for name in ("gate/sessions", "gate", ".", "php.json")]
    assert modes == [0o644, 0o711, 0o711, 0o711, 0o711, 0o600]
    assert code.split(".")[2] not in f"{file} {file.read_text()}"


def test_switching_it_off_deletes_the_files(planet, php):
    planet.sign_in(planet.member())
    planet.run("php", "--off")
    planet.sign_in(planet.member("Bo"))
    assert [path.name for path in (*planet.home.glob("*php*"), *planet.home.glob("gate/*"))] == []
