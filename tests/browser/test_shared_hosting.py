"""From the zip to a protected folder, with only a browser and the files."""

import re
import string

import pytest

from favidid_edge.cli import main
from favidid_planet.web.addresses import with_query
from tests.rig import apache
from tests.rig.browser import look
from tests.rig.hosting import PAGE, SECRET
from tests.rig.planet import invoke
from tests.rig.servers import ROOT

FIREWALL = '<If "%{HTTP_USER_AGENT} =~ /FaviDiD-Planet/">\nRequire all denied\n</If>\n'


@pytest.fixture
def newcomer(visit):
    return lambda site: visit(site, ignore_https_errors=True)


def set_up(olga, site, look=lambda *_: None):
    olga.open("setup")
    olga.fill("Setup code", site.setup_code)
    olga.fill("Site name (optional)", "The Chess Club")
    look(olga, "setup", "favidid/home/setup-code.txt")
    olga.press("Set up")
    olga.fill("Your name", "Olga")
    olga.press("Join")
    olga.press("Continue")
    olga.sees("There are no protected folders.")


def test_owner_chooses_mysql_on_the_setup_page(host, new_database, newcomer):
    site, database = host(), new_database("mysql")
    olga = newcomer(site)
    olga.expected = ["status of 400"]
    olga.open("setup")
    olga.fill("Setup code", site.setup_code)
    olga.page.get_by_text("Use a MySQL database").click()
    for label, value in zip(
        ("Database", "Database user", "Database password", "Database host"), database.form.values()
    ):
        olga.fill(label, value + "x" * (label == "Database password"))
    olga.press("Set up")
    look(olga, "setup-mysql", "Access denied")
    olga.fill("Database password", database.form["db_password"])
    olga.press("Set up")
    olga.fill("Your name", "Olga")
    olga.press("Join")
    olga.press("Continue")
    olga.sees("There are no protected folders.")
    assert database.sql("SELECT name FROM members") == [("Olga",)]


def protect(olga, path, group=""):
    olga.fill("Folder", path)
    olga.fill("Group (optional)", group)
    olga.press("Protect")


@pytest.mark.parametrize("mode", ["cgi", "passenger"])
def test_owner_goes_from_the_zip_to_a_protected_folder(host, newcomer, mode):
    site = host(mode, cold=True, php=True, zone="America/Adak")
    set_up(olga := newcomer(site), site)
    protect(olga, "/members")
    olga.sees("/members is protected")
    olga.press("WordPress")
    olga.press("Switch on")
    line, example = olga.page.locator("#include").input_value(), (ROOT / "examples/php/member.php").read_text()
    site.put("members/hello.php", line + example.partition("\n")[2])
    olga.press("Invites")
    olga.fill("Groups (optional)", "board")
    olga.press("Make an invite")

    ada = newcomer(site)
    ada.open("/members/")
    ada.sees("This site is for invited members")
    ada.open(olga.shown_link())
    ada.fill("Your name", "Ada <b>")
    ada.press("Join")
    ada.press("Continue")
    ada.is_in("/members/")
    ada.sign_out()
    ada.open("/members/hello.php?from=mail")
    ada.press("Sign in as Ada <b>")
    ada.sees("Hello, Ada <b>")
    ada.sees("You are on the board.")
    assert ada.page.url == site.url + "/members/hello.php?from=mail"

    assert invoke(main, "login", site.link(), "--yes", "--ca-file", site.ca).exit_code == 0
    assert SECRET in invoke(main, "get", site.url + "/members/", "--ca-file", site.ca).stdout

    olga.press("Doctor")
    olga.press("Run the checks")
    olga.sees("No problems found.")
    olga.press("Members")
    olga.press("Ada <b>")
    olga.press("Block")
    olga.sees("Blocked.")
    assert ada.status("/members/") == 401


