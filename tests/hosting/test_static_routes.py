"""What Apache answers without Python, and that it is never out of date or in the way."""

import re
import shutil
from urllib.parse import parse_qs, urlsplit

import pytest

from favidid_planet import page_headers
from favidid_planet.cli import main
from favidid_planet.web.addresses import local_path
from tests.rig import apache
from tests.rig.hosting import wordpress_rules
from tests.rig.pages import BASE, HTML
from tests.rig.planet import invoke

LOGIN, OIDC = BASE + "login", BASE + "oidc/"
FROM_PYTHON = {**HTML, "Cache-Control": "max-age=0"}
FOOTER = '{%% extends "favidid/layout.html" %%}{%% block footer %%}%s{%% endblock %%}'


@pytest.fixture
def site(counting_host):
    return counting_host()


def post(site, code, page, **fields):
    answer = site.request("POST", BASE + page, headers={"Authorization": f"PlanetaryCode {code}"}, data=fields)
    assert answer.status_code == 303, answer.text


def linked(page):
    return set(re.findall(r'(?:src|<link rel="\w+" href)="(/[^"]+)"', page.text))


def test_signed_out_visit_starts_no_python_and_gets_the_same_page(site):
    refusal = site.get("/members/", None, HTML)
    assert (refusal.status_code, refusal.headers["Location"]) == (302, LOGIN + "?next=/members/")
    assert (refusal.headers["F-Gate"], refusal.headers["Cache-Control"]) == ("refused", "no-store")
    page = site.get(refusal.headers["Location"], None, HTML)
    files = [site.get(address) for address in linked(page)]
    assert {each.headers["Content-Type"].split(";")[0] for each in files} == {
        "text/css",
        "text/javascript",
        "image/png",
    }
    assert {(each.status_code, each.headers["Cache-Control"]) for each in files} == {
        (200, "public, max-age=31536000, immutable")
    }
    assert any("#336699" in each.text for each in files)
    assert site.starts() == []

    dynamic = site.get(LOGIN, None, FROM_PYTHON)
    assert site.starts() == ["/login"]
    assert re.sub(r' *<p [^>]*id="foreign" hidden.*\n', "", page.text) == dynamic.text
    for name in ("Content-Type", "Cache-Control", "X-Content-Type-Options", *dict(page_headers.PAGE)):
        assert dynamic.headers[name].removesuffix(",Cache-Control") == page.headers[name], name


def test_language_is_the_one_that_python_would_choose(site):
    lists = ["", "*", "nl-BE,nl;q=0.9,en;q=0.8", "pt-BR,pt;q=0.9,fr;q=0.8,en;q=0.7", "DE", "es-419", "fry, de", "ja"]
    for wanted in lists:
        pages = [site.get(LOGIN, None, {"Accept-Language": wanted, **more}).text for more in (HTML, FROM_PYTHON)]
        assert len({re.search('<html lang="(..)"', page)[1] for page in pages}) == 1, wanted
    post(site, site.owner(), "admin/site/save", language="fr", realm="Les Échecs")
    site.starts()
    page = site.get(LOGIN, None, {**HTML, "Accept-Language": "nl"}).text
    assert ('lang="fr"' in page, "Les Échecs" in page, site.starts()) == (True, True, [])


def test_any_address_survives_the_redirect(site):
    for address in [
        "/members",
        "/members/a%20b?x=1&y=%2F",
        "/members/a%20b%C3%A9.pdf",
        "/members/?page=2&sort=name&done=x",
        "/members/?a=b&c=%26%3F+d",
    ]:
        location = site.get(address, None, HTML).headers["Location"]
        assert (site.get(location, None, HTML).status_code, site.starts()) == (200, []), address
        if "?from=" not in location:
            assert location == site.get(address, None, FROM_PYTHON).headers["Location"]
        location = site.get(location, None, FROM_PYTHON).headers.get("Location", location)
        assert local_path(parse_qs(urlsplit(location).query)["next"][0]) == address
        site.starts()


def test_firewall_takes_no_redirect_for_an_attack(counting_host):
    site = counting_host(more=apache.modsecurity())
    names = [
        "file%20(copy).pdf",
        "Minutes%20%26%20more.pdf",
        "Date%20&%20time.pdf",
        "time%20list.pdf",
        "?page=2&sort=name",
    ]
    for name in names:
        assert site.get(site.get(f"/members/{name}", None, HTML).headers["Location"], None, HTML).status_code == 200, (
            name
        )
    assert site.starts() == ["/gate"] * 3


