"""Gates are watched, by every admin page and by `cron`."""

import re

import pytest

from tests.rig.hosting import BASE, SECRET
from tests.rig.pages import ADMIN, HTML, METHODS, NEED_MAIL, Tab, text_of
from tests.rig.trials import finish, protect, step

WARNING = "Strangers may be able to read a protected folder."
GRANT = '<If "true">\n<If "true">\nRequire all granted\n</If>\n</If>\n'
UPSETS = {
    "deleted": lambda site: (site / "members/.htaccess").unlink(),
    "rewritten": lambda site: (site / "members/.htaccess").write_text("# BEGIN WordPress\n# END WordPress\n"),
    "edited": lambda site: (file := site / "members/.htaccess").write_text(
        file.read_text().replace("denied", "granted")
    ),
    "granted above": lambda site: (site / ".htaccess").write_text(GRANT),
    "granted below": lambda site: (site / "members/a/.htaccess").write_text(GRANT),
    "gone": lambda site: (site / "members").rename(site / "other"),
}


def admin_pages(tab):
    return [
        text_of(tab.get(f"{page}?member={tab.key.id}"))
        for page in ADMIN
        if METHODS[page] == "GET" and page not in NEED_MAIL
    ]


@pytest.mark.parametrize("upset", UPSETS)
def test_every_admin_page_and_cron_say_that_a_gate_is_open(offline, tab, upset):
    (offline.site / "members/a").mkdir()
    protect(tab, "/members")
    assert ([page for page in admin_pages(tab) if "Repair" in page], offline.attempt("cron").output) == ([], "")
    UPSETS[upset](offline.site)
    assert {(WARNING in page, "/members" in page, "Repair" in page) for page in admin_pages(tab)} == {(True,) * 3}
    result = offline.attempt("cron")
    assert (result.exit_code, "/members" in result.stdout, " repair" in result.stdout) == (1, True, True)
    assert WARNING not in text_of(tab.get("account")) + text_of(Tab(offline, offline.member()).get("admin"))


def test_one_press_repairs_every_gate_as_it_was(offline, tab):
    (offline.site / "members/board").mkdir()
    (offline.site / "other").mkdir()
    (offline.site / "other/a.ics").touch()
    for path, group in (("/members", ""), ("/members/board", "board"), ("/other", "choir")):
        protect(tab, path, group)
    finish(tab, tab.does("admin/folders/public", path="/other", add="a.ics"))
    before = {file: file.read_bytes() for file in offline.site.rglob(".htaccess")}
    for file in before:
        file.unlink()
    assert finish(tab, tab.does("admin/folders/repair")).location.endswith("done=repaired")
    assert {file: file.read_bytes() for file in offline.site.rglob(".htaccess")} == before


def test_rule_on_top_of_the_weaker_gate_is_urgent(offline, tab):
    finish(tab, step(tab, tab.does("admin/folders/protect", path="/members"), "500"))
    offline.file.write_text("RewriteRule pdf$ - [L]\n" + offline.file.read_text())
    assert WARNING in text_of(tab.get("admin"))


def test_rewrite_lines_that_only_litespeed_would_mind_ask_for_an_update(offline, tab):
    protect(tab, "/members")
    (offline.site / "members/app").mkdir()
    (offline.site / "members/app/.htaccess").write_text("RewriteEngine On\n")
    page = text_of(tab.get("admin"))
    assert ("works, but needs an update" in page, WARNING in page, offline.run("cron")) == (True, False, "")
    finish(tab, tab.does("admin/folders/repair"))
    assert "needs an update" not in text_of(tab.get("admin"))


def test_cron_says_nothing_on_a_site_with_no_gate(planet):
    assert planet.attempt("cron").output == ""


def test_cron_finds_a_host_that_has_stopped_reading_the_gate(host):
    site = host()
    site.set_up().run("protect", "/members")
    assert site.run("cron") == ""
    site.process.terminate()
    site.process.wait()
    with site.served(override="None"):
        assert "/members: A stranger was let in" in site.attempt("cron").stdout


