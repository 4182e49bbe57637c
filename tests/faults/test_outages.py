"""While the store is out of order a request gets 503, the log names the cause, and afterwards all is as it was."""

import os
import shutil
import sqlite3
from contextlib import closing, contextmanager

import pytest
import requests

from favidid_planet.accounts.planet import Planet
from favidid_planet.store import mysql, postgres, server, sqlite
from tests.rig.databases import SERVERS
from tests.rig.full_disk import on_a_small_disk
from tests.rig.pages import BASE
from tests.rig.planet import SECRET_PAGE, Home, code_in
from tests.rig.servers import free_port
from tests.rig.signer import AUTH, Key, nonce_in

JOURNALS = pytest.mark.parametrize("journal", ["rollback", "wal"])


def assert_down(*responses):
    for response in responses:
        assert (response.status_code, response.headers.get("Retry-After")) == (503, "15")
        assert SECRET_PAGE.decode() not in response.text
        assert "Set-Cookie" not in response.headers


class Visitors:
    """A member with a live session, an ended one, and a proof that is not yet sent."""

    def __init__(self, planet):
        self.planet, self.key = planet, planet.member()
        self.live, self.ended = planet.sign_in(self.key), planet.sign_in(self.key)
        planet.logout(self.ended)
        self.proof = self.key.proof(planet.nonce(self.key))

    def reads(self):
        return [self.planet.get("/", code) for code in (self.live, self.ended)]

    def writes(self):
        return [self.planet.submit(self.proof), self.planet.logout(self.live)]

    def assert_recovered(self):
        assert [each.status_code for each in (*self.reads(), *self.writes())] == [200, 401, 200, 204]


@JOURNALS
def test_full_disk(tmp_path, journal, capfd):
    port = free_port()
    home, url = Home(tmp_path / "planet").init(f"localhost:{port}", journal=journal), f"http://localhost:{port}"
    key, invite = home.member(), home.invite("--uses", 1000)
    (tmp_path / "index.html").write_bytes(SECRET_PAGE)

    def knock(key):
        nonce = nonce_in(requests.post(url + AUTH, headers={"F-FaviDiD": key.did}, timeout=60))
        headers = {"Authorization": f"FaviDiD0-3 {key.proof(nonce, aud='localhost')}", "F-Invite": invite}
        return requests.post(url + AUTH, headers=headers, timeout=60)

    def send(method, path, code):
        return requests.request(method, url + path, headers={"Authorization": f"PlanetaryCode {code}"}, timeout=60)

    with on_a_small_disk(port) as disk:
        live, ended = code_in(knock(key)), code_in(knock(key))
        send("POST", BASE + "logout", ended)
        for write in (lambda: knock(key), lambda: knock(Key()), lambda: send("POST", BASE + "logout", live)):
            disk.fill()  # each time, since a failure may free the write-ahead log
            assert_down(write())
        assert "database or disk is full" in capfd.readouterr().err
        # While the database answers truly, whoever is in stays in. A write-ahead log needs room even to be read.
        reads = [send("GET", "/", code).status_code for code in (live, ended)]
        assert reads == [200, 401] or (journal, reads) == ("wal", [503, 503])
        disk.free()
        assert [knock(key).status_code, send("POST", BASE + "logout", live).status_code] == [200, 204]
        assert send("GET", "/", live).status_code == 401
        with closing(sqlite3.connect(shutil.copytree(disk.path / "planet", "copy") + "/planet.db")) as copy:
            assert copy.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
            assert copy.execute("SELECT count(*) FROM members").fetchall() == [(1,)]


@JOURNALS
@pytest.mark.parametrize("mode", ["cgi", "passenger"])
def test_read_only_home(host, mode, journal):
    site = host(mode).set_up()
    site.set(f"journal = {journal}")
    site.run("protect", "/members")
    key, ended = site.member(), site.signed_in("Bo")
    live = site.sign_in(key)
    site.run("members", "block", "Bo")
    proof = key.proof(nonce_in(site.request("POST", AUTH, headers={"F-FaviDiD": key.did})), aud="localhost")
    proof = {"Authorization": f"FaviDiD0-3 {proof}"}
    site.call("chmod", "-R", "u-w", site.home, check=True)
    site.call("touch", site.home / "favidid.ini", check=True)  # so that Passenger opens the database anew
    assert_down(site.request("POST", AUTH, headers=proof))
    assert f"FaviDiD: Cannot use the database {site.home}/planet.db" in site.error_log
    assert "permissions" in site.fails("members", "block", "Ada")
    assert site.get("/members/", ended).status_code in (401, 503)
    assert site.get(BASE + "me", live).status_code in (200, 503)  # a read can leave a connection that cannot write
    site.call("find", site.home, "!", "-name", "favidid.ini", "-exec", "chmod", "u+w", "{}", "+", check=True)
    assert site.request("POST", AUTH, headers=proof).status_code == 200, site.error_log
    assert (site.serves("/members/", live), site.serves("/members/", ended)) == (True, False)