def test_python_still_answers_everyone_else(site):
    code = site.signed_in()
    site.starts()
    for method, headers in (("GET", {}), ("POST", HTML)):
        answer = site.request(method, "/members/", None, headers)
        assert (answer.status_code, "Nonce=" in answer.headers["WWW-Authenticate"]) == (401, True)
    assert "refresh" in site.get("/members/", None, {**HTML, "User-Agent": "Microsoft Office Word"}).text
    assert "You are signed out." in site.get(LOGIN + "?done=signed-out&again=1", None, HTML).text
    assert 'data-start="member"' in site.get(LOGIN, code, HTML).text
    assert 'data-start="member"' in site.get(LOGIN, None, {**HTML, "Authorization": f"PlanetaryCode {code}"}).text
    assert site.get(LOGIN + "?next=/members/%23invite=abc", None, HTML).headers["Location"].endswith("#invite=abc")
    assert site.request("POST", LOGIN, None, HTML).status_code == 405
    assert len(site.starts()) == 8
    for marker in site.markers_of(code):
        marker.unlink()
    assert site.get("/members/", code, HTML).headers["Location"] == "/members/"


def test_another_host_name_gets_no_redirect_that_it_has_chosen(site):
    answer = site.get("/members/", None, {**HTML, "Host": f"127.0.0.1:{site.port}"})
    assert (answer.headers["Location"], site.starts()) == (LOGIN + "?next=/members/", ["/gate"])


def test_pasted_line_asks_python_only_for_a_member(site):
    said = site.get(BASE + "badge", None, {"Accept-Language": "nl"})
    assert (said.json(), site.starts()) == ({"parts": [{"text": "Inloggen", "href": LOGIN}]}, [])
    assert said.headers["Cache-Control"] == "no-store"
    assert "Signed in as Ada" in site.get(BASE + "badge", site.signed_in()).text


def test_discovery_and_keys_are_files_that_follow_each_change(site):
    paths = OIDC + ".well-known/openid-configuration", OIDC + "jwks"
    assert [site.get(path).status_code for path in paths] == [404, 404]
    site.run("apps", "add", "Wiki", "--redirect-uri", "https://wiki.example/back")
    site.starts()
    discovery, keys = answers = [site.get(path) for path in paths]
    assert (discovery.json()["jwks_uri"], len(keys.json()["keys"])) == (site.url + paths[1], 1)
    for each in answers:
        names = ("Content-Type", "Access-Control-Allow-Origin", "Cache-Control")
        assert [each.headers[name] for name in names] == ["application/json", "*", "no-store"]
    site.run("apps", "new-key", "--drop-old")
    (new,) = site.get(paths[1]).json()["keys"]
    assert (new in keys.json()["keys"], site.starts()) == (False, [])
    assert site.request("OPTIONS", paths[1]).status_code == 204
    site.run("apps", "remove", "Wiki")
    assert [site.get(path).status_code for path in paths] == [404, 404]


def test_own_templates_count_and_an_edit_shows_on_a_reload(site):
    layout = site.put(site.home / "templates/layout.html", FOOTER % "Ask the secretary")
    for starts in (["/login"], []):
        assert ("Ask the secretary" in site.get(LOGIN, None, HTML).text, site.starts()) == (True, starts)
    layout.write_text(FOOTER % "Ask the treasurer")
    site.set("contact = 555 0100")
    for headers, starts in ((FROM_PYTHON, ["/login"]), (HTML, [])):
        page = site.get(LOGIN, None, headers).text
        assert ("Ask the treasurer" in page, "555 0100" in page, site.starts()) == (True, True, starts)
    layout.write_text(FOOTER % "On to {{ next }}")
    site.run("members", "list")
    assert "On to /members/" in site.get(LOGIN + "?next=/members/", None, HTML).text


def test_new_logo_has_a_new_address_and_one_with_a_script_is_no_file(site):
    (old,) = (address for address in linked(site.get(LOGIN, None, HTML)) if "logo" in address)
    assert "sandbox" in site.get(old).headers["Content-Security-Policy"]
    site.put(site.home / "logo.png", b"GIF89a")
    site.run("members", "list")
    (new,) = (address for address in linked(site.get(LOGIN, None, HTML)) if "logo" in address)
    gone = site.get(old)
    assert (site.get(new).content, gone.status_code, gone.headers["Cache-Control"]) == (b"GIF89a", 404, "no-store")
    site.put(site.home / "logo.svg", '<svg xmlns="http://www.w3.org/2000/svg"><script>1</script></svg>')
    (ini := site.home / "favidid.ini").write_text(ini.read_text().replace("logo.png", "logo.svg"))
    site.run("members", "list")
    assert (BASE + "logo?v=" in site.get(LOGIN, None, HTML).text, list(site.site.rglob("logo*"))) == (True, [])


