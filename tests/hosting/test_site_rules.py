"""A site's own .htaccess, on a real Apache. A stranger never reads; a member does, or `protect` names the cause."""

import re
import shutil
from urllib.parse import quote

import pytest

from favidid_planet.hosting.rules import CDN_HEADERS
from tests.rig import apache, hosting
from tests.rig.hosting import BASE, PAGE, SECRET
from tests.rig.pages import HTML

PUBLIC = "max-age=2592000, public"
TO_LOCALHOST = (
    "RewriteEngine On\nRewriteCond %{HTTP_HOST} ^127\nRewriteRule ^ https://localhost:PORT%{REQUEST_URI} [R=301,L]\n"
)
OFFICE = {"User-Agent": "Mozilla/4.0 (compatible; ms-office; MSOffice 16)", "Accept": "*/*"}


@pytest.fixture(scope="module", params=["cgi", "passenger"])
def shared(request, zips, apache_is_here):
    more = "LoadModule expires_module " + str(apache.MODULES / "mod_expires.so")
    with hosting.account(zips(request.param)) as account, account.served(request.param, more, php=True) as site:
        site.code = site.set_up().owner()
        site.put("members/a.pdf", SECRET)
        site.run("protect", "/members")
        site.gate = (site.site / "members/.htaccess").read_bytes()
        yield site


@pytest.fixture
def site(shared):
    yield shared
    shared.put(".htaccess", "")
    shared.put("members/.htaccess", shared.gate)
    shutil.rmtree(shared.site / "members/sub", ignore_errors=True)


def holds(site):
    site.run("protect", "/members")
    assert (site.serves("/members/a.pdf"), site.serves("/members/a.pdf", site.code)) == (False, True)
    assert site.doctor() == {}


@pytest.mark.parametrize(
    "rules",
    [
        f'Header always set Cache-Control "{PUBLIC}"',
        f'Header set Cache-Control "{PUBLIC}"\nHeader always set CDN-Cache-Control max-age=60',
        f'<FilesMatch ".">\nHeader set Cache-Control "{PUBLIC}"\nHeader set X-Accel-Expires 60\n</FilesMatch>',
        f'<If "true">\nHeader always set Cache-Control "{PUBLIC}"\n</If>',
        'ExpiresActive On\nExpiresDefault "access plus 1 month"',
    ],
    ids=range(5),
)
def test_no_cache_rule_reaches_the_planets_answers_or_members_files(site, rules):
    site.put(".htaccess", rules)
    holds(site)
    ours = [site.get("/members/", None, HTML), site.get(BASE + "admin", site.code), site.get(BASE + "me", site.code)]
    for answer in (*ours, site.get(BASE + "login"), site.get("/Favicond_/static/login.js")):
        assert (answer.headers["Cache-Control"], answer.headers.keys() & CDN_HEADERS) == ("no-store", set()), answer.url
    assert set(site.get("/members/a.pdf", site.code).headers["Cache-Control"].split(", ")) == {"private", "no-cache"}


def test_scripts_and_their_imports_carry_a_version(site):
    site.put(".htaccess", '<FilesMatch "\\.js$">\nHeader set Cache-Control "max-age=31536000"\n</FilesMatch>')
    holds(site)
    addresses = re.findall(r'(?:src|href)="(/Favicond_/static/[^"]+)', site.get(BASE + "login").text)
    (folder,) = {re.fullmatch(r"(/Favicond_/static/[0-9a-f]{10}/)[\w.]+", each)[1] for each in addresses}
    imported = re.findall(r'from "\./(.*)"', site.get(folder + "login.js").text)
    assert {site.get(folder + name).status_code for name in imported} == {200}


@pytest.mark.parametrize("form", ["Header always set {}", "Header set {}", '<If "true">\nHeader always add {}\n</If>'])
def test_pages_keep_their_own_policy(site, form):
    own = site.get(BASE + "login").headers["Content-Security-Policy"]
    site.put(".htaccess", form.format("Content-Security-Policy \"default-src 'none'\""))
    holds(site)
    assert site.get(BASE + "login").headers["Content-Security-Policy"] == own
    assert "script-src 'self'" in own


