import pytest
from hypothesis import given
from hypothesis import strategies as st

from favidid_planet import FaviDiDError, create_app
from favidid_planet.settings import parse_settings
from tests.rig.planet import reason
from tests.rig.signer import Key

INI = "[planet]\ndomains = example.com, www.example.com\nrealm = Café #1\nenrolment = approval\nsession_days = 0.5\n"


def write(planet, data):
    (planet.home / "favidid.ini").write_bytes(data if isinstance(data, bytes) else data.encode())


@pytest.mark.parametrize(
    "saved",
    [
        *(INI.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        INI.replace("\n", "\r\n"),
        INI.replace("\n", "\r"),
        INI.replace("\n", "\n\n   "),
        INI.replace(",", ";"),
        INI.replace("0.5", "0,5"),
        INI.replace(" = ", ": "),
        INI.replace(", ", ",\n    "),
        INI.replace("[planet]\n", ""),
        INI.replace("Café #1", '"Café #1"  # the name').replace("approval", "approval ; or open"),
        INI.replace("planet", "Planet").replace("enrolment = approval", "ENROLMENT=Approval"),
        INI.replace("example.com,", "https://Example.com/members/?a=b,"),
        "Settings: our club\n\n" + INI,
        "; Настройки\n".encode("cp1251") + INI.encode("cp1252"),
    ],
    ids=range(19),
)
def test_settings_read_the_same_however_they_are_saved(planet, clock, saved):
    write(planet, saved)
    planet.restart()
    key = Key()
    assert 'Realm="Café #1"' in planet.get("/").headers["WWW-Authenticate"].encode("latin-1").decode()
    assert reason(planet.knock(key)) == "pending"
    planet.run("members", "approve", key.did)
    assert "Max-Age=43200" in planet.submit(key.proof(planet.nonce(key), aud="www.example.com")).headers["Set-Cookie"]


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("enrollment = open", "no setting 'enrollment'. Did you mean enrolment?"),
        ("enrolment = opne", "Did you mean open?"),
        ("session_days = 0", "session_days = '0'"),
        ("session_days = 1,000", "Give a number of days"),
        ("session_days = nan", "Give a number of days"),
        ("failure_limit = -1", "whole number"),
        ("trusted_proxies = 10.0.0.1/8", "addresses or networks"),
        ("journal = off", "rollback, wal"),
        ("methods = favidid, magic", "Choose from: favidid"),
        ("database = oracle://me:hunter2@db/x", "Start it with mysql://"),
        ("database = mysql:/me:hunter2@db/x", "starts with mysql://"),
        ("database = mysql://me:hunter2", "USER:PASSWORD@HOST/NAME"),
        ("database = mysql://me:hunter2@db:65536/x", "USER:PASSWORD@HOST/NAME"),
        ("database = mysql://me:hunter2%ff@db/x", "as %25"),
        ("database = mysql://me:hunter2@db/x?sslmode=require", "unix_socket, ssl_ca"),
        ("domains = other.example", "set twice"),
        ("other.example", "end the line above with a comma"),
        ("trusted_proxies = 10.0.0.1 ; 10.0.0.2", "a list or a comment"),
        ("database = a\0b", "Leave it out"),
        ("[plant]", "Did you mean [planet]?"),
        ("did_auth_header = Клуб", "which code page"),
        ("enrolment open", "cannot read"),
    ],
    ids=lambda value: ascii(value[:20]),
)
def test_bad_line_is_named_and_stops_start_up(planet, line, said):
    write(planet, f"[planet]\ndomains = example.com\n{line}\n".encode("cp1251"))
    before = planet.stored()
    message = planet.fails("invite")
    assert "favidid.ini, line 3" in message
    assert said in message
    assert "hunter2" not in message
    assert planet.stored() == before
    with pytest.raises(FaviDiDError):
        create_app(planet.home)


def test_domains_are_required(planet):
    write(planet, "")
    assert "domains is not set" in planet.fails("log")


def test_environment_overrides_the_file(planet, monkeypatch):
    monkeypatch.setenv("FAVIDID_DOMAINS", "other.example")
    assert planet.json("invite")["url"].startswith("https://other.example/")
    monkeypatch.setenv("FAVIDID_ENROLMENT", "all")
    assert "FAVIDID_ENROLMENT: " in planet.fails("log")


def test_misspelt_variable_is_named(planet, monkeypatch):
    monkeypatch.setenv("FAVIDID_ENROLLMENT", "invite")
    assert "Did you mean FAVIDID_ENROLMENT?" in planet.fails("log")


@given(st.integers(0, len(INI)), st.binary(max_size=6))
def test_damaged_file_is_read_or_refused_in_one_line(at, junk):
    data = INI.encode()
    try:
        outcome = parse_settings(data[:at] + junk + data[at:], "favidid.ini", {}).realm
    except FaviDiDError as error:
        outcome = str(error)
    assert len(outcome.splitlines()) == 1
