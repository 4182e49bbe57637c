"""What only a database server brings: a login, a network, and other tables."""

import gzip
import re
import shutil
import socket
import sys
from pathlib import Path
from urllib.parse import quote

import pytest
from hypothesis import given
from hypothesis import strategies as st

from favidid_planet.database_url import ServerUrl, without_passwords
from favidid_planet.errors import SettingsError
from favidid_planet.settings import parse_settings
from tests.rig.databases import PASSWORD, SERVERS
from tests.rig.planet import Home, LocalPlanet, reason

pytestmark = pytest.mark.engines(*SERVERS)
SPELT = quote(PASSWORD, safe="")
PART = st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1)


@given(PART, PART, PART)
def test_url_gives_back_its_parts_and_never_shows_the_password(user, password, name):
    text = "mysql://{}:zqz{}@[::1]:7/{}".format(*(quote(each, safe="") for each in (user, password, name)))
    assert (url := ServerUrl.parse(text))[1:6] == (user, "zqz" + password, "::1", 7, name)
    assert "zqz" not in f"{url} {url!r} {without_passwords(f'# database = {text}')}"


@pytest.mark.parametrize("scheme", ["mysql+my-driver", "mysql+", "postgresql+a+b", "mysql+" + "x" * 31])
def test_url_whose_password_a_backup_would_keep_is_refused(scheme):
    with pytest.raises(ValueError, match="Start it with"):
        ServerUrl.parse(f"{scheme}://club:secret@localhost/club")


def test_at_sign_in_an_option_never_names_the_host():
    with pytest.raises(ValueError, match="%40"):
        ServerUrl.parse("mysql://club:secret@localhost/club?unix_socket=/run/mysqld@two/mysql.sock")


@pytest.mark.parametrize(
    "lines",
    [
        "database =\nmysql://club:hunter2@localhost/club",
        "database:mysql://club:hunter2@localhost/club",
        "[mysql://club:hunter2@localhost/club]",
        "domains = example.com\nmysql://club:hunter2" + "x" * 50 + "@localhost/club",
        "database = mysql+pymysql:/club:hunter2@localhost/club",
        "database = club:hunter2@localhost/club",
        "database = host=localhost user=club password=hunter2 dbname=club",
    ],
)
def test_slip_in_the_setting_is_refused_without_its_password(lines):
    with pytest.raises(SettingsError, match=r"line [34]") as refusal:
        parse_settings(f"[planet]\ndomains = example.com\n{lines}".encode(), "favidid.ini", {})
    assert "hunter2" not in str(refusal.value)


def test_host_that_is_no_name_gives_one_line(planet, database):
    planet.configure(database=database.url.replace("127.0.0.1", "localhost.."))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(socket, "getaddrinfo", lambda host, *_, **__: host.encode("idna"))  # as the real one begins
        assert "Cannot use the database" in planet.fails("log")


def test_password_may_be_pasted_as_it_is(database, tmp_path):
    home = Home(tmp_path / "planet")
    home.run("init", "--domain", "example.com", "--database", database.url.replace(SPELT, PASSWORD))
    home.member()
    assert database.sql("SELECT name FROM members") == [("Ada",)]
    assert sorted(home.files()) == ["favidid.ini", "format", "secret"]


def test_password_is_in_no_backup_message_or_log(planet, database):
    code = planet.sign_in(planet.member())
    planet.run("backup", "b")
    planet.configure(database=database.url.replace(SPELT, SPELT + "x"))
    assert planet.get("/", code).status_code == 503
    said = planet.fails("log") + planet.errors.getvalue() + planet.attempt("doctor").stdout
    assert "denied" in said or "authentication failed" in said
    said += gzip.decompress(Path("b").read_bytes()).decode()
    assert [part for part in ("w:rd", "w%3Ard") if part in said] == []


def test_init_refuses_a_database_that_holds_a_planet(planet, database, tmp_path):
    before = planet.stored()
    said = Home(tmp_path / "second").fails("init", "--domain", "example.com", "--database", database.url)
    assert "never overwritten" in said
    assert (planet.stored(), (tmp_path / "second").exists()) == (before, False)


def test_init_that_cannot_connect_leaves_no_home(database, tmp_path):
    said = Home(tmp_path / "planet").fails("init", "--domain", "example.com", "--database", database.url + "_typo")
    assert (f"{database.name}_typo" in said, (tmp_path / "planet").exists()) == (True, False)


def test_other_tables_are_left_alone(database, tmp_path):
    with database.connect() as connection, connection.cursor() as cursor:
        cursor.execute("CREATE TABLE sessions (id INT)")
        cursor.execute("INSERT INTO sessions VALUES (7)")
    planet = LocalPlanet(tmp_path / "planet").init(on=database)
    planet.sign_in(planet.member())
    planet.run("backup", "b")
    planet.run("restore", "b")
    assert {name: rows for name, rows in database.stored().items() if "favidid_" not in name} == {
        "sessions": b"['(7,)']"
    }


def test_restoring_elsewhere_leaves_the_server_alone(planet, tmp_path):
    planet.run("backup", "b")
    planet.member()
    copy = LocalPlanet(tmp_path / "copy")
    copy.run("restore", "b")
    assert (list(planet.members()), list(copy.members()), "planet.db" in copy.files()) == (["Ada"], [], True)


