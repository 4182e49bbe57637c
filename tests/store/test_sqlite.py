import os
import shutil
import sqlite3
from contextlib import suppress

import pytest

from favidid_planet import protect
from favidid_planet.accounts.planet import Planet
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


def test_newer_home_is_refused_by_name(planet):
    (planet.home / "format").write_text("2\n")
    assert "has home format 2" in planet.fails("log")


@pytest.mark.parametrize("journal", ["rollback", "wal"])
def test_only_a_members_plain_sign_in_on_wal_with_no_gate_does_not_wait_for_the_disk(planet, journal, monkeypatch):
    planet.configure(journal=journal, enrolment="open")
    key, invite, levels, commits = planet.member(), planet.invite("--group", "board"), [], []

    def note(statement):
        if statement.startswith("PRAGMA synchronous"):
            levels.append(statement.split()[-1])
        elif statement == "COMMIT":
            commits.append(levels[-1])

    def traced(*arguments, connect=sqlite3.connect, **options):
        connection = connect(*arguments, **options)
        connection.set_trace_callback(note)
        return connection

    def waits(step):
        code = planet.sign_in(key)
        assert commits[-1] == ("FULL" if journal == "rollback" else "NORMAL")
        commits.clear()
        step(code)
        return set(commits) == {"FULL"}

    monkeypatch.setattr(sqlite3, "connect", traced)
    assert waits(planet.logout)
    assert waits(lambda code: planet.sign_in(key, headers={"Cookie": f"PlanetaryCode={code}"}))
    assert waits(lambda code: planet.sign_in(key, invite))
    assert waits(lambda code: planet.sign_in(Key()))
    assert waits(lambda code: [(planet.home / "gate/all").mkdir(parents=True), planet.sign_in(key)])


@pytest.mark.parametrize("journal", ["rollback", "wal"])
def test_answer_is_given_again_only_until_any_connection_writes(planet, journal):
    planet.configure(journal=journal)
    database, asked = Planet(planet.home).database, []
    planet.member()

    def status(tx, name):
        asked.append(name)
        return tx.execute("SELECT status FROM members WHERE name = ?", (name,)).fetchone()

    assert ([database.cached_query(status, "Ada") for _ in range(3)], asked) == ([("active",)] * 3, ["Ada"])
    planet.sql("UPDATE members SET status = 'blocked'")
    assert database.cached_query(status, "Ada") == ("blocked",)
    with database.write() as tx:
        tx.execute("UPDATE members SET status = 'pending'")
    assert database.cached_query(status, "Ada") == ("pending",)
    with suppress(ZeroDivisionError), database.write() as tx:
        tx.execute("UPDATE members SET status = 'active'")
        database.cached_query(status, "Ada")
        raise ZeroDivisionError
    assert database.cached_query(status, "Ada") == ("pending",)


def test_sqlite_that_has_no_data_version_is_asked_every_time(planet, monkeypatch):
    def old(*arguments, connect=sqlite3.connect, **options):
        connection = connect(*arguments, **options)
        connection.set_authorizer(lambda _, name, *__: sqlite3.SQLITE_IGNORE if name == "data_version" else 0)
        return connection

    monkeypatch.setattr(sqlite3, "connect", old)
    code = planet.sign_in(planet.member())
    assert planet.get("/", code).status_code == 200
    planet.run("members", "block", "Ada")
    assert planet.get("/", code).status_code == 401
