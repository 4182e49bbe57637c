"""LiteSpeed's half of a gate, run alone by an Apache that takes itself for LiteSpeed. And moves between the two."""

import re
import shutil

import pytest
import requests

from favidid_edge import Edge, Identity
from tests.rig import hosting
from tests.rig.hosting import BASE, SECRET, wordpress_rules
from tests.rig.pages import HTML, text_of
from tests.rig.trials import finish, protect, questions, step

PHP = f"<?php echo '{SECRET} ', $_SERVER['REMOTE_USER'] ?? '', ' ', $_SERVER['REQUEST_METHOD'], $_POST['a'] ?? '';"
PATHS = ["/members/", "/members/page.php/info", "/members/app/a-post", "/members/off/a.txt", "/members/plain/a.txt"]


def fill(site):
    for name in ("page.php", "app/index.php", "board/index.php"):
        site.put(f"members/{name}", PHP)
    for name, rules in {"app": wordpress_rules("/members/app/"), "off": "RewriteEngine Off", "plain": "# a"}.items():
        site.put(f"members/{name}/.htaccess", rules)
        site.put(f"members/{name}/a.txt", SECRET)
    return site


@pytest.fixture(scope="module")
def site(zips, apache_is_here):
    options = {"php": True, "litespeed": True, "zone": "Asia/Kathmandu", "more": "SetEnv TZ UTC"}
    with hosting.account(zips()) as account, account.served(**options) as site:
        fill(site).set_up().run("protect", "/members")
        site.run("protect", "/members/board", "--group", "board")
        yield site


def opened_by(site, code):
    return [path for path in PATHS if site.serves(path, code)]


def browse(site, path, code=None):
    with requests.Session() as browser:
        browser.cookies.update({"PlanetaryCode": code} if code else {})
        return browser.get(site.url + path, headers=HTML, verify=site.ca, timeout=120)


def test_half_refuses_strangers_and_revoked_codes_and_serves_members(site):
    assert site.get("/members/").status_code == 302  # Apache's half would answer 401
    code = site.signed_in("Revoked")
    assert (opened_by(site, None), opened_by(site, code)) == ([], PATHS)
    assert opened_by(site, "2099" + code[4:]) == opened_by(site, code[:-64] + "0" * 64) == []
    answer = site.get("/members/page.php", code)
    assert (answer.text, answer.headers["Cache-Control"]) == (f"{SECRET} {code.split('.')[1]} GET", "private, no-cache")
    site.run("sessions", "revoke", "Revoked")
    assert opened_by(site, code) == []


def test_half_refuses_an_expired_code_though_its_marker_is_there(site):
    code = site.expired_code()
    assert (opened_by(site, code), len(site.markers_of(code))) == ([], 2)


def test_inner_gate_needs_its_group_and_says_so(site):
    assert SECRET in browse(site, "/members/board/", site.signed_in("Chair", "board")).text
    assert "not in the group" in browse(site, "/members/board/?area=plain-all", site.signed_in("Other")).text


def test_stranger_comes_back_to_the_address_with_its_query(site):
    wanted = "/members/a%20b/caf%C3%A9?page=2&area=x&from=%2F"
    assert f'data-next="{wanted.replace("&", "&amp;")}"' in browse(site, wanted).text
    code = site.signed_in()
    for marker in site.markers_of(code):
        marker.unlink()
    answer = browse(site, "/members/page.php?a=b&c", code)
    assert (answer.url, SECRET in answer.text) == (site.url + "/members/page.php?a=b&c", True)


def test_old_refusal_leads_back_to_the_page_but_never_loops(site):
    code = site.signed_in()
    assert SECRET in browse(site, f"{BASE}gate?area=plain-all&from=/members/", code).text
    assert browse(site, f"{BASE}gate?area=plain-all&from=//evil.example/", code).url == site.url + "/"
    looping = f"{BASE}gate?area=plain-all&from=/loop/"
    site.put("loop/.htaccess", f"RewriteEngine On\nRewriteRule ^ {looping} [R=302]\n")
    assert "the web server will not show this page" in browse(site, "/loop/", code).text


