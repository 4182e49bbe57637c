import gzip
import re
from pathlib import Path

import pytest

from tests.rig.planet import LocalPlanet, reason
from tests.rig.signer import Key

pytestmark = pytest.mark.engines


@pytest.mark.engines("sqlite")
def test_backup_makes_a_whole_new_home(planet, tmp_path):
    planet.configure(realm="Café")
    key, invite = planet.member("Zoë", "board"), planet.invite()
    code = planet.sign_in(key)
    planet.run("backup", "b")
    assert Path("b").stat().st_mode & 0o777 == 0o600
    moved = LocalPlanet(tmp_path / "moved")
    assert "sessions revoke --all" in moved.run("restore", "b")
    moved.restart()
    assert (moved.members(), moved.json("log")[:-1]) == (planet.members(), planet.json("log"))
    assert moved.stored()["favidid.ini"] == planet.stored()["favidid.ini"]
    assert [moved.get("/board", code).status_code, moved.knock(Key(), invite).status_code] == [200, 200]


@pytest.mark.engines("sqlite")
@pytest.mark.parametrize("before", ["\n", "\r", "\n\xa0", "\n\ufeff"], ids=["LF", "CR", "hard space", "mark"])
def test_restoring_elsewhere_leaves_the_original_database_alone(planet, tmp_path, before):
    settings = f"[planet]\ndomains = example.com{before}Database = {planet.home / 'planet.db'}\n"
    (planet.home / "favidid.ini").write_bytes(settings.encode())
    planet.run("backup", "b")
    planet.member()
    copy = LocalPlanet(tmp_path / "copy")
    copy.run("restore", "b")
    assert (list(planet.members()), list(copy.members())) == (["Ada"], [])


def test_restore_keeps_what_it_replaces(planet):
    planet.run("backup", "b")
    planet.member()
    kept = re.search(r"is in (.*)", planet.run("restore", "b"))[1]
    assert planet.members() == {}
    planet.run("restore", kept)
    assert list(planet.members()) == ["Ada"]


def test_restore_revives_no_session_invite_or_proof(planet):
    key, invite = planet.member(), planet.invite()
    ended, live = planet.sign_in(key), planet.sign_in(key)
    planet.run("backup", "b")
    planet.logout(ended)
    planet.sign_in(Key(), invite)
    proof = key.proof(planet.nonce(key))
    planet.submit(proof)
    planet.run("restore", "b")
    assert [planet.get("/", ended).status_code, planet.get("/", live).status_code] == [401, 200]
    assert [reason(planet.knock(Key(), invite)), reason(planet.submit(proof))] == ["bad-invite", "bad-nonce"]


def test_restore_names_those_who_get_access_back(planet):
    for name in ("Ada", "Bo", "Cy"):
        planet.member(name, "board")
    planet.run("backup", "b")
    planet.run("members", "block", "Ada")
    planet.run("members", "groups", "Bo", "--remove", "board")
    assert re.findall(r"Check (\w+)", planet.run("restore", "b")) == ["Ada", "Bo"]


@pytest.mark.engines("sqlite")
def test_restore_replaces_a_damaged_database_under_a_running_server(planet):
    key = planet.member()
    planet.run("backup", "b")
    proof = key.proof(planet.nonce(key))
    planet.submit(proof)
    (planet.home / "planet.db").write_bytes(b"damaged" * 100)
    kept = re.search(r"is in (.*)", planet.run("restore", "b"))[1]
    assert Path(kept).read_bytes() == b"damaged" * 100
    assert reason(planet.submit(proof)) == "bad-nonce"
    assert planet.knock(key).status_code == 200


def test_backup_never_overwrites(planet):
    Path("b").write_text("mine")
    assert "never overwritten" in planet.fails("backup", "b")
    assert Path("b").read_text() == "mine"


def edited(old, new):
    return lambda data: gzip.compress(gzip.decompress(data).replace(old, new))