def test_lost_tables_are_never_made_anew_until_a_restore(planet, database):
    code, proof = planet.sign_in(key := planet.member()), key.proof(planet.nonce(key))
    planet.submit(proof)
    planet.run("backup", "b")
    database.empty()
    assert [planet.get("/", code).status_code, planet.knock(key).status_code] == [503, 503]
    assert (planet.fails("log").endswith("restore BACKUP"), database.tables()) == (True, [])
    assert "new secret" in planet.run("restore", "b")
    assert (planet.get("/", code).status_code, reason(planet.submit(proof))) == (200, "bad-nonce")


def test_restore_does_not_drop_what_remains_of_a_damaged_database(planet):
    planet.run("backup", "b")
    planet.sql("DROP TABLE attempts")
    before = planet.stored()
    assert "still has favidid_dfos_chains, " in planet.fails("restore", "b")
    assert planet.stored() == before


def test_restore_leaves_tables_that_were_renamed_out_of_its_way(planet, database):
    planet.run("backup", "b")
    planet.member()
    planet.sql("DROP TABLE attempts")
    for table in database.tables():
        database.sql(f"ALTER TABLE {table} RENAME TO {table.replace('favidid_', 'favidid_old_')}")
    planet.run("restore", "b")
    assert (list(planet.members()), database.sql("SELECT name FROM favidid_old_members")) == ([], [("Ada",)])


def test_proof_stays_spent_after_a_move_back_to_the_old_file(database, tmp_path, clock):
    planet = LocalPlanet(tmp_path / "planet").init()
    key = planet.member()
    planet.run("backup", "there")
    planet.configure(database=database.url)
    planet.run("restore", "there")
    clock.now += 5
    assert planet.submit(proof := key.proof(planet.nonce(key))).status_code == 200
    planet.run("backup", "back")
    planet.configure(database="planet.db")
    assert "new secret" in planet.run("restore", "back")
    assert reason(planet.submit(proof)) == "bad-nonce"


def test_dropped_connection_costs_no_request(planet, database):
    code = planet.sign_in(key := planet.member())
    for request in (lambda: planet.get("/", code), lambda: planet.knock(key), lambda: planet.logout(code)):
        database.server.hang_up(database.name)
        assert request().status_code in (200, 204)
    assert planet.errors.getvalue() == ""


def test_tls_is_verified_against_a_file_in_the_home(planet, database, engine, certificate):
    option = "sslmode=verify-full&sslrootcert" if engine == "postgres" else "ssl_ca"
    planet.configure(database=f"{database.url.replace('127.0.0.1', 'localhost')}?{option}=ca.pem")
    assert "Cannot use the database" in planet.fails("log")
    shutil.copy(certificate[0], planet.home / "ca.pem")
    assert "certificate" in planet.fails("log")
    shutil.copy(database.server.ca, planet.home / "ca.pem")
    assert planet.sign_in(planet.member())


@pytest.mark.engines("mariadb", "mysql")
@pytest.mark.parametrize("option", ["ssl_ca=system", "ssl_key=key.pem"])
def test_tls_checks_the_name_also_against_the_systems_authorities(planet, database, monkeypatch, option):
    monkeypatch.setenv("SSL_CERT_FILE", str(database.server.ca))
    monkeypatch.setattr(socket, "getaddrinfo", lambda _, *rest, real=socket.getaddrinfo: real("127.0.0.1", *rest))
    planet.configure(database=f"{database.url.replace('127.0.0.1', 'other.example')}?{option}")
    assert "not valid for 'other.example'" in planet.fails("log")
    planet.configure(database=f"{database.url.replace('127.0.0.1', 'localhost')}?{option}")
    assert planet.sign_in(planet.member())


@pytest.mark.engines("mysql", "postgres")
def test_missing_driver_is_named_with_its_extra(planet, engine, monkeypatch):
    monkeypatch.setitem(sys.modules, {"mysql": "pymysql", "postgres": "psycopg"}[engine], None)
    assert f'pip install ".[{engine}]"' in planet.fails("log")


@pytest.mark.engines("postgres")
def test_database_that_cannot_hold_every_name_is_refused(database, tmp_path):
    database.server.administer("CREATE DATABASE latin OWNER planet ENCODING LATIN1 LOCALE 'C' TEMPLATE template0")
    url = database.url.replace(database.name, "latin")
    assert "encoding is LATIN1" in Home(tmp_path / "planet").fails("init", "--domain", "a.example", "--database", url)


@pytest.mark.engines("postgres")
def test_user_who_does_not_own_the_database_is_told_what_to_ask_for(database, tmp_path):
    database.server.administer("CREATE DATABASE granted", "GRANT ALL ON DATABASE granted TO planet")
    init = ("init", "--domain", "a.example", "--database", database.url.replace(database.name, "granted"))
    said = Home(tmp_path / "planet").fails(*init)
    assert "password" not in said
    database.server.administer(re.search("run (ALTER .*?), or", said)[1])
    Home(tmp_path / "planet").run(*init)
