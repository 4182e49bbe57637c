"""Both gates on a real Apache, in a time zone that its Python does not share."""

import hashlib
import shutil

import pytest

from tests.rig import hosting
from tests.rig.hosting import BASE, PAGE, SECRET, wordpress_rules
from tests.rig.signer import Key

PHP = f"<?php echo '{SECRET} ', $_SERVER['REMOTE_USER'] ?? 'nobody';"
REWRITING = {
    "wordpress": wordpress_rules("/members/wordpress/"),
    "engine-off": "RewriteEngine Off\n",
    "engine-on": "RewriteEngine On",
    "own-error": "ErrorDocument 403 /members/index.html\n",
}
GRANTING = {
    "granted": "Require all granted\n",
    "files": '<Files "file.txt">\nRequire all granted\n</Files>\n',
    "satisfy": "Satisfy any\nOrder allow,deny\nAllow from all\n",
    "if": '<FilesMatch "txt$">\n<If "true">\nRequire all granted\nSatisfy any\n</If>\n</FilesMatch>\n',
    "merging": "AuthMerging Or\nRequire all granted\n",
}
PATHS = [
    "/members/",
    "/members/index.html",
    "/members/listing/",
    "/members/page.php",
    "/members/page.php/path/info",
    "/members/page.php/Favicond_/favidid/login",
    "/members/page.php/.well-known/acme-challenge/token",
    "/members/php-index/",
    "/members/wordpress/2026/a-post/",
    "//members/./index.html",
    "/%6dembers/index.html",
    "/alias",
]
HOSTS = {
    "if, east": {"zone": "Pacific/Kiritimati"},
    "if, west, passenger": {"zone": "Pacific/Pago_Pago", "mode": "passenger"},
    "rewrite, east": {"zone": "Asia/Kathmandu", "override": "FileInfo"},
}


@pytest.fixture(scope="module", params=HOSTS)
def site(request, zips, apache_is_here):
    options = HOSTS[request.param]
    with (
        hosting.account(zips(options.get("mode", "cgi"))) as account,
        account.served(php=True, more="SetEnv TZ UTC\n", **options) as site,
    ):
        site.is_fallback = "override" in options
        folders = REWRITING if site.is_fallback else {**REWRITING, **GRANTING}
        site.put(".htaccess", "RewriteEngine On\nRewriteRule ^alias$ members/index.html [L]\n" + wordpress_rules("/"))
        site.put("index.php", "<?php echo 'home of ', $_SERVER['REMOTE_USER'] ?? 'nobody';")
        for name, rules in folders.items():
            site.put(f"members/{name}/.htaccess", rules)
            site.put(f"members/{name}/file.txt", SECRET)
        for name in ("page.php", "php-index/index.php", "wordpress/index.php", "board/index.php", "board/a/index.php"):
            site.put(f"members/{name}", PHP)
        site.put("members/board/a/.htaccess", "RewriteEngine On\n")
        site.put(f"members/listing/{SECRET}", "")
        site.paths = PATHS + [f"/members/{name}/file.txt" for name in folders]
        site.early = site.set_up().signed_in("Early", "bestuur-één")
        site.run("protect", "/members")
        site.run("protect", "members/board/", "--group", "Bestuur-Één")
        # Or a broken <If> gate would go unseen, with the fallback in its place.
        assert ("<If " not in (site.site / "members/.htaccess").read_text()) == site.is_fallback
        yield site


def opened_by(site, code):
    return [path for path in site.paths if site.serves(path, code)]


def test_stranger_is_refused_and_member_is_served_in_every_layout(site):
    assert opened_by(site, None) == []
    assert opened_by(site, site.signed_in()) == site.paths


def test_revoked_code_is_refused_in_every_layout(site):
    code = site.signed_in("Revoked")
    assert site.serves("/members/", code)
    site.run("sessions", "revoke", "Revoked")
    assert opened_by(site, code) == []


def test_expired_code_is_refused_in_every_layout_though_its_marker_is_there(site):
    code = site.expired_code()
    assert opened_by(site, code) == []
    assert site.markers_of(code)


def test_made_up_codes_are_refused(site):
    code, other = site.signed_in(), site.early.split(".")[1]
    stamp, member, secret = code.split(".")
    digest = hashlib.sha1(code.encode()).hexdigest()
    forged = [f"{stamp}.{member}.{'0' * 64}", f"2099{stamp[4:]}.{member}.{secret}", f"{stamp}.{other}.{secret}"]
    for each in [*forged, digest, f"{stamp}.{member}.{digest}", code + "0", code[:-1], f"{stamp}.{member}/."]:
        assert not site.serves("/members/", each), each
    assert site.get("/members/", headers={"Cookie": f"xPlanetaryCode={code}"}).status_code == 401


def test_php_gets_the_member_whose_code_was_checked(site):
    code, forged = site.signed_in(), f"20990101000000.admin.{'0' * 64}"
    for path in ("/members/page.php", "/members/php-index/", "/members/wordpress/a-post"):
        answer = site.get(path, headers={"Cookie": f"a=1; PlanetaryCode={code}; PlanetaryCode={forged}"})
        assert answer.text == f"{SECRET} {code.split('.')[1]}"
        assert answer.headers["Cache-Control"] == "private, no-cache"
    assert site.get("/", forged, {"Remote-User": "admin"}).text == "home of nobody"


