import html
import os
import shlex
import socket

import pytest

from favidid_planet.cli import main
from tests.rig.planet import Home, LocalPlanet, invoke
from tests.rig.signer import Key

pytestmark = pytest.mark.engines


def test_init_makes_a_private_home(tmp_path):
    printed = invoke(main, "init", "--domain", "https://Example.com/a", "--domain", "b.example").stdout
    assert "https://example.com/Favicond_/favidid/login#invite=" in printed
    home = tmp_path / "planet"
    assert sorted(os.listdir(home)) == ["favidid.ini", "format", "planet.db", "secret"]
    assert {path.stat().st_mode & 0o077 for path in (home, *home.iterdir())} == {0}


@pytest.mark.parametrize("realm", ["Club # 1", '"Quoted"', "100% a; b", "Zoë's"])
def test_init_keeps_any_realm(tmp_path, realm):
    planet = LocalPlanet(tmp_path / "my home?#%20")
    planet.run("init", "--domain", "example.com", "--realm", realm)
    planet.restart()
    assert f"<bdi>{realm}</bdi>" in html.unescape(planet.get("/Favicond_/favidid/login").text)


def test_suggested_commands_act_on_the_same_home(tmp_path):
    def suggested(text):
        return shlex.split(text.rpartition(": favidid-planet ")[2])

    assert ": favidid-planet serve " in invoke(main, "init", "--domain", "first.example").stdout
    home = Home(tmp_path / "Zoë's club")
    home.run("init", "--domain", "second.example")
    for asked in (["members", "list"], ["members", "block", "nobody"]):
        result = invoke(main, "--home", home.home, *asked)
        assert suggested(result.stdout + result.stderr)[:2] == ["--home", str(home.home)]
    owner = home.member("Ada", "owner")
    warning = invoke(main, "--home", home.home, "members", "remove", owner.did).stderr
    assert invoke(main, *suggested(warning)).stdout.startswith("https://second.example/")


def test_init_takes_a_sqlite_url(tmp_path):
    home = Home(tmp_path / "planet")
    home.run("init", "--domain", "example.com", "--database", f"sqlite:///{tmp_path}/elsewhere.db")
    home.member()
    assert b"Ada" in (tmp_path / "elsewhere.db").read_bytes()


@pytest.mark.parametrize("lost", [[], ["favidid.ini", "format", "secret"]])
@pytest.mark.engines("sqlite")
def test_init_never_overwrites(planet, lost):
    for name in lost:
        (planet.home / name).unlink()
    before = planet.stored()
    assert "never overwritten" in planet.fails("init", "--domain", "other.example")
    assert planet.stored() == before


@pytest.mark.parametrize(
    "option",
    ["--domain=a@b", "--domain=my club.example", "--enrolment=all", "--database=mysql://x", "--database=no/x.db"],
)
def test_failed_init_leaves_nothing(tmp_path, option):
    Home(tmp_path / "planet").fails("init", "--domain", "example.com", option)
    assert os.listdir(tmp_path) == []


def test_home_comes_from_the_environment(planet, monkeypatch):
    monkeypatch.setenv("FAVIDID_HOME", "nowhere")
    assert "favidid-planet init" in invoke(main, "log").stderr
    assert planet.run("log")


def test_members_list_has_the_promised_shape(planet):
    key = planet.member("Ada", "b", "a")
    assert planet.json("members", "list") == [
        {
            "id": key.id,
            "name": "Ada",
            "status": "active",
            "groups": ["a", "b"],
            "keys": [key.did],
            "email": None,
            "email_verified": False,
            "ends": None,
            "username": None,
        }
    ]
    assert planet.run("members", "list").splitlines()[1].split() == [
        key.id,
        "Ada",
        "active",
        "a,",
        "b",
        key.did,
        "-",
        "-",
    ]


def test_shared_name_is_not_guessed_at(planet):
    first, second = planet.member("Ada"), planet.member("ADA")
    message = planet.fails("members", "block", "ada")
    assert first.id in message
    assert second.id in message