@pytest.mark.parametrize(("path", "form"), [("/members", "if"), ("/", "root"), ("/members", "rewrite")])
def test_released_gate_keeps_working_and_one_press_updates_it(host, path, form):
    site = host(override="FileInfo" if form == "rewrite" else "All").set_up().with_released_gate(path, form)
    site.put("members/board/index.html", SECRET)
    code, file = site.owner(), site.site / path[1:] / ".htaccess"
    released = file.read_bytes()
    site.run("protect", "/members/board")
    assert "failed" not in "".join(site.doctor().values())
    assert (site.serves("/members/"), site.serves("/members/", code), site.run("cron")) == (False, True, "")
    page = site.get(BASE + "admin", code, HTML)
    assert ("works, but needs an update" in page.text, WARNING in page.text, file.read_bytes()) == (
        True,
        False,
        released,
    )
    csrf = re.search(r'name="csrf" value="([^"]+)', page.text)[1]
    assert site.request("POST", BASE + "admin/folders/repair", code, data={"csrf": csrf}).status_code == 303
    assert ("<IfModule LiteSpeed>" in file.read_text(), "needs an update" in site.get(BASE + "admin", code).text) == (
        True,
        False,
    )
    assert (site.serves("/members/"), site.serves("/members/", code)) == (False, True)
    site.run("unprotect", path)
    assert not file.exists()


def test_suggestions_put_the_sites_own_folders_before_those_of_wordpress(offline, tab):
    for name in ("wp-content/uploads", "zoo/2026", "wp-admin", *(f"wp-includes/{each}" for each in range(300))):
        (offline.site / name).mkdir(parents=True)
    offered = re.findall(r'<option value="(/[^"]*)"', tab.get("admin/folders").text)
    assert offered == ["/", "/members", "/zoo", "/zoo/2026", "/wp-content/uploads", "/wp-admin"]


@pytest.mark.parametrize("by", ["command", "page"])
def test_repair_goes_on_after_a_failure_and_a_lesser_fault_leaves_no_folder_open(host, by):
    site = host().set_up()
    code = site.owner()
    site.put("archive/index.html", SECRET)
    for path in ("/archive", "/members"):
        site.run("protect", path)
    site.put("archive/.htaccess", '<If "true">\n<If "true">\nHeader set Cache-Control public\n</If>\n</If>\n')
    site.put("members/.htaccess", "")
    if by == "command":
        said = site.attempt("repair").stderr
    else:
        csrf = site.get(BASE + "me", code).headers["F-CSRF"]
        said = site.request("POST", BASE + "admin/folders/repair", code, HTML, data={"csrf": csrf}).text
    assert ("was written, but has not passed its test" in said, "lets a CDN give" in said) == (True, True)
    assert [site.serves(path) for path in ("/archive/", "/members/")] == [False, False]
    assert "/archive did not finish" in site.attempt("cron").stdout


def test_cron_says_when_members_are_locked_out_and_nothing_when_the_host_blocks_it(host):
    site = host().set_up()
    site.run("protect", "/members")
    site.put(".htaccess", "Options FollowSymLinks")
    assert "switches off CGI" in site.attempt("cron").stdout
    site.put(".htaccess", '<If "%{HTTP_USER_AGENT} =~ /FaviDiD-Planet/">\nRequire all denied\n</If>\n')
    assert site.run("cron") == ""
    site.put(".htaccess", "")
    (site.site / "Favicond_/favidid").unlink()
    assert "/members: A stranger was not sent to the sign-in page" in site.attempt("cron").stdout


@pytest.mark.parametrize(
    ("upset", "advice"), [("gone", "protect it in its new place"), ("granted above", "Take the line")]
)
def test_repair_says_what_only_the_owner_can_do(offline, tab, upset, advice):
    protect(tab, "/members")
    UPSETS[upset](offline.site)
    page = text_of(finish(tab, tab.post("admin/folders/repair")))
    assert (advice in page, WARNING in page) == (True, True)


def test_gate_whose_repair_failed_in_the_browser_is_not_called_protected(offline, tab):
    (offline.site / "archive").mkdir()
    for path in ("/archive", "/members"):
        protect(tab, path)
    for file in offline.site.glob("*/.htaccess"):
        file.unlink()
    page = text_of(finish(tab, step(tab, tab.post("admin/folders/repair"), "503")))
    assert ("is protected" in page, WARNING in page, offline.file.exists()) == (False, True, True)
