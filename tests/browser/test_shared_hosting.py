"""From the zip to a protected folder, with only a browser and the files."""

import pytest

from favidid_edge.cli import main
from tests.rig.browser import look
from tests.rig.hosting import PAGE, SECRET
from tests.rig.planet import invoke
from tests.rig.servers import ROOT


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
    olga.press("Accept")
    olga.press("Continue")
    olga.sees("No folder has a gate.")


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
    olga.press("Accept")
    olga.press("Continue")
    olga.sees("No folder has a gate.")
    assert database.sql("SELECT name FROM members") == [("Olga",)]


def protect(olga, path, group=""):
    olga.fill("Folder", path)
    olga.fill("Group (optional)", group)
    olga.press("Protect")


@pytest.mark.parametrize("mode", ["cgi", "passenger"])
def test_owner_goes_from_the_zip_to_a_protected_folder(host, newcomer, mode):
    site = host(mode, cold=True, php=True, zone="America/Adak")
    example = (ROOT / "examples/php/member.php").read_text().replace("https://example.com", site.url)
    site.put("members/hello.php", example.replace("CURLOPT_TIMEOUT", f"CURLOPT_CAINFO => '{site.ca}', CURLOPT_TIMEOUT"))
    set_up(olga := newcomer(site), site)
    protect(olga, "/members")
    olga.sees("/members is protected")
    olga.press("Invites")
    olga.fill("Groups (optional)", "board")
    olga.press("Make an invite")

    ada = newcomer(site)
    ada.open("/members/")
    ada.sees("This site is for invited members")
    ada.open(olga.shown_link())
    ada.fill("Your name", "Ada <b>")
    ada.press("Accept")
    ada.press("Continue")
    ada.sees("public")
    ada.open("/members/")
    ada.is_in("/members/")
    ada.sign_out()
    ada.open("/members/hello.php?from=mail")
    ada.press("Accept")
    ada.sees("Hello, Ada <b>")
    ada.sees("You are on the board.")
    assert ada.page.url == site.url + "/members/hello.php?from=mail"

    assert invoke(main, "login", site.link(), "--yes", "--ca-file", site.ca).exit_code == 0
    assert SECRET in invoke(main, "get", site.url + "/members/", "--ca-file", site.ca).stdout

    olga.press("Doctor")
    olga.press("Run the checks")
    olga.sees("No fault was found.")
    olga.press("Members")
    olga.press("Ada <b>")
    olga.press("Block")
    olga.sees("Blocked.")
    assert ada.status("/members/") == 401


@pytest.mark.parametrize("override", ["All", "FileInfo"])
def test_browser_tries_the_gate_where_the_host_blocks_requests_to_itself(host, newcomer, override):
    firewall = '<If "%{HTTP_USER_AGENT} =~ /FaviDiD-Planet/">\nRequire all denied\n</If>\n'
    site = host(override=override, more=firewall)
    site.put("members/board/index.html", PAGE)
    set_up(olga := newcomer(site), site)
    olga.expected = ["status of 401", "status of 403", "status of 500", "status of 400"]
    for path, group in (("/members/board", "board"), ("/", "")):
        protect(olga, path, group)
        olga.sees(f"{path} is protected")
    assert any("favidid-check-" in request.url for request in olga.requests)
    assert [cookie["path"] for cookie in olga.context.cookies()] == ["/"]
    assert (site.serves("/members/"), olga.status("/members/board/")) == (False, 403)
    olga.press("Doctor")
    olga.press("Run the checks")
    olga.sees("The gate on / could not be tried from here.")
    olga.sees("No fault was found.")
    olga.press("Folders")
    olga.press("Unprotect", olga.row("/"))
    olga.press("Yes")
    olga.sees("The gate is gone.")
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
    (site.site / "members/board/.htaccess").write_text("")
    protect(olga, "/nowhere")
    look(olga, "folders-trouble", "May be open")
    olga.press("Doctor")
    olga.press("Run the checks")
    look(olga, "doctor", "Faults found: 1.")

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
    olga.press("Accept")
    olga.press("Continue")
    olga.sees("Doctor")
    olga.open("/members/")
    olga.is_in("/members/")
    assert list(site.members()) == ["Olga"]
