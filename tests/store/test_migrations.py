import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from hashlib import sha256

import pytest

from favidid_planet.accounts.planet import Planet
from favidid_planet.store import schema
from tests.rig.signer import Key

pytestmark = pytest.mark.engines


@pytest.fixture
def next_migration():
    schema.MIGRATIONS.append(statements := [])
    yield statements
    schema.MIGRATIONS.pop()


def test_migration_runs_once_when_many_start_together_and_keeps_everything(planet, request):
    key, invite = planet.member("Zoë", "board"), planet.invite()
    proof = key.proof(planet.nonce(key))
    planet.submit(proof)
    code, log = planet.sign_in(key), planet.json("log")
    request.getfixturevalue("next_migration").extend(
        ["CREATE TABLE added (id TEXT NOT NULL PRIMARY KEY)", "UPDATE members SET name = name || '!'"]
    )
    planet.restart()
    with ThreadPoolExecutor(8) as pool:
        assert set(pool.map(lambda _: planet.get("/board", code).status_code, range(8))) == {200}
    assert (list(planet.members()), planet.sql("SELECT * FROM added")) == (["Zoë!"], [])
    assert [line["event"] for line in planet.json("log")] == [line["event"] for line in log]
    assert [planet.submit(proof).status_code, planet.knock(Key(), invite).status_code] == [401, 200]
    planet.run("members", "remove", key.did)
    assert planet.sql(f"SELECT id FROM sessions WHERE member_id = '{key.id}'") == []


def test_failed_migration_changes_nothing(planet, next_migration):
    next_migration += ["CREATE TABLE added (a)", "not SQL"]
    before = planet.stored()
    planet.fails("log")
    assert planet.stored() == before


def test_backup_from_an_older_schema_is_migrated(planet, request):
    planet.member()
    planet.run("backup", "old")
    request.getfixturevalue("next_migration").append("UPDATE members SET name = name || '!'")
    planet.run("restore", "old")
    assert list(planet.members()) == ["Ada!"]


def test_newer_database_is_refused_by_name(planet):
    planet.sql("UPDATE meta SET value = '99' WHERE name = 'schema'")
    assert "has format 99" in planet.fails("log")


def test_running_planet_does_not_write_to_a_newer_database(planet):
    planet.sign_in(key := planet.member())
    planet.sql("UPDATE meta SET value = '99' WHERE name = 'schema'")
    assert planet.knock(key).status_code == 503


def test_database_of_format_1_opens_whole(planet):
    key, database = Key(), Planet(planet.home).database
    code = f"{'1' * 14}.x1.{'0' * 64}"
    database.destroy()
    with closing(sqlite3.connect(":memory:" if planet.database else planet.home / "planet.db")) as old, old:
        for statement in (
            *schema.MIGRATIONS[0],
            "INSERT INTO meta VALUES ('schema', '1')",
            "INSERT INTO members VALUES ('x1', 'Ada', 'ada', NULL, 'active', NULL, 1)",
            "INSERT INTO member_groups VALUES ('x1', 'owner')",
            f"INSERT INTO member_keys VALUES ('{key.did}', 'x1', 1, 1)",
            f"INSERT INTO sessions VALUES ('x2','{sha256(code.encode()).hexdigest()}','x1','{key.did}','','',1,4e9)",
            "INSERT INTO log VALUES (1, 4e9, 'signed-in', 'x1', '', '')",
        ):
            old.execute(statement)
        if planet.database:
            database.create(old)
    for page in ("account", "admin/log"):
        assert "Ada" in planet.get("/Favicond_/favidid/" + page, code).text
    assert planet.sign_in(key)
