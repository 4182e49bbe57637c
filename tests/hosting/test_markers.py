"""The markers follow the database. A marker here stands for Apache letting that code in."""

import hashlib
import os
import threading
import time

import pytest

from favidid_planet.accounts.markers import Markers
from tests.rig.pages import BASE, HTML, Tab, text_of
from tests.rig.planet import LocalPlanet, code_in
from tests.rig.signer import Key

pytestmark = pytest.mark.engines

AREAS = ("all", "group-board", "plain-all", "plain-group-board")
MEMBERS = {"all", "plain-all"}


@pytest.fixture
def planet(planet):
    for area in AREAS:
        (planet.home / "gate" / area).mkdir(parents=True)
    return planet


def opens(planet, code):
    names = {area: code if "plain" in area else hashlib.sha1(code.encode()).hexdigest() for area in AREAS}
    return {area for area in AREAS if (planet.home / "gate" / area / code.split(".")[1] / names[area]).is_file()}


def refused(planet, code, area="all", **environ):
    environ = {"REQUEST_URI": "/members/a%20b?c=d", **environ}
    return planet.get(f"{BASE}gate?area={area}", code, HTML, environ=environ)


def test_session_opens_only_its_members_areas(planet):
    assert opens(planet, planet.sign_in(planet.member("Ada", "board"))) == set(AREAS)
    assert opens(planet, planet.sign_in(planet.member("Bo", "boards"))) == MEMBERS


@pytest.mark.parametrize(
    "command",
    [
        "sessions revoke Ada",
        "sessions revoke --all",
        "members block Ada",
        "members remove Ada",
        "members remove-key DID",
    ],
)
def test_whatever_ends_a_session_takes_its_markers_and_those_of_the_sessions_handed_on(planet, command):
    tab, other = Tab(planet, planet.member("Ada", "board")), planet.sign_in(planet.member("Bo"))
    token = tab.does("handoff").json["token"]
    handed = code_in(planet.request("POST", BASE + "handoff/accept", {"F-Handoff": token}))
    assert opens(planet, tab.code) == opens(planet, handed) == set(AREAS)
    planet.run(*command.replace("DID", tab.key.did).split())
    assert opens(planet, tab.code) == opens(planet, handed) == set()
    assert opens(planet, other) == (set() if "--all" in command else MEMBERS)


@pytest.mark.parametrize("page", ["logout", "account/leave"])
def test_signing_out_or_leaving_takes_the_markers(planet, page):
    tab = Tab(planet, planet.member())
    elsewhere = planet.sign_in(tab.key)
    tab.does(page)
    assert (opens(planet, tab.code), opens(planet, elsewhere)) == (set(), MEMBERS if page == "logout" else set())


def test_replaced_cookie_loses_its_markers(planet):
    old = planet.sign_in(key := planet.member())
    new = planet.sign_in(key, headers={"Cookie": f"PlanetaryCode={old}"})
    assert (opens(planet, old), opens(planet, new)) == (set(), MEMBERS)


def test_markers_follow_the_groups(planet):
    code = planet.sign_in(planet.member("Ada", "board"))
    planet.run("members", "groups", "Ada", "choir")
    assert opens(planet, code) == MEMBERS
    planet.run("members", "groups", "Ada", "board")
    assert opens(planet, code) == {*MEMBERS, "group-board"}
    assert refused(planet, code, "plain-group-board").status_code == 307
    assert opens(planet, code) == set(AREAS)


def test_restore_takes_the_markers_of_what_it_undoes(planet):
    kept, waiting = planet.sign_in(planet.member("Ada")), planet.sign_in(planet.member("Cy"))
    planet.sql("UPDATE members SET status = 'pending' WHERE name = 'Cy'")
    planet.run("backup", "b")
    planet.run("members", "groups", "Ada", "board")
    later = planet.sign_in(planet.member("Bo"))
    planet.run("restore", "b")
    assert [opens(planet, code) for code in (kept, waiting, later)] == [MEMBERS, set(), set()]


@pytest.mark.engines("sqlite")
def test_new_planet_in_an_old_home_lets_no_old_session_in(planet):
    code = planet.sign_in(planet.member())
    for name in ("favidid.ini", "format", "secret", "planet.db"):
        (planet.home / name).unlink()
    assert opens(LocalPlanet(planet.home).init(), code) == set()


def test_expired_markers_are_cleared_during_other_writes(planet, clock):
    code = planet.sign_in(planet.member())
    clock.now += 32 * 86400
    planet.member("Bo")
    clock.now += 3 * 86400  # by now the clock is believed
    planet.member("Cy")
    assert opens(planet, code) == set()
    assert list((planet.home / "gate/all").iterdir()) == []