@pytest.mark.parametrize(
    "options", [{}, {"override": "FileInfo"}, {"litespeed": True}], ids=["if", "rewrite", "litespeed"]
)
def test_browser_tries_the_gate_where_the_host_blocks_requests_to_itself(host, newcomer, options):
    site = host(more=FIREWALL, **options)
    site.put("members/board/index.html", PAGE)
    set_up(olga := newcomer(site), site)
    olga.expected = ["status of 401", "status of 403", "status of 500", "status of 400"]
    for path, group in (("/members/board", "board"), ("/", "")):
        protect(olga, path, group)
        olga.sees(f"{path} is protected")
    assert any("favidid-check-" in request.url for request in olga.requests)
    assert [cookie["path"] for cookie in olga.context.cookies()] == ["/"]
    assert (site.serves("/members/"), olga.context.request.get(site.url + "/members/board/").status) == (False, 403)
    olga.press("Doctor")
    olga.press("Run the checks")
    olga.sees("The gate on / could not be tested from here.")
    olga.sees("No problems found.")
    olga.press("Folders")
    olga.press("Unprotect", olga.row("/"))
    olga.press("Yes")
    olga.sees("The gate was removed.")
    assert site.serves("/members/")
    assert list(site.site.rglob("favidid-check-*")) == []


def test_hosting_pages_and_the_way_back_in(host, newcomer):
    site = host()
    site.put("members/board/.htaccess", "")
    site.put("members/photos/.htaccess", '<If "true">\nRequire all granted\n</If>\n')
    set_up(olga := newcomer(site), site, look)
    olga.expected = ["status of 400", "status of 403", "status of 404"]
    protect(olga, "/members/board", "board")
    olga.sees("/members/board is protected")
    protect(olga, "/members")
    look(olga, "folders", "could open the gate")
    site.put("members/Bob's calendar.ics", "")
    row = olga.row("/members")
    row.get_by_text("Leave something public").click()
    row.get_by_label("File or subfolder").fill("Bob's calendar.ics")
    olga.press("Make public", row)
    olga.sees("/members/Bob's calendar.ics")
    olga.row("/members").get_by_text("Leave something public").click()
    look(olga, "folders-public", "/members/Bob's calendar.ics")
    (site.site / "members/board/.htaccess").write_text("")
    protect(olga, "/nowhere")
    look(olga, "folders-trouble", "May be open")
    olga.press("Doctor")
    olga.press("Run the checks")
    look(olga, "doctor", "Problems found: 1.")
    olga.press("Members")
    look(olga, "gate-open", "Strangers may be able to read a protected folder.")
    olga.press("Repair")
    olga.sees("The gates were rewritten")
    site.put("members/photos/.htaccess", "RewriteEngine On")
    olga.press("Members")
    look(olga, "gate-update", "needs an update")

    olga = newcomer(site)
    olga.expected = ["status of 404"]
    olga.open("setup")
    look(olga, "setup-closed", "make an empty file")
    site.put("../favidid/home/setup-code.txt", "")
    olga.page.reload()
    olga.fill("Setup code", site.setup_code)
    olga.press("Continue")
    look(olga, "setup-again", "Someone new")
    olga.press("Continue")
    olga.sees("The setup page is closed again.")
    olga.press("Continue")
    olga.press("Sign in as Olga")
    olga.press("Continue")
    olga.sees("Doctor")
    olga.open("/members/")
    olga.is_in("/members/")
    assert list(site.members()) == ["Olga"]


def test_page_that_says_why_cgi_does_not_run(host, newcomer):
    site = host()
    site.put(".htaccess", "Options FollowSymLinks")
    olga = newcomer(site)
    olga.expected = ["status of 403"]
    olga.open("setup")
    look(olga, "no-cgi", "Options +ExecCGI")


def test_browser_names_a_cache_rule_and_a_redirect(host, newcomer):
    site = host(more=FIREWALL)
    set_up(olga := newcomer(site), site)
    olga.expected = ["status of 40", "Content Security Policy", "Failed to load", "Fetch API"]
    site.put("members/sub/a.pdf", "")
    for file, rules, said in (
        ("members/sub", '<If "true">\nHeader set Cache-Control public\n</If>', "lets a CDN give members' .pdf files"),
        ("members", "RewriteEngine On\nRewriteRule ^ /index.html [L]", "got something else"),
        ("members", f"Redirect 301 / https://127.0.0.1:{site.port}/", "redirects members to another domain"),
    ):
        written = site.put(f"{file}/.htaccess", rules)
        protect(olga, "/members")
        olga.sees(said)
        written.unlink()