def test_member_who_was_signed_in_passes_a_new_gate(site):
    answer = site.get("/members/board/?a=%20", site.early, allow_redirects=False)
    if site.is_fallback:  # its marker is named by the code, which the Planet first sees now
        assert (answer.status_code, answer.headers["Location"]) == (307, "/members/board/?a=%20")
        answer = site.get("/members/board/?a=%20", site.early)
    assert SECRET in answer.text


def test_nested_gate_needs_its_group_and_says_so_without_a_loop(site):
    code = site.signed_in("Nested", "bestuur-één")
    assert site.serves("/members/board/a/", code)
    site.run("members", "groups", "Nested", "bestuur-een")
    for path in ("/members/board/", "/members/board/a/"):
        answer = site.get(path, code, {"Accept": "text/html"})
        assert (answer.status_code, "not in the group" in answer.text) == (403, True)
    assert site.serves("/members/", code)


def test_browser_is_sent_to_sign_in_and_a_program_gets_a_challenge(site):
    page = site.get("/members/a%20b/caf%C3%A9?x=1&y=%2F", headers={"Accept": "text/html"})
    assert page.headers["Location"] == f"{BASE}login?next=/members/a%2520b/caf%25C3%25A9%3Fx%3D1%26y%3D%252F"
    for method in ("GET", "HEAD", "POST", "PUT", "OPTIONS"):
        answer = site.request(method, "/members/page.php")
        assert (answer.status_code, answer.headers["WWW-Authenticate"][:10]) == (401, "FaviDiD0-3"), method


def test_lost_marker_is_made_again(site):
    code = site.signed_in()
    for marker in site.markers_of(code):
        marker.unlink()
    answer = site.request("POST", "/members/page.php?a=b", code, data="form")
    assert (answer.status_code, answer.headers["Location"]) == (307, "/members/page.php?a=b")
    assert site.serves("/members/page.php", code)


def test_doctor_finds_no_fault(site):
    found = site.doctor()
    assert "failed" not in "".join(found.values())
    assert ("weaker rewrite gate" in found.get("gate", "")) == site.is_fallback


def test_only_the_fallback_stores_a_code(site):
    code = site.signed_in()
    assert any(code in str(path) for path in site.home.rglob("*")) == site.is_fallback
    assert {path.stat().st_mode & 0o777 for path in [site.home, *(site.home / "gate").glob("**/")]} == {0o711}
    assert {path.stat().st_mode & 0o777 for path in site.home.rglob("*") if path.is_file()} == {0o600}


@pytest.mark.parametrize("override", ["All", "FileInfo"])
def test_gate_on_the_whole_site_leaves_open_only_the_planet_and_certificate_renewal(host, override):
    site = host(override=override, php=True).set_up()
    site.put(".htaccess", wordpress_rules("/"))
    site.put("index.php", PHP)
    renewals = ["/.well-known/acme-challenge/token", "/.well-known/pki-validation/A1.txt"]
    for path in [*renewals, "/.well-known/other"]:
        site.put(path[1:], SECRET)
    site.put(".well-known/acme-challenge/who.php", PHP)
    site.run("protect", "/")
    code = site.owner()
    assert [site.serves(path) for path in renewals] == [True, True]
    assert site.get("/.well-known/acme-challenge/who.php", f"20990101000000.admin.{'0' * 64}").text.endswith("nobody")
    for path in ("/", "/a-post", "/.well-known/other", "/.well-known/acme-challenge/none", "/members/"):
        assert (site.serves(path), site.serves(path, code)) == (False, True), path
    for path in ("/Favicond_/%2e%2e/members/", "/Favicond_/none", "/Favicond_/favididx"):
        assert SECRET not in site.get(path).text
    for path in ("/Favicond_/planet.json", "/Favicond_/static/login.js", BASE + "login"):
        assert site.get(path).status_code == 200, path
    assert "no-store" in site.get(BASE + "account", code).headers["Cache-Control"]


def test_signed_in_request_starts_no_python_and_the_sites_own_rules_still_apply(host):
    site = host(php=True).set_up()
    site.put("members/.htaccess", "<Files closed.html>\nRequire all denied\n</Files>\nHeader set Cache-Control public")
    site.put("members/closed.html", PAGE)
    site.put("members/strict/index.php", "<?php header('Cache-Control: no-store');")
    site.put("members/strict/.htaccess", "")
    site.run("protect", "/members")
    code = site.sign_in(Key(), site.owner_token)
    shutil.rmtree(site.folder / "favidid/lib")
    assert site.get("/members/", code).headers["Cache-Control"] == "private, no-cache"
    assert (site.serves("/members/", code), site.serves("/members/closed.html", code)) == (True, False)
    assert site.get("/members/").status_code == 503
    (site.site / "members/.htaccess").write_text(
        (site.site / "members/.htaccess").read_text().replace("Header set Cache-Control public", "")
    )
    assert site.get("/members/strict/", code).headers["Cache-Control"] == "no-store"


@pytest.mark.parametrize("override", ["All", "FileInfo Indexes"])
def test_gate_stays_closed_where_its_error_document_lands_in_the_folder_itself(host, override):
    """So it does on a subdomain, or with FaviDiD deleted. Apache skips a check if the configuration is the same."""
    site = host(override=override).set_up()
    site.put("index.html", SECRET)
    site.run("protect", "/")
    shutil.rmtree(site.site / "Favicond_")
    gate = (site.site / ".htaccess").read_text()
    for rules in ("FallbackResource /index.html\n", wordpress_rules("/").replace("index.php", "index.html")):
        site.put(".htaccess", gate + rules)
        for path in ("/", "/a-post", BASE + "gate?area=all"):
            assert not site.serves(path), (rules, path)