def test_revocation_that_cannot_delete_a_marker_fails_and_says_so(planet):
    code = planet.sign_in(key := planet.member())
    (planet.home / "gate/all" / key.id / "stuck").mkdir()
    assert "Cannot change the gates' markers" in planet.fails("sessions", "revoke", "Ada")
    assert planet.get("/", code).status_code == 200


def test_marker_does_not_outlive_a_revocation_that_races_its_creation(planet, monkeypatch):
    """The revocation starts after the sign-in has asked what is due, and before it writes the file."""
    key, real, racers = planet.member(), os.mkdir, []

    def slow(path, *arguments):
        if "/gate/" in str(path) and not racers:
            racers.append(threading.Thread(target=planet.run, args=("members", "block", "Ada")))
            racers[0].start()
            racers[0].join(0.5)
        return real(path, *arguments)

    monkeypatch.setattr(os, "mkdir", slow)
    code = planet.sign_in(key)
    racers[0].join(30)
    assert (planet.members()["Ada"]["status"], opens(planet, code)) == ("blocked", set())


def test_ids_from_a_backup_cannot_reach_outside_the_markers(planet):
    planet.sign_in(planet.member())
    planet.sql("UPDATE sessions SET marker = '../../../escaped'")
    columns = "id, name, folded_name, status, created"
    planet.sql(f"INSERT INTO members ({columns}) VALUES ('../..', 'Evil', 'evil', 'active', 1)")
    planet.run("members", "rename", "Ada", "Ada L")
    planet.run("members", "block", "Evil")
    assert set(planet.files()) - {"planet.db"} == {"favidid.ini", "format", "secret"}


def test_missing_marker_is_written_and_the_member_is_sent_back_once(planet):
    code = planet.sign_in(planet.member())
    planet.sql("UPDATE sessions SET marker = NULL")  # as in a database of format 2
    Markers(planet.home).keep_only_areas([])
    (planet.home / "gate/all").mkdir()
    first, second = refused(planet, code), refused(planet, code)
    assert (first.status_code, first.location, opens(planet, code)) == (307, "/members/a%20b?c=d", {"all"})
    assert (second.status_code, "the web server will not show this page" in text_of(second)) == (403, True)


def test_gates_route_gives_nothing_that_is_not_due(planet):
    code, ended = planet.sign_in(planet.member()), planet.sign_in(planet.member("Bo", "board"))
    planet.logout(ended)
    before = planet.stored()
    assert "not in the group" in text_of(refused(planet, code, "all&area=group-board"))
    assert refused(planet, code, "../all").status_code == 403
    assert refused(planet, ended).location == f"{BASE}login?next=/members/a%2520b%3Fc%3Dd"
    assert refused(planet, ended, REDIRECT_REQUEST_METHOD="POST").status_code == 401
    assert planet.stored() == before


@pytest.mark.parametrize("address", ["//evil.example/", "https://evil.example/", "/a/../b", ""])
def test_gates_route_sends_nobody_to_another_site(planet, address):
    code = planet.sign_in(planet.member())
    Markers(planet.home).keep_only_areas([])
    (planet.home / "gate/all").mkdir()
    assert refused(planet, code, REQUEST_URI=address).location == "/"


def test_visitor_on_plain_http_is_sent_to_the_secure_sign_in_page(planet):
    answer = planet.get(f"{BASE}gate", None, HTML, base="http://example.com", environ={"REQUEST_URI": "/members/"})
    assert answer.location == f"https://example.com{BASE}login?next=/members/"


@pytest.mark.parametrize(
    ("hours", "shift"), [(0, 0), (14, 14), (-11, -11), (5.75, 5.75), (30, 0), ("junk", 0), ("2" + "0" * 13, 0)]
)
@pytest.mark.engines("sqlite")
def test_code_is_stamped_in_the_web_servers_time(planet, clock, hours, shift):
    def stamp(moment):
        return time.strftime("%Y%m%d%H%M%S", time.localtime(moment))

    now = hours if isinstance(hours, str) else stamp(clock.now + hours * 3600 - 2)
    code = planet.sign_in(Key(), planet.invite(), environ={"FAVIDID_NOW": now})
    assert code[:14] == stamp(clock.now + 30 * 86400 + shift * 3600)


def test_group_from_an_import_opens_its_area_at_once(planet, tmp_path):
    code = planet.sign_in(key := planet.member())
    (tmp_path / "list.csv").write_text(f"did,groups\n{key.did},board\n")
    planet.run("members", "import", "list.csv")
    assert "group-board" in opens(planet, code)