def test_policy_that_cannot_be_overruled_is_named(site):
    nested = '<If "true">\n<If "true">\nHeader always set Content-Security-Policy "{}"\n</If>\n</If>'
    site.put(".htaccess", nested.format("upgrade-insecure-requests"))
    holds(site)
    site.put(".htaccess", nested.format("default-src 'none'"))
    said = "Content-Security-Policy \"default-src 'none'\"” in /.htaccess sets a Content-Security-Policy that stops"
    assert (said in site.fails("protect", "/members"), said in site.doctor()["sign-in"]) == (True, True)


@pytest.mark.parametrize("kind", ["jpg", "pdf", "MP3"])
@pytest.mark.parametrize("header", ["set Cache-Control public", "always set CDN-Cache-Control max-age=600"])
def test_subfolder_that_makes_members_files_public_to_caches_is_named(site, kind, header):
    site.put(f"members/sub/2026/a.{kind}", SECRET)
    site.put("members/sub/.htaccess", f'<If "%{{REQUEST_URI}} =~ /{kind}$/">\nHeader {header}\n</If>')
    before, said = site.published(), f"{header}” in /members/sub/.htaccess lets a CDN give members' .{kind} files"
    assert (said in site.fails("protect", "/members"), said in site.doctor()["gate"]) == (True, True)
    assert site.published() == before


def test_gated_apps_headers_for_cdns_do_not_pass(site):
    headers = [f"Cache-Control: {PUBLIC}", *(f"{name}: max-age=60" for name in CDN_HEADERS)]
    site.put("members/sub/a.php", "<?php " + "".join(f"header('{each}');" for each in headers))
    lines = "\\n".join([*headers, "Content-Type: text/plain"])
    site.put("members/sub/a.cgi", f'#!/bin/sh\nprintf "{lines}\\n\\n"').chmod(0o755)
    site.put("members/sub/.htaccess", "AddHandler cgi-script .cgi")
    for app in ("a.php", "a.cgi"):
        answer = site.get(f"/members/sub/{app}", site.code)
        assert (answer.status_code, "public" in answer.headers["Cache-Control"]) == (200, False)
        assert [name for name in CDN_HEADERS if name in answer.headers] == []


@pytest.mark.parametrize(
    "rules",
    [
        "RewriteEngine On\nRewriteRule ^members/ /index.html [L]",
        "RewriteEngine On\nRewriteRule ^members/ /maintenance.html [R=302,L]",
        "RedirectMatch 404 ^/members/",
    ],
    ids=["page", "redirect", "404"],
)
def test_other_answer_does_not_count_as_a_member_served(site, rules):
    site.put(".htaccess", rules)
    assert "got something else" in site.fails("protect", "/members")
    assert "got something else" in site.doctor()["gate"]


def test_app_that_answers_every_address_is_protected_with_the_line_that_is_advised(site):
    site.put(".htaccess", "RewriteEngine On\nRewriteRule ^members/(?!a.pdf) members/a.pdf [L]")
    line = site.fails("protect", "/members").rpartition(": ")[2]
    site.put(".htaccess", f"RewriteEngine On\n{line}\nRewriteRule ^members/(?!a.pdf) members/a.pdf [L]")
    holds(site)


def test_rule_that_hides_only_the_html_suffix_is_no_fault(site):
    site.put(
        ".htaccess", "RewriteEngine On\nRewriteCond %{THE_REQUEST} \\.html\nRewriteRule (.*)\\.html$ /$1 [R=301,L]"
    )
    holds(site)


def test_link_from_word_gets_a_page_that_leads_on(site):
    answer = site.get("/members/a.pdf", None, OFFICE)
    assert (answer.status_code, SECRET in answer.text, answer.headers["Cache-Control"]) == (200, False, "no-store")
    assert f'content="0; url={BASE}login?next=/members/a.pdf"' in answer.text
    assert site.get(BASE + "check", None, OFFICE).status_code == 401
    assert site.request("POST", "/members/a.pdf", None, OFFICE).status_code == 401