def test_edge_keeps_its_post_through_a_missing_marker_and_an_ended_session(site):
    edge = Edge(Identity.generate(), lambda asked: True, ca_file=site.ca)
    session = edge.login(site.link("--name", "Edge"))
    for marker in site.markers_of(session.cookies["PlanetaryCode"]):
        marker.unlink()
    assert session.post(site.url + "/members/page.php", {"a": "!"}).text.endswith(" POST!")
    site.run("sessions", "revoke", "Edge")
    assert session.post(site.url + "/members/page.php", {"a": "!"}).text.endswith(" POST!")
    assert session.get(site.url + "/members/board/").status_code == 403


def test_doctor_passes_and_names_the_limit(site):
    found = site.doctor()
    assert ("failed" in "".join(found.values()), "On LiteSpeed, rewrite rules" in found["gate"]) == (False, True)


def test_gate_on_the_whole_site_leaves_open_only_what_exists_and_must(host):
    site = host(litespeed=True, php=True).set_up()
    site.put(".htaccess", wordpress_rules("/"))
    site.put("index.php", PHP)
    site.put(".well-known/.htaccess", "RewriteEngine Off\n")
    for name in ("acme-challenge/token", "other"):
        site.put(f".well-known/{name}", SECRET)
    site.run("protect", "/")
    assert site.serves("/.well-known/acme-challenge/token")
    assert [site.get(path).status_code for path in ("/Favicond_/planet.json", BASE + "login")] == [200, 200]
    for path in ("/", "/a-post", "/.well-known/other", "/.well-known/acme-challenge/none", "/Favicond_/none"):
        assert not site.serves(path), path
    # LiteSpeed's REQUEST_URI holds the dots of /.well-known/acme-challenge/../../members/. Apache's cannot show that.
    half = re.search(r"(?s)<IfModule LiteSpeed>.*?</IfModule>", (site.site / ".htaccess").read_text())[0]
    assert "REQUEST_URI" not in half


@pytest.mark.parametrize("override", ["All", "FileInfo"])
def test_folder_stays_closed_when_the_host_changes_its_web_server_and_back(zips, apache_is_here, override):
    with hosting.account(zips()) as account:
        with account.served(php=True, override=override) as site:
            code = fill(site).set_up().owner()
            site.run("protect", "/members")
            site.get(f"{BASE}gate?area=plain-all&from=/members/", code, {"Web-Server": "LiteSpeed"})
            assert any(code in str(path) for path in site.home.rglob("*")) == (override == "FileInfo")
        with account.served(php=True, litespeed=True) as site:
            assert opened_by(site, None) == []
            assert SECRET in browse(site, "/members/", code).text
            assert opened_by(site, code) == PATHS
        with account.served(php=True, override=override) as site:
            assert (opened_by(site, None), opened_by(site, code)) == ([], PATHS)
            assert any(code in str(path) for path in site.home.rglob("*")) == (override == "FileInfo")


def test_released_gate_gets_its_other_half_once_litespeed_has_asked_the_planet(host):
    site = fill(host(litespeed=True, php=True)).set_up()
    site.with_released_gate("/members", "if")
    site.get(BASE + "login")
    assert (opened_by(site, None), opened_by(site, site.owner())) == ([], PATHS)


def test_later_rewrite_lines_in_a_subfolder_are_found_and_repaired(host):
    site = host(litespeed=True).set_up()
    site.run("protect", "/members")
    site.put("members/new/a.txt", SECRET)
    site.put("members/new/.htaccess", "RewriteEngine On\n")
    assert site.serves("/members/new/a.txt")
    assert "/members/new/.htaccess could open the gate on /members" in site.attempt("cron").stdout
    site.run("repair")
    assert (site.serves("/members/new/a.txt"), site.run("cron")) == (False, "")