def test_name_cannot_stand_in_for_another_members_id_or_did(planet):
    real = planet.member()
    planet.member(real.id)
    planet.member(real.did)
    planet.run("members", "groups", real.id, "--add", "a")
    planet.run("members", "groups", real.did, "--add", "b")
    assert planet.members()["Ada"]["groups"] == ["a", "b"]


def test_groups_are_shown_set_added_and_removed(planet):
    planet.member("Ada", "a")
    assert planet.json("members", "groups", "Ada") == ["a"]
    assert planet.json("members", "groups", "Ada", "b", "c") == ["b", "c"]
    assert planet.json("members", "groups", "Ada", "--add", "D", "--remove", "b") == ["c", "d"]


def test_losing_the_last_owner_is_pointed_out(planet):
    planet.member("Ada", "owner")
    planet.member("Bo", "owner")
    assert planet.attempt("members", "block", "Ada").stderr == ""
    assert "last owner" in planet.attempt("members", "remove", "Bo").stderr


@pytest.mark.parametrize(
    ("command", "said"),
    [
        (["members", "add", "did:key:zzz"], "not a valid Ed25519 DID"),
        (["members", "add", "KEY"], "already belongs to Ada"),
        (["members", "approve", "Ada"], "members unblock"),
        (["members", "groups", "Ada", "--remove", "bord"], "is not in bord"),
        (["members", "groups", "Ada", "--add", "../x"], "not a group name"),
        (["members", "rename", "Ada", "a" * 201], "at most 200"),
        (["members", "remove", "\udcff"], "No member has"),
        (["members", "import", "missing.csv"], "No such file"),
        (["invite", "--member", "Ada"], "is blocked"),
        (["invite", "--member", "Ada", "--group", "x"], "only adds a key"),
        (["invite", "--expires", "7"], "like 30m"),
        (["invites", "revoke", "nothing"], "No open invite"),
        (["sessions", "revoke"], "Give one of"),
        (["sessions", "revoke", "nothing"], "No session has that id"),
        (["backup", "no/folder"], "no folder"),
        (["serve", "--bind", "8000"], "Write it like"),
        (["serve", "--site", "missing"], "not a folder"),
        (["serve", "--site", "planet"], "home, which is private"),
        (["serve", "--certfile", "missing.pem"], "Cannot use the certificate"),
    ],
    ids=lambda value: ascii(value)[:40],
)
def test_mistake_gives_one_line_and_changes_nothing(planet, command, said):
    key = planet.member("Ada", "board")
    planet.run("members", "block", "Ada")
    before = planet.stored()
    assert said in planet.fails(*(key.did if word == "KEY" else word for word in command))
    assert planet.stored() == before


def test_port_in_use_is_named(planet):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "Cannot listen" in planet.fails("serve", "--bind", f"127.0.0.1:{taken.getsockname()[1]}")


def test_sessions_list_says_who_and_from_where(planet):
    key = planet.member()
    planet.sign_in(key, headers={"User-Agent": "Lynx"}, address="198.51.100.7")
    (session,) = planet.json("sessions", "list", "--member", "Ada")
    assert [session[name] for name in ("name", "did", "address", "agent")] == ["Ada", key.did, "198.51.100.7", "Lynx"]
    assert session["id"] in planet.run("sessions", "list")


def test_log_has_sign_ins_refusals_and_changes(planet):
    key = planet.member()
    planet.logout(planet.sign_in(key))
    planet.knock(Key())
    planet.run("members", "rename", "Ada", "Ada L")
    assert planet.json("log", "--member", "Ada L", "--limit", "1")[0]["detail"] == "Ada to Ada L"
    planet.run("members", "remove", key.id)
    events = ["member-added", "key-added", "signed-in", "signed-out", "refused", "renamed", "member-removed"]
    assert [line["event"] for line in planet.json("log")][1:] == events
    assert len(planet.json("log", "--member", key.id)) == 6