def test_members_get_in_where_the_site_redirects_and_sets_its_own_headers(host, newcomer):
    site = host()
    rules = f"RewriteEngine On\nRewriteCond %{{HTTP_HOST}} ^127\nRewriteRule ^ {site.url}%{{REQUEST_URI}} [R=301,L]\n"
    rules += "Header always set Content-Security-Policy \"default-src 'none'; img-src data:\"\n"
    site.put(".htaccess", rules + 'Header always set Cache-Control "max-age=2592000, public"\n')
    olga = newcomer(site)
    olga.open(f"https://127.0.0.1:{site.port}/Favicond_/favidid/setup")
    assert olga.page.url.startswith(site.url)
    set_up(olga, site)
    protect(olga, "/members")
    olga.sees("/members is protected")
    olga.sign_out()
    olga.open("/members/")
    olga.press("Sign in as Olga")
    olga.is_in("/members/")


def test_whole_journey_under_modsecurity(host, newcomer, tmp_path):
    if not apache.CRS.exists():
        pytest.skip("ModSecurity's core rule set is not installed")
    site = host(more=apache.modsecurity())
    site.put("Members' Area/index.html", PAGE)
    assert site.get("/?next=/a%3Fpage%3D2%26sort%3Dname").status_code == 403  # the rules are on, and they block
    blocked = site.error_log.count("Access denied")

    olga = newcomer(site)
    olga.open("setup")
    olga.fill("Setup code", site.setup_code)
    olga.fill("Site name (optional)", "Ping & Sort's club")
    olga.press("Set up")
    olga.fill("Your name", "Olga")
    olga.press("Join")
    olga.press("Continue")
    protect(olga, "/Members' Area")
    olga.sees("/Members' Area is protected")
    olga.press("Invites")
    olga.fill("Name (optional)", "Ed & Ping Li")
    olga.press("Make an invite")

    ed, wanted = newcomer(site), "/Members'%20Area/?page=2&sort=name"
    ed.open(olga.shown_link().replace("#", "?next=x" + wanted.encode().hex() + "#"))
    ed.press("Join as Ed & Ping Li")
    ed.make_recovery_key()
    ed.press("Continue")
    ed.is_in(wanted)
    ed.sign_out()
    ed.open(wanted)
    ed.press("Sign in as Ed & Ping Li")
    ed.is_in(wanted)
    ed.open("account")
    assert ed.me()["name"] == "Ed & Ping Li"
    assert invoke(main, "login", site.link(), "--yes", "--ca-file", site.ca).exit_code == 0
    assert SECRET in invoke(main, "get", site.url + wanted, "--ca-file", site.ca).stdout

    olga.open("admin/import")
    (upload := tmp_path / "St Mary's members.csv").write_text("name,groups\nO'Brien & Sons; select,choir\n")
    olga.page.locator("[type=file]").set_input_files(upload)
    olga.press("Preview")
    olga.press("Import")
    olga.sees("Added: 1.")
    olga.open("admin/import")
    olga.page.locator("textarea#text").fill('To: "O\'Test, Ann" <ann@example.org>; Bo <bo@example.org>')
    olga.press("Preview")
    olga.press("Import")
    olga.sees("Added: 2.")
    olga.press("Settings")
    olga.fill("How to renew (optional)", "Pay Ed & Ping; see https://example.org/?a=1&sort=2")
    olga.press("Save", olga.page.locator("#site"))
    olga.sees("Saved.")
    olga.press("Doctor")
    olga.press("Run the checks")
    olga.sees("No problems found.")
    olga.press("Members")
    olga.press("Ed & Ping Li")
    olga.press("Block")
    olga.sees("Blocked.")
    assert ed.status(wanted) == 401
    olga.press("Folders")
    olga.press("Unprotect")
    olga.press("Yes")
    olga.sees("The gate was removed.")
    # It stops only the product's own attempts to get in: at a gate with "..", and at the settings.
    denied = re.findall(r'Access denied.*\[uri "(.*?)"', site.error_log)[blocked:]
    assert [path for path in denied if not re.search(r"/favidid-check-\w+\.html$|/favidid\.ini$", path)] == []

    plain = [f"/a%20b/caf%C3%A9?x=1&{letter}=%2F" for letter in string.ascii_lowercase]
    for address in (*plain, "/a?x=1&sort=up", "/it's", "/a;ls", "/a?b=$(c)", "/a%27%20or%201=1"):
        assert site.get(with_query("/index.html", next=address)).status_code == 200, address