@JOURNALS
def test_locked_file(either, journal, monkeypatch):
    monkeypatch.setattr(sqlite, "LOCK_WAIT", 0.05)
    either.configure(journal=journal)
    visitors = Visitors(either)
    with closing(sqlite3.connect(either.home / "planet.db")) as holder:
        holder.execute("BEGIN EXCLUSIVE")
        assert_down(*visitors.writes())
        if journal == "rollback":
            assert_down(*visitors.reads())
            assert "locked" in either.fails("backup", "b")
        else:
            assert [each.status_code for each in visitors.reads()] == [200, 401]
    assert "database is locked" in either.errors.getvalue()
    visitors.assert_recovered()


@pytest.mark.parametrize("damage", ["emptied", "junk", "cut short"])
def test_file_that_is_damaged_under_a_running_planet(either, damage):
    visitors, file = Visitors(either), either.home / "planet.db"
    assert visitors.reads()[0].status_code == 200
    whole = file.read_bytes()
    file.write_bytes(left := {"emptied": b"", "junk": b"junk" * 9000, "cut short": whole[:9000]}[damage])
    assert_down(*visitors.writes(), *visitors.reads())
    assert "restore BACKUP" in either.errors.getvalue()
    assert file.read_bytes() == left
    file.write_bytes(whole)
    visitors.assert_recovered()


@pytest.mark.parametrize("byte", [b"\0", b"\xa5"])
def test_any_one_damaged_page_gives_the_true_answer_or_503(planet, byte):
    visitors, file, seen = Visitors(planet), planet.home / "planet.db", set()
    whole, [(size,)] = file.read_bytes(), planet.sql("PRAGMA page_size")
    for start in range(0, len(whole), size):
        file.write_bytes(whole[:start] + byte * size + whole[start + size :])
        planet.restart()
        for truth, answer in zip((200, 401, 200, 204), (*visitors.reads(), *visitors.writes())):
            seen.add((truth, answer.status_code))
        assert planet.attempt("doctor").exit_code == 1
    assert seen == {(truth, status) for truth in (200, 401, 204) for status in (truth, 503)}


def test_missing_secret(either):
    visitors = Visitors(either)
    (either.home / "secret").rename("aside")
    assert_down(either.request("POST", AUTH), either.submit(visitors.proof), either.get("/", visitors.ended))
    assert either.get("/", visitors.live).status_code == 200  # a session does not rest on it
    assert f"the secret in {either.home}/secret: No such file" in either.errors.getvalue()
    assert "secret" not in either.files()
    os.rename("aside", either.home / "secret")
    visitors.assert_recovered()


@pytest.mark.engines(*SERVERS)
def test_server_that_crashes_and_starts_again(planet, database):
    visitors = Visitors(planet)
    database.server.crash()
    try:
        assert_down(*visitors.reads(), *visitors.writes())
        assert planet.nonce(visitors.key)  # a challenge needs no database
        assert "Connection refused" in planet.errors.getvalue()
    finally:
        database.server.start()
    visitors.assert_recovered()


@pytest.mark.engines(*SERVERS)
def test_revocation_outlasts_a_crash_of_the_server(planet, database):
    code = planet.sign_in(planet.member())
    database.server.administer(database.server.write_out)
    assert planet.logout(code).status_code == 204
    database.server.crash()
    database.server.start()
    assert planet.get("/", code).status_code == 401


@pytest.mark.engines(*SERVERS)
def test_server_whose_lock_another_node_keeps(planet, monkeypatch):
    monkeypatch.setattr(mysql, "LOCK_WAIT", 0)
    monkeypatch.setattr(postgres, "_SESSION", postgres._SESSION + "; SET lock_timeout = '500ms'")
    visitors = Visitors(planet)
    with Planet(planet.home).database.write():
        assert_down(*visitors.writes())
        assert [each.status_code for each in visitors.reads()] == [200, 401]
    assert "it is locked" in planet.errors.getvalue()
    visitors.assert_recovered()


@contextmanager
def read_only(database, engine):
    def switch(value):
        alter = f"ALTER DATABASE {database.name} SET default_transaction_read_only"
        database.server.administer(f"{alter if engine == 'postgres' else 'SET GLOBAL read_only'} = {value}")

    switch("on")
    database.server.hang_up(database.name)
    try:
        yield
    finally:
        switch("off")


@pytest.mark.engines(*SERVERS)
def test_server_that_takes_no_writes(planet, database, engine):
    visitors = Visitors(planet)
    with read_only(database, engine):
        assert_down(*visitors.writes())
    assert "read-only" in planet.errors.getvalue()
    visitors.assert_recovered()


@pytest.mark.engines(*SERVERS)
def test_server_that_has_frozen(planet, database, monkeypatch):
    monkeypatch.setattr(server, "FIRST_WAIT", 0.5)
    for module in (mysql, postgres):
        monkeypatch.setattr(module, "CONNECT_WAIT", 2)
    visitors = Visitors(planet)
    with database.server.frozen():
        assert_down(planet.get("/", visitors.live), planet.submit(visitors.proof))  # a kept connection, and a new one
    assert planet.errors.getvalue().count("does not answer in time") == 2
    visitors.assert_recovered()
