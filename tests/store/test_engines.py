"""Where engines differ by default, the store must not."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from favidid_planet.accounts.planet import Planet
from favidid_planet.store import members
from tests.rig.pages import Tab, text_of
from tests.rig.planet import LocalPlanet, reason
from tests.rig.signer import Key

pytestmark = pytest.mark.engines


def test_did_in_another_case_is_another_key(planet):
    key = planet.member()
    planet.sql(f"UPDATE member_keys SET did = '{key.did[:20] + key.did[20:].swapcase()}'")
    assert reason(planet.knock(key)) == "not-a-member"
    planet.run("members", "add", key.did, "--name", "Bo")
    assert len(planet.members()) == 2


@pytest.mark.parametrize("twin", [str.upper, "{} ".format], ids=["case", "blank"])
def test_token_matches_only_its_exact_hash(planet, twin):
    code, invite = planet.sign_in(planet.member()), planet.invite()
    for table in ("sessions", "invites"):
        for (digest,) in planet.sql(f"SELECT token_hash FROM {table}"):
            planet.sql(f"UPDATE {table} SET token_hash = '{twin(digest)}' WHERE token_hash = '{digest}'")
    assert (planet.get("/", code).status_code, reason(planet.knock(Key(), invite))) == (401, "bad-invite")


def test_token_or_id_in_another_case_opens_nothing(planet):
    key, invite = planet.member(), planet.invite()
    code = planet.sign_in(key)
    assert planet.get("/", code.replace(key.id, key.id.upper())).status_code == 401
    assert reason(planet.knock(Key(), invite.swapcase())) == "bad-invite"
    assert "No member" in planet.fails("members", "block", key.id.upper())


def test_accents_count_in_names_and_groups(planet):
    planet.member("Zoe", "cafe", "café", "straße", "strasse")
    planet.member("Zoë", "böard")
    planet.run("members", "block", "zoe")
    assert {name: (each["status"], len(each["groups"])) for name, each in planet.members().items()} == {
        "Zoe": ("blocked", 4),
        "Zoë": ("active", 1),
    }


def test_longest_names_and_many_groups_come_back_whole(planet):
    names = ["🔑" * 200, "ᾷ" * 200, "ΐ" * 200, "a'\"\\ %s ? % members"]
    groups = sorted(chr(0x20000 + number) * 64 for number in range(40))
    for name in names:
        key = planet.member(name, *groups)
        assert planet.get("/Favicond_/favidid/me", planet.sign_in(key)).json["groups"] == groups
    assert list(planet.members()) == sorted(names, key=str.casefold)
    assert planet.get("/", planet.sign_in(key, headers={"User-Agent": "\xff\0" * 4000})).status_code == 200


def test_search_takes_no_wildcards(planet):
    olga = Tab(planet, planet.member("Olga", "owner"))
    planet.member("Ada 100%")
    assert ["Ada" in text_of(olga.get(f"admin?q={text}")) for text in ("0%25", "A_a", "%25a")] == [True, False, False]


def test_racing_joins_use_an_invite_no_more_than_it_allows(planet):
    invite, start = planet.invite("--uses", "3"), threading.Barrier(10)

    def join(key):
        proof = key.proof(planet.nonce(key))
        start.wait(30)
        return planet.submit(proof, {"F-Invite": invite}).status_code

    with ThreadPoolExecutor(10) as pool:
        assert sorted(pool.map(join, [Key() for _ in range(10)])) == [200] * 3 + [401] * 7


def test_uncommitted_change_is_not_seen_and_a_failed_one_leaves_nothing(planet):
    code, database = planet.sign_in(key := planet.member()), Planet(planet.home).database

    def half_a_change():
        with database.write() as tx:
            members.add_groups(tx, key.id, ["board"])
            assert planet.get("/board", code).status_code == 403
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        half_a_change()
    planet.run("members", "rename", "Ada", "Bo")
    assert (planet.get("/board", code).status_code, planet.members()["Bo"]["groups"]) == (403, [])


@pytest.mark.filterwarnings("ignore:.*multi-threaded")
def test_forked_process_neither_uses_nor_ends_its_parents_connection(planet):
    planet.sign_in(key := planet.member())
    database = Planet(planet.home).database
    parents = database.query(lambda tx: tx)
    if not (child := os.fork()):
        status = 1
        try:
            assert database.query(lambda tx: tx) is not parents
            status = int({planet.knock(key).status_code for _ in range(30)} != {200})
        finally:
            os._exit(status)
    assert {planet.knock(key).status_code for _ in range(30)} == {200}
    assert os.waitpid(child, 0)[1] == 0


@pytest.mark.parametrize("target", ["sqlite", "mariadb", "mysql", "postgres"])
def test_backup_moves_a_site_to_any_engine(planet, target, new_database, tmp_path):
    tab, invite = Tab(planet, planet.member("Zoë 🔑", "board", "owner")), planet.invite("--group", "choir")
    tab.does("account/rename-key", key=tab.key.did, name="Clé")
    ended, blocked = planet.sign_in(tab.key), planet.member("Bo")
    planet.logout(ended)
    planet.run("members", "block", "Bo")
    planet.run("backup", "b")
    moved = LocalPlanet(tmp_path / "moved").init(on=new_database(target))
    moved.run("restore", "b")
    for table in ("meta", "members", "member_groups", "member_keys", "invites", "sessions"):
        assert set(moved.sql(f"SELECT * FROM {table}")) == set(planet.sql(f"SELECT * FROM {table}"))
    assert moved.json("log")[:-1] == planet.json("log")
    assert [moved.get("/board", code).status_code for code in (tab.code, ended)] == [200, 401]
    assert [moved.knock(key, given).status_code for key, given in ((Key(), invite), (blocked, None))] == [200, 401]
    assert reason(moved.knock(Key(), moved.owner_invite["token"])) == "bad-invite"


def test_import_that_fails_on_its_last_row_changes_nothing(planet):
    gone = planet.member()
    planet.run("members", "remove-key", gone.did)
    Path("list").write_text("".join(f"{key.did}\n" for key in (Key(), Key(), gone)))
    before = planet.stored()
    assert "line 3" in planet.fails("members", "import", "list")
    assert planet.stored() == before