def damaged(old, new):
    """The file keeps its former checksum."""
    return lambda data: edited(old, new)(data)[:-8] + data[-8:]


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda data: b"", "not a valid"),
        (lambda data: b"name,did", "not a valid"),
        (lambda data: data[:-4], "not a valid"),
        (lambda data: data[:99] + bytes([data[99] ^ 1]) + data[100:], "not a valid"),
        (edited(b'["members"', b'["sqlite_master"'), "not a valid"),
        (edited(b'["members"', b'["members /* any SQL */"'), "unknown table or column"),
        (edited(b'"status": ', b'"status /* any SQL */": '), "unknown table or column"),
        (edited(b'"status": "active"', b'"status": "king"'), "not a valid"),
        (edited(b'"version": 1', b'"version": 2'), "has backup version 2"),
        (edited(b'"schema": ', b'"schema": 9'), "has backup schema 9"),
        (damaged(b'"version": 1', b'"version": 3'), "not a valid"),
        (damaged(b'"schema": ', b'"schema": 9'), "not a valid"),
    ],
    ids=range(12),
)
@pytest.mark.engines("sqlite")
def test_bad_backup_changes_nothing(planet, tmp_path, spoil, said):
    planet.member()
    planet.run("backup", "b")
    Path("b").write_bytes(spoil(Path("b").read_bytes()))
    before = planet.stored()
    assert said in planet.fails("restore", "b")
    assert planet.stored() == before
    LocalPlanet(tmp_path / "new").fails("restore", "b")
    assert not (tmp_path / "new").exists()


def test_undoing_a_restore_brings_back_newer_links(planet):
    planet.run("backup", "b")
    invite = planet.invite()
    planet.run("restore", re.search(r"is in (.*)", planet.run("restore", "b"))[1])
    assert planet.knock(Key(), invite).status_code == 200


@pytest.mark.engines("sqlite")
def test_restore_mends_damage_in_a_table_that_backups_leave_out(planet):
    key = planet.member()
    planet.run("backup", "b")
    [(page,)], [(size,)] = map(
        planet.sql, ["SELECT rootpage FROM sqlite_master WHERE name = 'spent_nonces'", "PRAGMA page_size"]
    )
    with (planet.home / "planet.db").open("r+b") as file:
        file.seek((page - 1) * size)
        file.write(b"\xff" * size)
    assert planet.knock(key).status_code == 503
    planet.run("restore", "b")
    assert planet.knock(key).status_code == 200


@pytest.mark.parametrize("by_an_older_release", [False, True])
@pytest.mark.parametrize("is_used", [False, True])
def test_restore_revives_no_link_of_a_member_who_was_removed(planet, is_used, by_an_older_release):
    planet.member()
    link = planet.invite("--member", "Ada")
    planet.run("backup", "b")
    if is_used:
        planet.sign_in(Key(), link)
    planet.run("members", "remove", "Ada")
    if by_an_older_release:
        planet.sql("DELETE FROM invites WHERE uses_left = 0")
    planet.run("restore", "b")
    assert (list(planet.members()), reason(planet.knock(Key(), link))) == (["Ada"], "bad-invite")


def test_used_link_stays_used_through_a_backup_that_never_knew_it(planet):
    planet.run("backup", "earlier")
    planet.member()
    links = [planet.invite(), planet.invite("--member", "Ada")]
    planet.run("backup", "later")
    for link in links:
        planet.sign_in(Key(), link)
    planet.run("members", "remove", "Ada")
    planet.run("restore", "earlier")
    planet.run("restore", "later")
    assert [reason(planet.knock(Key(), link)) for link in links] == ["bad-invite"] * 2


def test_partly_used_link_keeps_its_count_through_a_backup_that_never_knew_it(planet):
    planet.run("backup", "earlier")
    link = planet.invite("--uses", 2)
    planet.run("backup", "later")
    planet.sign_in(Key(), link)
    planet.run("restore", "earlier")
    assert (reason(planet.knock(Key(), link)), planet.json("invites", "list")[1:]) == ("bad-invite", [])
    planet.run("restore", "later")
    assert [planet.knock(Key(), link).status_code for _ in range(2)] == [200, 401]
