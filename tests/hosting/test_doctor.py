"""Each fault is made for real, and the doctor must name it with its cure."""

import socket
import time
from email.utils import formatdate

import pytest

from tests.rig import apache, hosting
from tests.rig.planet import Home


@pytest.fixture(scope="module")
def healthy(zips, apache_is_here):
    with hosting.account(zips()) as account, account.served(zone="Asia/Tokyo", more="SetEnv TZ UTC") as site:
        site.set_up().owner()
        site.run("protect", "/members")
        yield site


@pytest.fixture
def spoil(healthy, stack):
    """Change a file of the account for one test."""

    def change(name, old=None, new="", mode=None):
        path = healthy.folder / name
        stack.callback(path.chmod, path.stat().st_mode)
        if old is not None:
            stack.callback(path.write_bytes, data := path.read_bytes())
            assert old.encode() in data
            path.write_bytes(data.replace(old.encode(), new.encode()))
        path.chmod(mode or path.stat().st_mode)

    return change


def test_healthy_site_passes_every_check_and_keeps_no_trace(healthy):
    before = (
        [healthy.json(*words) for words in (["members", "list"], ["log"])],
        healthy.published(),
        {*healthy.stored()},
    )
    found = healthy.json("doctor")
    checks = [
        "python",
        "database",
        "modes",
        "https",
        "clock",
        "authorization",
        "sign-in",
        "home",
        "speed",
        "speed",
        "gate",
    ]
    assert [(each["check"], each["status"]) for each in found] == [(check, "ok") for check in checks]
    after = [healthy.json(*words) for words in (["members", "list"], ["log"])], healthy.published(), {*healthy.stored()}
    assert after == before


@pytest.mark.parametrize(
    ("change", "check", "said"),
    [
        (("public_html/Favicond_/.htaccess", "SetEnvIf Auth", "#"), "authorization", "CGIPassAuth On"),
        (("public_html/Favicond_/.htaccess", "SetEnvIfExpr", "#"), "clock", "another time zone"),
        (("public_html/Favicond_/.htaccess", "SetHandler", "#"), "sign-in", "Setup Python App"),
        (
            ("public_html/Favicond_/favidid", None, "", 0o644),
            "modes",
            "permissions 644. Set them to 755",
        ),
        (
            ("public_html/Favicond_", None, "", 0o775),
            "modes",
            "permissions 775. Set them to 755",
        ),
        (
            ("favidid/home/secret", None, "", 0o644),
            "modes",
            "secret has permissions 644. Set them to 600",
        ),
        (
            ("favidid/home/gate/all", None, "", 0o755),
            "modes",
            "permissions 755. Set them to 711",
        ),
        (("public_html/members/.htaccess", "Require all denied", ""), "gate", "missing or changed. Protect /members"),
        (("favidid/home/planet.db", "SQLite format", "Damaged format"), "database", "manage.py restore BACKUP"),
        (("favidid/home/favidid.ini", "https://localhost", "http://localhost"), "sign-in", "HTTP 400"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_fault_is_named_with_its_cure(healthy, spoil, change, check, said):
    spoil(*change)
    found = healthy.doctor()[check]
    assert (found.startswith("failed"), said in found) == (True, True), found


def test_markers_are_brought_in_line_with_the_database(healthy):
    kept, ended = healthy.signed_in("Kept"), healthy.signed_in("Ended")
    healthy.markers_of(kept)[0].unlink()
    healthy.sql(f"DELETE FROM sessions WHERE member_id = '{ended.split('.')[1]}'")
    assert healthy.serves("/members/", ended)
    assert "markers that were repaired: 2" in healthy.run("doctor")
    assert (healthy.serves("/members/", kept), healthy.serves("/members/", ended)) == (True, False)


def test_home_that_the_web_can_reach_is_found(healthy, spoil, stack):
    (healthy.site / "files").symlink_to(healthy.folder)
    stack.callback((healthy.site / "files").unlink)
    assert "warning: FaviDiD's home is inside the site's folder" in healthy.doctor()["home"]
    spoil("favidid/.htaccess", "denied", "granted")
    assert "failed: Anyone can download FaviDiD's home, at /files/favidid/home/" in healthy.doctor()["home"]


def test_gate_works_without_the_optional_modules_and_the_risk_is_named(host):
    site = host(modules=apache.USUAL.replace("headers", "").replace("access_compat", "").replace("rewrite", ""))
    site.set_up().run("protect", "/members")
    assert "a CDN could hand them to strangers" in site.doctor()["gate"]


def test_site_that_does_not_answer_and_a_planet_with_no_owner(planet):
    result = planet.attempt("doctor")
    assert result.exit_code == 1
    assert "gets no answer from https://example.com" in result.stdout
    assert "No owner can sign in" in result.stdout


def test_open_setup_page_and_a_clock_that_went_back(planet):
    planet.member("Olga", "owner")
    (planet.home / "setup-code.txt").touch()
    planet.sql("UPDATE log SET created = created + 3600")
    said = planet.attempt("doctor").stdout
    assert ("The setup page is open" in said, "The clock was set back" in said) == (True, True)


@pytest.mark.parametrize(
    ("status", "headers", "said"),
    [
        (403, {"F-Reason": "https-required"}, "from Flexible to Full"),
        (406, {}, "ModSecurity"),
        (301, {"Location": "/"}, "the domain that the site redirects to"),
        (500, {"Date": formatdate(time.time() - 3600, usegmt=True)}, "Ask the host to set the server's clock"),
    ],
    ids=range(4),
)
def test_what_stands_in_front_of_the_planet_is_named(other, tmp_path, status, headers, said):
    server = other(lambda request: (status, headers, b""))
    assert said in Home(tmp_path / "planet").init(server.url).attempt("doctor").stdout


def test_certificate_for_a_real_domain_is_checked(other, certificate, tmp_path, monkeypatch):
    server, resolve = other(lambda request: (200, {}, b""), certificate), socket.getaddrinfo
    monkeypatch.setattr(socket, "getaddrinfo", lambda host, *rest: resolve("127.0.0.1", *rest))
    said = Home(tmp_path / "planet").init(f"example.com:{server.server_port}").attempt("doctor").stdout
    assert ("AutoSSL" in said, server.seen) == (True, [])
