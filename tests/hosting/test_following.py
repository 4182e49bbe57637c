"""Gates follow the account, after a copy, a move or a restore."""

import shutil
import subprocess
import time

import pytest

from favidid_planet.accounts import members
from favidid_planet.accounts.planet import Planet
from tests.rig import hosting
from tests.rig.hosting import BASE, SECRET
from tests.rig.trials import protect

HOSTS = {"if": {}, "rewrite": {"override": "FileInfo"}, "litespeed": {"litespeed": True}}


def copy_to(site, name, *command):
    subprocess.run([*(command or ("cp", "-a")), site.folder, site.top / name], check=True)
    site.folder = site.top / name
    site.site, site.home = site.folder / "public_html", site.folder / "favidid/home"


@pytest.mark.parametrize(
    ("form", "first"), [*((form, "request") for form in HOSTS), ("if", "command"), ("released", "request")]
)
def test_blocked_member_is_refused_in_a_copy_of_the_account(zips, apache_is_here, form, first):
    options = HOSTS.get(form, {})
    with hosting.account(zips()) as account:
        with account.served(**options) as site:
            site.set_up().put("members/app/.htaccess", "RewriteEngine On\n")
            site.put("members/app/a.txt", SECRET)
            site.with_released_gate("/members", "if") if form == "released" else site.run("protect", "/members")
            blocked, kept = site.signed_in("Bo"), site.signed_in("Cy")
        original, before = site.site, site.published()
        copy_to(site, "copy")
        with account.served(**options) as site:
            if first == "request":
                site.get(BASE + "login")
                assert str(original.parent) not in (site.site / "members/.htaccess").read_text()
            site.run("members", "block", "Bo")
            for path in ("/members/", "/members/app/a.txt"):
                assert [site.serves(path, code) for code in (None, blocked, kept)] == [False, False, True]
            assert (site.run("cron"), "gates-followed" in site.run("log")) == ("", True)
        site.site = original
        assert site.published() == before


def test_members_first_visit_after_a_move_repairs_the_gate_and_gets_in(zips, apache_is_here):
    with hosting.account(zips()) as account:
        with account.served() as site:
            code = site.set_up().owner()
            site.run("protect", "/")
        copy_to(site, "moved", "mv")
        shutil.rmtree(site.home / "gate")  # some ways of moving leave out empty files
        with account.served() as site:
            assert site.get("/members/", code).headers["Location"] == "/members/"
            assert (site.serves("/members/", code), site.serves("/members/")) == (True, False)


def test_spare_copy_of_the_home_does_not_take_the_gates(offline, tab, tmp_path):
    protect(tab, "/members")
    before = offline.file.read_bytes()
    offline.home = shutil.copytree(offline.home, tmp_path / "spare")
    offline.run("members", "list")
    assert offline.file.read_bytes() == before


def test_command_warns_if_the_gates_cannot_follow(offline, tab, tmp_path):
    protect(tab, "/members")
    offline.home = offline.home.rename(tmp_path / "moved")
    (offline.home / "htaccess-copies").write_text("no copy can be saved")
    assert "the gates could not be updated" in offline.attempt("members", "list").stderr
    (offline.home / "htaccess-copies").unlink()
    assert (offline.attempt("members", "list").stderr, "/moved/gate/" in offline.file.read_text()) == ("", True)


@pytest.mark.parametrize("notice", ["request", "command"])
@pytest.mark.parametrize("restored", ["planet.db", "."])
def test_session_that_a_restored_database_has_never_seen_is_refused(host, restored, notice):
    """A host extracts its backup over the account, which deletes no newer marker."""
    site = host().set_up()
    site.run("protect", "/members")
    early = site.signed_in("Early")
    site.call("tar", "-C", site.home, "--format=pax", "-cf", site.folder / "backup.tar", restored, check=True)
    late = site.signed_in("Late")
    site.call("tar", "-C", site.home, "-xf", site.folder / "backup.tar", check=True)
    assert site.serves("/members/", late)
    site.get("/members/") if notice == "request" else site.run("sessions", "revoke", "--all")
    assert (site.serves("/members/", late), site.serves("/members/", early)) == (False, notice == "request")


@pytest.mark.engines
def test_markers_that_are_restored_without_the_database_are_taken_away(offline, tab, tmp_path):
    protect(tab, "/members")
    key = offline.member("Bo")
    offline.sign_in(key)
    shutil.copytree(offline.home / "gate", tmp_path / "backup")
    offline.run("members", "block", "Bo")
    shutil.copytree(tmp_path / "backup", offline.home / "gate", dirs_exist_ok=True)
    tab.get("account")
    assert [path.name for path in offline.home.glob("gate/all/*")] == [tab.key.id]


def test_revoking_everyone_takes_even_markers_that_nothing_has_noticed(offline, tab):
    protect(tab, "/members")
    (offline.home / "gate/all/x1").mkdir()
    (offline.home / "gate/all/x1/abc").touch()
    offline.run("sessions", "revoke", "--all")
    assert list(offline.home.glob("gate/all/*")) == []


@pytest.mark.engines
def test_ordinary_requests_and_sign_ins_start_no_repair(offline, tab):
    protect(tab, "/members")
    (stray := offline.home / "gate/all/x1").mkdir()  # a repair would take this away
    offline.logout(offline.sign_in(offline.member("Bo")))
    before = offline.stored()
    tab.get("account")
    assert (offline.stored(), stray.exists()) == (before, True)


def test_restore_is_still_noticed_after_an_app_has_made_a_change(planet):
    """Here no docroot is set, as on a server whose gates were written by hand."""
    (planet.home / "gate/all").mkdir(parents=True)
    key = planet.member()
    older = (planet.home / "planet.db").read_bytes()
    planet.sign_in(key)
    (planet.home / "planet.db").write_bytes(older)
    planet.restart()
    with Planet(planet.home).change(time.time(), "") as change:
        members.create(change, "Bo")
    planet.get(BASE + "login")
    assert list(planet.home.glob("gate/all/*")) == []
