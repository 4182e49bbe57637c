import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from hashlib import sha256

import pytest

from favidid_planet.accounts.planet import Planet
from favidid_planet.errors import StoreError
from favidid_planet.store import schema, server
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


LATER_TABLE = """create table if not exists files(
    id BLOB NOT NULL PRIMARY KEY,
    data  blob,
    size REAL,
    kind TEXT NOT NULL DEFAULT 'log' CHECK (kind IN ('log', 'why?', ':-)', 'it''s 100%') AND (length(kind) > 2)),
    note TEXT DEFAULT 'CHECK (1 = 0)')"""


@pytest.fixture
def later(planet, next_migration):
    """A database with a table of the kind that a later feature may add."""
    next_migration += [LATER_TABLE, "CREATE TABLE keyless (note TEXT)"]
    server._translate.cache_clear()
    yield Planet(planet.home).database
    server._translate.cache_clear()


@pytest.mark.parametrize("text", ["log", "why?", "100%", "%s", "it's members", "a\\", "'7'", "group_concat(a, ' ')"])
def test_string_literal_reaches_every_engine_as_written(planet, text):
    literal, database = "'" + text.replace("'", "''") + "'", Planet(planet.home).database
    with database.read() as tx:
        assert tx.execute(f"SELECT {literal} FROM meta WHERE name = 'schema'").fetchall() == [(text,)]
        assert tx.execute(f"SELECT {literal}, 7 % 4 FROM meta WHERE name = ?", ("schema",)).fetchall() == [(text, 3)]


def test_blobs_survive_every_engine_a_migration_and_a_backup(planet, later):
    rows = [(b"\xff\0", bytes(range(256)), 0.5), (b"text", b"", None), (b"", None, 2.0)]
    with later.write() as tx:
        tx.executemany("INSERT INTO files (id, data, size) VALUES (?,?,?)", rows)
    planet.run("backup", "with-blobs")
    with later.write() as tx:
        tx.execute("DELETE FROM files WHERE id = ?", (b"text",))
        assert len(tx.execute("SELECT id FROM files").fetchall()) == 2
    planet.run("restore", "with-blobs")
    schema.MIGRATIONS.append(["ALTER TABLE files ADD COLUMN more TEXT"])
    try:
        with Planet(planet.home).database.read() as tx:
            assert set(tx.execute("SELECT id, data, size FROM files")) == set(rows)
            assert set(tx.execute("SELECT kind, note FROM files")) == {("log", "CHECK (1 = 0)")}
    finally:
        schema.MIGRATIONS.pop()


def test_check_constraints_hold_on_every_engine(planet, later):
    planet.member()
    with later.write() as tx:
        tx.executemany(
            "INSERT INTO files (id, kind) VALUES (?,?)", [(b"1", "why?"), (b"2", ":-)"), (b"3", "it's 100%")]
        )
    for statement in ("UPDATE files SET kind = 'other'", "UPDATE members SET status = 'gone'"):
        with pytest.raises(StoreError, match=r"(?i)constraint"), later.write() as tx:
            tx.execute(statement)


def test_sessions_and_handoffs_survive_the_rebuilding_of_their_tables(planet):
    key, database = Key(), Planet(planet.home).database
    codes = [f"{'1' * 14}.x1.{digit * 64}" for digit in "01"]
    parent, child, token = (sha256(each.encode()).hexdigest() for each in (*codes, "token"))
    database.destroy()
    with closing(sqlite3.connect(":memory:" if planet.database else planet.home / "planet.db")) as old, old:
        schema.migrate(old, 0, 6)
        for statement in (
            "INSERT INTO members VALUES ('x1', 'Ada', 'ada', NULL, 'active', NULL, 1)",
            f"INSERT INTO member_keys VALUES ('{key.did}', 'x1', 1, 1, '', '', NULL)",
            f"INSERT INTO sessions VALUES ('x3', '{parent}', 'x1', '{key.did}', 'a', 'b', 1, 4e9, NULL, 'm', 'r')",
            f"INSERT INTO sessions VALUES ('x2', '{child}', 'x1', '{key.did}', 'a', 'b', 1, 4e9, 'x3', NULL, NULL)",
            f"INSERT INTO handoffs VALUES ('{token}', 'x3', 7)",
        ):
            old.execute(statement)
        before = [old.execute(f"SELECT * FROM {table} ORDER BY id").fetchall() for table in ("sessions", "handoffs")]
        if planet.database:
            database.create(old)
    assert [planet.get("/", code).status_code for code in codes] == [200, 200]
    after = [
        [tuple(row[:11]) for row in planet.sql(f"SELECT * FROM {t} ORDER BY id")] for t in ("sessions", "handoffs")
    ]
    assert after == before
    planet.run("members", "remove-key", key.did)
    assert (planet.sql("SELECT id FROM sessions"), planet.sql("SELECT id FROM handoffs")) == ([], [])
