import os
import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from hashlib import sha256

import pytest

from favidid_planet import protect
from favidid_planet.store import database, schema
from tests.rig.planet import echo
from tests.rig.signer import AUTH, Key


@pytest.mark.parametrize("content", [None, b"", b"not a database" * 100], ids=["missing", "empty", "junk"])
def test_bad_database_fails_closed_and_recovers(either, content):
    key = either.member()
    code, proof = either.sign_in(key), key.proof(either.nonce(key))
    file = either.home / "planet.db"
    file.rename("aside")
    if content is not None:
        file.write_bytes(content)
    before = either.stored()
    for response in (either.get("/", code), either.submit(proof), either.get("/Favicond_/favidid/check", code)):
        assert (response.status_code, response.headers["Retry-After"]) == (503, "15")
        assert str(either.home) not in response.text
    assert "planet.db" in either.errors.getvalue()
    assert either.fails("members", "list").endswith(" restore BACKUP")
    assert either.fails("serve").endswith(" restore BACKUP")
    assert either.stored() == before
    os.replace("aside", file)
    assert [either.get("/", code).status_code, either.submit(proof).status_code] == [200, 200]


def test_locked_database_fails_closed(planet, monkeypatch):
    monkeypatch.setattr(database, "_LOCK_WAIT", 0.05)
    code = planet.sign_in(planet.member())
    with closing(sqlite3.connect(planet.home / "planet.db")) as holder:
        holder.execute("BEGIN EXCLUSIVE")
        assert planet.get("/", code).status_code == 503
        assert "locked" in planet.fails("backup", "b")
    assert planet.get("/", code).status_code == 200


def test_public_page_stays_up_without_the_database(planet):
    code = planet.sign_in(planet.member())
    planet.restart(protect(echo, planet.home, {"/board": None}))
    (planet.home / "planet.db").unlink()
    assert planet.get("/", code).headers["Seen-User"] == "nobody"


@pytest.mark.parametrize("content", [b"", b"abcd"])
def test_short_secret_is_never_used(planet, content):
    (planet.home / "secret").write_bytes(content)
    assert planet.request("POST", AUTH).status_code == 503
    assert "secret" in planet.fails("serve")


def test_revocation_counts_after_the_file_was_swapped_under_a_running_server(planet):
    code = planet.sign_in(planet.member())
    os.replace(shutil.copy(planet.home / "planet.db", "copy"), planet.home / "planet.db")
    planet.run("members", "block", "Ada")
    assert planet.get("/", code).status_code == 401


def test_journal_setting_is_applied(planet):
    planet.configure(journal="wal")
    assert planet.get("/", planet.sign_in(planet.member())).status_code == 200
    assert planet.sql("PRAGMA journal_mode") == [("wal",)]


def test_newer_database_is_refused_by_name(planet):
    planet.sql("UPDATE meta SET value = '99' WHERE name = 'schema'")
    assert "has format 99" in planet.fails("log")


def test_newer_home_is_refused_by_name(planet):
    (planet.home / "format").write_text("2\n")
    assert "has home format 2" in planet.fails("log")


@pytest.fixture
def next_migration():
    schema.MIGRATIONS.append(statements := [])
    yield statements
    schema.MIGRATIONS.pop()


def test_migration_runs_once_when_many_start_together(planet, next_migration):
    next_migration += ["CREATE TABLE added (a)", "INSERT INTO added VALUES (1)"]
    code = f"{'1' * 14}.x.{'0' * 64}"
    with ThreadPoolExecutor(8) as pool:
        assert set(pool.map(lambda _: planet.get("/", code).status_code, range(8))) == {401}
    assert planet.sql("SELECT * FROM added") == [(1,)]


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


def test_running_planet_does_not_write_to_a_newer_database(planet):
    planet.sign_in(key := planet.member())
    planet.sql("UPDATE meta SET value = '99' WHERE name = 'schema'")
    assert planet.knock(key).status_code == 503


def test_database_of_format_1_opens_whole(planet):
    key = Key()
    code = f"{'1' * 14}.x1.{'0' * 64}"
    (planet.home / "planet.db").unlink()
    for statement in (
        *schema.MIGRATIONS[0],
        "INSERT INTO meta VALUES ('schema', '1')",
        "INSERT INTO members VALUES ('x1', 'Ada', 'ada', NULL, 'active', NULL, 1)",
        "INSERT INTO member_groups VALUES ('x1', 'owner')",
        f"INSERT INTO member_keys VALUES ('{key.did}', 'x1', 1, 1)",
        f"INSERT INTO sessions VALUES ('x2', '{sha256(code.encode()).hexdigest()}', 'x1', '{key.did}', '', '', 1, 4e9)",
        "INSERT INTO log VALUES (1, 4e9, 'signed-in', 'x1', '', '')",
    ):
        planet.sql(statement)
    for page in ("account", "admin/log"):
        assert "Ada" in planet.get("/Favicond_/favidid/" + page, code).text
    assert planet.sign_in(key)