@pytest.mark.parametrize("name", ["Members' Area", "l'été $1 (50%) #2"])
def test_folder_with_an_apostrophe_is_protected(site, name):
    site.put(f"{name}/index.html", PAGE)
    site.run("protect", f"/{name}")
    assert (site.serves(f"/{quote(name)}/"), site.serves(f"/{quote(name)}/", site.code)) == (False, True)
    site.run("unprotect", f"/{name}")


@pytest.mark.parametrize("line", ["Options FollowSymLinks", "options -Indexes -ExecCGI", "Options None"])
def test_options_line_that_stops_sign_in_is_named_and_the_advice_works(host, line):
    site = host().set_up()
    site.put(".htaccess", f"# Options All\n{line}\n")
    said = f"“{line}” in /.htaccess switches off CGI"
    assert (said in site.fails("protect", "/members"), said in site.doctor()["sign-in"]) == (True, True)
    assert "Options +ExecCGI" in site.get(BASE + "login").text
    site.put(".htaccess", f"{line}\nOptions +ExecCGI\n")
    site.run("protect", "/members")


def test_setup_moves_to_the_name_that_the_site_redirects_to(host):
    site = host()
    usual, site.url = site.url, f"https://127.0.0.1:{site.port}"
    site.put(".htaccess", "RedirectMatch 301 ^/$ https://shop.example/")
    assert site.get(BASE + "setup").status_code == 200
    site.put(".htaccess", TO_LOCALHOST.replace("PORT", str(site.port)))
    posted = site.request("POST", BASE + "setup", data={"code": site.setup_code, "domains": site.url})
    assert posted.headers["Location"] == site.get(BASE + "setup").headers["Location"] == f"{usual}{BASE}setup"
    site.url = usual
    site.set_up().run("protect", "/members")
    assert (site.serves("/members/"), site.serves("/members/", site.owner())) == (False, True)


@pytest.mark.parametrize("folder", ["", "members/"])
def test_redirect_to_another_name_is_named(host, folder):
    site = host()
    usual, site.url = site.url.removeprefix("https://"), f"https://127.0.0.1:{site.port}"
    site.set_up().run("protect", "/members")
    file = site.site / folder / ".htaccess"
    site.put(file, (file.read_text() if folder else "") + TO_LOCALHOST.replace("PORT", str(site.port)))
    said = f"The site redirects to {usual}"
    assert (said in site.fails("protect", "/members"), said in "".join(site.doctor().values())) == (True, True)


def test_kind_of_file_that_only_this_folder_holds_is_tried(host):
    site = host(
        more='<LocationMatch "\\.ods$">\n<If "true">\n<If "true">\nRequire all granted\n</If>\n</If>\n</LocationMatch>'
    )
    assert "CDN or a cache may still hold copies" in site.set_up().attempt("protect", "/members").stderr
    site.put("members/2026/accounts.ods", SECRET)
    assert "A stranger got a .ods file" in site.fails("protect", "/members")
    assert list(site.site.rglob("favidid-check-*")) == []


def test_host_that_judges_an_address_before_tidying_it_is_found(host):
    exception = (
        '<If "%{THE_REQUEST} =~ m#^GET /.well-known/acme-challenge/#">\n<If "true">\nRequire all granted\n</If>\n</If>'
    )
    site = host(more=f'<Location "/">\n{exception}\n</Location>').set_up()
    assert "with the address /.well-known/acme-challenge/../../members/" in site.fails("protect", "/members")


def test_app_that_redirects_to_www_is_a_fault_only_behind_the_gate(host):
    site = host(php=True).set_up()
    site.put("index.php", f"<?php header('Location: https://www.localhost:{site.port}/', true, 301);")
    site.run("protect", "/members")
    assert "The site redirects to www.localhost" in site.fails("protect", "/")
