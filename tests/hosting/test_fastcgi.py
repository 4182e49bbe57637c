"""Under mod_fcgid: switching it on, following changes without a restart, and falling back to CGI."""

import os
import shutil
import socket
import ssl
import zipfile

import pytest

from tests.rig import hosting
from tests.rig.pages import BASE, HTML
from tests.rig.signer import Key


@pytest.fixture
def site(host):
    site = host(fastcgi=True)
    site.starts = site.count_starts()
    site.set_up().run("protect", "/members")
    site.code, site.flag = site.owner(), site.site / "Favicond_/generated/fastcgi"
    assert (site.flag.exists(), site.starts().count("FastCGI")) == (True, 1)
    return site


def post(site, page, headers=(), **fields):
    return site.request(
        "POST", BASE + page, None, {"Authorization": f"PlanetaryCode {site.code}", **dict(headers)}, data=fields
    )


def break_fastcgi(site):
    """From now on each FastCGI process ends at once, and so does the one that is running."""
    launcher = site.site / "Favicond_/favidid"
    text = launcher.read_text()
    launcher.write_text(text.replace("\nDEPTH =", "\n'REQUEST_METHOD' in os.environ or sys.exit()\nDEPTH ="))
    os.utime(site.folder / "favidid/tmp/restart.txt")
    return lambda: launcher.write_text(text)


def test_one_process_answers_and_a_revocation_holds_in_it(site):
    ada = site.sign_in(Key(), site.invite("--name", "Zoë"))
    assert (site.serves("/members/", ada), site.serves("/members/")) == (True, False)
    assert "Zoë" in site.get(BASE + "account", ada).text
    assert "Zoë" in site.get(BASE + "admin/members", site.code).text
    assert post(site, "account/rename", name="Olga").status_code == 303
    assert site.request("HEAD", BASE + "me", ada).status_code == 200
    site.run("members", "block", "Zoë")
    assert (site.get(BASE + "me", ada).status_code, site.serves("/members/", ada), site.starts()) == (401, False, [])
    assert site.doctor() == {}


def test_uploads_and_owners_changes_use_cgi(site):
    logo = b"GIF89a" + bytes(500_000)
    headers = {"Authorization": f"PlanetaryCode {site.code}"}
    assert site.request("POST", BASE + "admin/site/logo", None, headers, files={"logo": logo}).status_code == 303
    assert site.starts() == ["/admin/site/logo"]
    assert (site.get(BASE + "logo").content, site.starts()) == (logo, [])  # in several records


def test_settings_and_an_upgrade_count_without_a_restart(site, zips, tmp_path):
    site.named("The Go Club")
    assert "The Go Club" in site.get(BASE + "account", site.code).text
    for name, text in (("theme.css", ""), ("layout.html", "A page of our own")):
        site.put(site.home / "templates" / name, text)
        assert text in site.get(BASE + "account", site.code).text
    shutil.rmtree(site.home / "templates")
    site.put(".htaccess", "SetEnv FAVIDID_REALM Draughts")
    assert "Draughts" in site.get(BASE + "account", site.code, {"FAVIDID-REALM": "Mine"}).text
    site.put(".htaccess", "")
    assert ("The Go Club" in site.get(BASE + "account", site.code).text, site.starts()) == (True, [])

    with zipfile.ZipFile(zips()) as old, zipfile.ZipFile(tmp_path / "newer.zip", "w") as new:
        for entry in old.infolist():
            data = old.read(entry)
            new.writestr(entry, data.replace(b"There is nothing at", b"There is NOTHING to see at"))
    site.extract(tmp_path / "newer.zip")
    starts = site.count_starts()
    assert ["NOTHING" in site.get(BASE + "none").text for _ in range(2)] == [True, True]
    assert (site.get(BASE + "me", site.code).status_code, starts()) == (200, ["FastCGI"])
    site.set("fastcgi = no")
    assert [site.get(BASE + "me", site.code).status_code for _ in range(2)] == [200, 200]
    assert (site.doctor(), site.flag.exists(), "/me" in starts()) == ({}, False, True)


def test_cgi_answers_the_request_that_fails_and_the_doctor_switches_back(site):
    mend = break_fastcgi(site)
    assert "Ada" in site.get(BASE + "me", site.signed_in()).text
    assert (site.flag.exists(), "FastCGI has stopped working" in site.error_log) == (False, True)
    site.starts()
    assert (site.serves("/members/"), site.starts()) == (False, ["/gate"])
    mend()
    assert (site.doctor(), site.flag.exists()) == ({}, True)


def test_form_that_fails_is_sent_again(site):
    break_fastcgi(site)
    answer = post(site, "account/rename", HTML, name="Olga")
    assert (answer.status_code, answer.headers["Location"]) == (307, BASE + "account/rename")
    assert post(site, "account/rename", HTML, name="Olga").status_code == 303


def test_host_that_stops_offering_it_locks_nobody_out(stack, zips, apache_is_here):
    site = stack.enter_context(hosting.account(zips(), name="club"))
    with site.served(fastcgi=True):
        code = site.set_up().owner()
        site.run("protect", "/members")
    assert (site.site / "Favicond_/generated/fastcgi").exists()
    for options in ({}, {"fastcgi": True, "more": "FcgidMaxProcessesPerClass 0"}):
        with site.served(**options):
            assert (site.serves("/members/"), site.get(BASE + "me", code).status_code) == (False, 200)


def test_fastcgi_that_never_works_is_not_used(zips, apache_is_here):
    with hosting.account(zips(), name="with a space") as account, account.served(fastcgi=True) as site:
        assert site.get(BASE + "me", site.set_up().owner()).status_code == 200
        assert "FastCGI is not in use" in site.attempt("doctor").stdout


def test_visitor_cannot_switch_it_off_or_on(site):
    context = ssl.create_default_context(cafile=site.ca)
    with context.wrap_socket(socket.create_connection(("localhost", site.port)), server_hostname="localhost") as cut:
        cut.sendall(f"POST {BASE}auth HTTP/1.1\r\nHost: localhost:{site.port}\r\nContent-Length: 99\r\n\r\nx".encode())
        cut.shutdown(socket.SHUT_WR)
        cut.recv(100)
    assert site.flag.exists()
    site.flag.unlink()
    answer = site.get(BASE + "fastcgi/failed", None, {"Redirect-Status": "500", "Redirect-Url": BASE + "me"})
    assert (answer.status_code, site.flag.exists()) == (404, False)


@pytest.mark.engines("mysql")
def test_fastcgi_and_the_generated_page_work_with_mysql(host, database):
    site = host(fastcgi=True)
    site.database, starts = database, site.count_starts()
    code = site.set_up().owner()
    assert "FastCGI" in starts()
    assert "Last-Modified" in site.get(BASE + "login", None, HTML).headers
    site.run("sessions", "revoke", "--all")
    assert (site.get(BASE + "me", code).status_code, starts()) == (401, [])
    assert database.sql("SELECT count(*) FROM members") == [(1,)]