def test_gate_that_the_server_has_not_read_yet_stays_and_is_not_called_protected(offline, tab):
    offline.get(BASE + "login", environ={"SERVER_SOFTWARE": "LiteSpeed"})
    page = text_of(step(tab, step(tab, tab.does("admin/folders/protect", path="/members")), "200c"))
    assert ("Have it restarted" in page, "May be open" in page, offline.file.exists()) == (True, True, True)


@pytest.mark.parametrize("change", ["new subfolder", "no longer public"])
def test_change_that_the_server_has_not_read_yet_is_kept_for_its_restart(offline, tab, change):
    offline.get(BASE + "login", environ={"SERVER_SOFTWARE": "LiteSpeed"})
    (offline.site / "members/app").mkdir()
    protect(tab, "/members")
    if change == "new subfolder":
        (offline.site / "members/app/.htaccess").write_text("RewriteEngine On\n")
        page = tab.does("admin/folders/repair")
    else:
        finish(tab, tab.does("admin/folders/public", path="/members", add="app"))
        page = tab.does("admin/folders/public", path="/members", remove="/members/app")
    page = step(tab, page)
    written = {file: file.read_bytes() for file in offline.site.rglob(".htaccess")}
    position = next(number for number, each in enumerate(questions(page)) if each[1] == "/members/app")
    assert "Have it restarted" in text_of(step(tab, page, **{f"_{position}": "200"}))
    assert {file: file.read_bytes() for file in offline.site.rglob(".htaccess")} == written


def test_subfolder_that_cannot_take_a_copy_leaves_no_other_folder_open(offline, tab, tmp_path):
    for name in ("site/archive", "linked"):
        (tmp_path / name).mkdir()
    (tmp_path / "linked/.htaccess").write_text("RewriteEngine On\n")
    (offline.site / "archive/app").symlink_to(tmp_path / "linked")
    for path in ("/archive", "/members"):
        protect(tab, path)
        file = offline.site / path[1:] / ".htaccess"
        file.write_text(file.read_text().partition("# END FaviDiD for LiteSpeed\n")[2])
    offline.get(BASE + "login", environ={"SERVER_SOFTWARE": "LiteSpeed"})
    assert ["<IfModule LiteSpeed>" in file.read_text() for file in offline.site.glob("*/.htaccess")] == [True, True]
    assert "/archive/app/.htaccess could open the gate" in offline.attempt("cron").stdout


@pytest.mark.parametrize("upset", ["copied gate", "stray marker", "rule with END"])
def test_what_displaces_the_rules_of_a_gate_is_named(offline, tab, upset):
    offline.get(BASE + "login", environ={"SERVER_SOFTWARE": "LiteSpeed"})
    (offline.site / "board").mkdir()
    protect(tab, "/members")
    protect(tab, "/board", "board")
    assert offline.run("cron") == ""
    if upset == "rule with END":
        (offline.site / ".htaccess").write_text("RewriteRule ^a$ - [END]\nRewriteRule ^b$ /c [R=301,END]\n")
        assert "END flag" not in text_of(protect(tab, "/members"))
        (offline.site / ".htaccess").write_text("RewriteRule ^f/(.*) /members/$1 [QSA,END]\n")
        assert "END flag in /.htaccess could bypass" in text_of(protect(tab, "/members"))
        return
    shutil.copytree(offline.site / "members", offline.site / "board/old")
    if upset == "stray marker":
        (offline.site / "board/old/.htaccess").write_text("RewriteEngine On\n# END FaviDiD\n")
    assert "/board/old" in offline.attempt("cron").stdout


def test_subfolder_that_litespeed_would_leave_open_is_named_on_apache(offline, tab):
    (offline.site / "members/app").mkdir()
    for rules, is_named in (("RewriteEngine Off\n", False), ("RewriteRule a b\nRewriteEngine Off\n", True)):
        (offline.site / "members/app/.htaccess").write_text(rules)
        said = text_of(protect(tab, "/members"))
        assert ("/members/app/.htaccess will leave its folder open" in said, "needs an update" in said) == (
            is_named,
            False,
        )
