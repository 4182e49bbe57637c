"""Leaving a file or a subfolder public inside a gate, with each half of each gate."""

from urllib.parse import quote

import pytest

from tests.rig import hosting
from tests.rig.hosting import SECRET, wordpress_rules
from tests.rig.pages import text_of
from tests.rig.trials import finish, protect

HOSTS = {"if": {}, "rewrite": {"override": "FileInfo"}, "litespeed": {"litespeed": True}}
ODD = "Bob's (new) café #1.ics"


@pytest.fixture(scope="module", params=HOSTS)
def site(request, zips, apache_is_here):
    with hosting.account(zips()) as account, account.served(php=True, **HOSTS[request.param]) as site:
        site.put(".htaccess", wordpress_rules("/"))
        files = ["index.php", "wp-cron.php", "wp-cronxphp", "wp-cron.php.bak", "members/wp-cron.php", "openx/a.txt"]
        files += [f"members/{name}" for name in (ODD, "a.txt", "app/a.txt", "app/feed.xml")]
        for name in [*files, "open/index.html", "open/a/b.txt", "open/app/a.txt", "open/board/a.txt"]:
            site.put(name, SECRET)
        for folder in ("open/app", "members/app"):
            site.put(f"{folder}/.htaccess", "RewriteEngine On\n")
        site.set_up().run("protect", "/open/board", "--group", "board")
        public = ["wp-cron.php", "/open/", f"members/{ODD}", "members/app/feed.xml"]
        site.run("protect", "/", *(f"--public={name}" for name in public))
        yield site


def test_only_what_is_named_is_public(site):
    public = ["/wp-cron.php?x", "/open/", "/open/a/b.txt", "/open/app/a.txt", "/members/app/feed.xml"]
    for path in (*public, f"/members/{quote(ODD)}"):
        assert site.serves(path), path
    closed = ["/", "/wp-cronxphp", "/wp-cron.php.bak", "/members/wp-cron.php", "/openx/a.txt", "/members/app/a.txt"]
    for path in (*closed, "/open/a-post", "/open/board/a.txt", "/?/open/", "/index.php/open/"):
        assert not site.serves(path), path
    for path in ("/open/../members/a.txt", "/open/%2e%2e/members/a.txt", "/wp-cron.php/../index.php", "/open/..%2f"):
        assert SECRET not in site.raw(path), path
    assert site.serves("/open/board/a.txt", site.signed_in("Chair", "board"))
    assert "failed" not in "".join(site.doctor().values())


def test_each_gate_above_a_file_must_leave_it_public(site):
    said = site.attempt("protect", "/members", "--public", "a.txt").stderr
    assert "/members/a.txt is still closed by the gate on /." in said
    assert [site.serves(path) for path in ("/members/a.txt", "/members/app/feed.xml")] == [False, False]
    site.run("protect", "/members", "--public", "app")
    assert [site.serves(path) for path in ("/members/app/a.txt", "/members/app/feed.xml")] == [False, True]
    site.run("unprotect", "/members")


@pytest.mark.parametrize("name", ["missing.ics", ".", "/", "/members", "../other.txt", "/other.txt", "link", 'a"b', ""])
def test_what_is_not_in_the_folder_cannot_be_left_public(offline, tab, name):
    (offline.site / "other.txt").touch()
    (offline.site / "members/link").symlink_to(offline.site / "other.txt")
    protect(tab, "/members")
    assert "does not answer" not in offline.fails("protect", "/members", "--public", name)
    assert tab.is_told("admin/folders/public", path="/members", add=name)


def test_admin_page_keeps_what_is_public_until_it_is_closed(offline, tab):
    (offline.site / "members/calendar.ics").touch()
    protect(tab, "/members")
    closed = offline.file.read_bytes()
    finish(tab, tab.does("admin/folders/public", path="/members", add="calendar.ics"))
    assert "Public /members/calendar.ics" in text_of(protect(tab, "/members", "board"))
    protect(tab, "/members")
    finish(tab, tab.does("admin/folders/public", path="/members", remove="/members/calendar.ics"))
    assert offline.file.read_bytes() == closed


def test_same_address_on_a_subdomain_inside_the_gate_stays_closed(host):
    subdomain = '<VirtualHost *>\nServerName sub.localhost\nDocumentRoot "ACCOUNT/public_html/members"\n</VirtualHost>'
    site = host(
        more=f"<VirtualHost *>\nServerName localhost\n</VirtualHost>\n{subdomain}".replace(
            "\nServerName", "\nSSLEngine on\nServerName"
        )
    )
    site.set_up().run("protect", "/", "--public", "index.html")
    assert site.get("/index.html").status_code == 200
    assert site.get("/index.html", headers={"Host": "sub.localhost"}).status_code == 403


@pytest.mark.parametrize("form", ["rewrite", "litespeed"])
def test_public_folders_address_does_not_lead_to_the_gated_app(host, form):
    site = host(php=True, **HOSTS[form]).set_up()
    site.put(
        "members/.htaccess", "RewriteEngine On\nRewriteCond %{REQUEST_FILENAME} !-f\nRewriteRule ^ index.php [END]\n"
    )
    site.put("members/index.php", SECRET)
    site.put("members/pub/index.html", "open")
    site.run("protect", "/members", "--public", "pub")
    assert SECRET not in site.get("/members/pub/").text