def test_upgrade_a_broken_setting_and_a_deleted_home_withdraw_the_page(site, zips):
    site.extract(zips())
    starts = site.count_starts()
    assert [(site.get(LOGIN, None, HTML).status_code, starts()) for _ in range(2)] == [(200, ["/login"]), (200, [])]
    settings = (ini := site.home / "favidid.ini").read_text()
    site.set("session_days = soon")
    assert [site.get(path, None, HTML).status_code for path in (BASE + "me", LOGIN)] == [503, 503]
    ini.write_text(settings)
    assert site.get(LOGIN, None, HTML).status_code == 200
    site.home.rename(site.folder / "old home")
    site.get(BASE + "setup")
    assert site.get(LOGIN, None, HTML).headers["Location"] == BASE + "setup"


def test_files_are_withdrawn_when_nothing_could_keep_them_in_step(site):
    (site.folder / "elsewhere").mkdir()
    settings = (ini := site.home / "favidid.ini").read_text()
    ini.write_text(settings.replace("../../public_html", "../../elsewhere"))
    site.get(BASE + "me")
    assert (site.get(LOGIN, None, HTML).status_code, site.starts()) == (200, ["/me", "/login"])
    ini.write_text(settings)
    (site.folder / "favidid/lib/favidid_planet/web/pages/static/version").write_text("0123456789")
    invoke(main, "--home", site.home, "members", "list")  # now another version than the zip's
    assert (site.site / "Favicond_/generated/stamp").read_text() == ""


def test_doctor_notices_a_rule_that_catches_only_the_generated_page(site):
    site.owner()
    site.put(".htaccess", '<Files "login-*">\nRequire all denied\n</Files>')
    assert "delete the folder Favicond_/generated" in site.doctor()["sign-in"]
    shutil.rmtree(site.site / "Favicond_/generated")
    assert (site.doctor(), site.get(site.get("/members/", None, HTML).headers["Location"], None, HTML).status_code) == (
        {},
        200,
    )


def test_folder_that_cannot_be_written_costs_only_speed(site):
    code = site.owner()
    (folder := site.site / "Favicond_/generated").chmod(0o555)
    post(site, code, "admin/site/save", realm="The Go Club", accent="#663399")
    page = site.get(LOGIN, None, HTML)
    assert ("The Go Club" in page.text, {site.get(each).status_code for each in linked(page)}) == (True, {200})
    assert "cannot write in /Favicond_/generated/" in site.doctor()["speed"]
    folder.chmod(0o755)
    assert site.doctor() == {}


def test_sites_own_rules_do_not_break_the_way_in(counting_host):
    site = counting_host(php=True)
    kinds = {
        "Options -FollowSymLinks": ["/gate", "/login"],
        wordpress_rules("/"): [],
        "RewriteEngine On\nRewriteOptions InheritDownBefore\nRewriteRule (favidid|generated)/ /index.html [L]": [],
        "RedirectMatch 301 ^(.*)\\.html$ $1": [],
        '<FilesMatch "\\.(txt|html|json)$">\nRequire all denied\n</FilesMatch>': [],
        '<Files "stamp">\nRequire all denied\n</Files>': ["/gate", "/login"],
        "AddHandler cgi-script .html\nAddType text/plain .html": [],
        "Header always set Content-Security-Policy \"default-src 'none'\"\nHeader always set X-Frame-Options x": [],
    }
    for rules, starts in kinds.items():
        site.put(".htaccess", rules)
        page = site.get(site.get("/members/", None, HTML).headers["Location"], None, HTML)
        assert (page.status_code, page.headers["Content-Type"], site.starts()) == (
            200,
            "text/html; charset=utf-8",
            starts,
        )
        assert page.headers["Content-Security-Policy"] == dict(page_headers.PAGE)["Content-Security-Policy"]


@pytest.mark.parametrize("missing", ["headers", "rewrite"])
def test_host_without_a_module_gets_the_page_from_python(counting_host, missing):
    site = counting_host(modules=apache.USUAL.replace(f" {missing}", ""))
    page = site.get(site.get("/members/", None, HTML).headers["Location"], None, HTML)
    assert (page.headers["X-Frame-Options"], site.starts()) == ("DENY", ["/gate", "/login"])


@pytest.mark.parametrize("override", ["All", "FileInfo"])
def test_gate_on_the_whole_site_needs_no_python_either(counting_host, override):
    site = counting_host(override=override)
    site.run("protect", "/")
    site.starts()
    page = site.get(site.get("/", None, HTML).headers["Location"], None, HTML)
    assert ({site.get(each).status_code for each in linked(page)}, site.starts()) == ({200}, [])
    assert not site.serves("/members/")
