import pytest
from hypothesis import given
from hypothesis import strategies as st

from favidid_core.text import one_line
from favidid_planet.ini import with_values
from favidid_planet.settings import parse_settings
from tests.rig.lists import upload
from tests.rig.mail import add, join_senders
from tests.rig.pages import BASE, Tab, text_of

PNG = b"\x89PNG\r\n\x1a\nrest"
SVG = '<svg xmlns="http://www.w3.org/2000/svg" xmlns:x="http://www.w3.org/1999/xlink">%s</svg>'


@pytest.fixture
def olga(planet):
    return Tab(planet, planet.member("Olga", "owner"))


def test_settings_count_at_once_in_a_process_that_is_already_running(either):
    olga, running = Tab(either, either.member("Olga", "owner")), either.app
    either.restart()
    olga.does("admin/site/save", realm="Zoë's #1 ; club", accent="#336699", language="de", contact="help@example.org")
    olga.does("admin/site/save", landing="https://example.com/news/", session_days="2")
    either.restart(running)
    page = either.get(BASE + "login")
    assert all(part in text_of(page) for part in ("Anmelden · Zoë's #1 ; club", "help@example.org"))
    assert ('data-landing="/news/"' in page.text, "#336699" in either.get(BASE + "theme.css").text) == (True, True)
    assert "Max-Age=172" in either.knock(olga.key).headers["Set-Cookie"]


@given(st.text(max_size=20) | st.text(alphabet="\"'#; a=[“", max_size=6))
def test_a_value_never_becomes_another_setting(text):
    data = with_values(b"domains = a.example,\n b.example\nrealm = x # ours\n", {"realm": (text := one_line(text))})
    settings = parse_settings(data, "", {})
    assert settings._replace(realm="") == parse_settings(b"domains = a.example, b.example", "", {})._replace(realm="")
    assert settings.realm == (text or "a.example") or {*"\"'"} <= {*text}


@pytest.mark.parametrize(
    "fields", [{"accent": "red"}, {"landing": "//elsewhere.example"}, {"session_days": "0"}, {"language": "xx"}]
)
def test_mistake_on_the_page_changes_nothing(olga, fields):
    assert olga.is_told("admin/site/save", realm="Changed", **fields)


def test_page_changes_neither_the_domain_nor_the_database(planet, olga):
    olga.does("admin/site/save", realm="Club", domains="elsewhere.example", database="other.db", logo="../x.png")
    assert (planet.home / "favidid.ini").read_text() == "[planet]\ndomains = example.com\nrealm = Club\n"


@pytest.mark.parametrize(
    "line",
    [
        *("logo = secret", "accent = red;}", "accent #336699", "colour = #336699", "acent = #336699", "language = xx"),
        *("landing = members", f"realm = {'a' * 201}", "realm = Клуб", "contact = a\ncontact = b"),
    ],
    ids=range(10),
)
def test_mistake_in_a_cosmetic_setting_is_a_warning_that_the_page_can_fix(planet, olga, line):
    (planet.home / "favidid.ini").write_bytes(f"domains = example.com\n{line}\n".encode("cp1251"))
    planet.restart()
    assert planet.sign_in(olga.key)
    assert "a setting was skipped" in planet.attempt("members", "list").stderr
    assert "A setting was skipped" in text_of(olga.get("admin"))
    assert [each["status"] for each in planet.doctor_findings() if each["check"] == "settings"] == ["warning"]
    olga.does("admin/site/save", realm="Club", accent="", language="", landing="", contact="a")
    olga.does("admin/site/logo", remove="yes")
    assert "A setting was skipped" not in text_of(olga.get("admin"))


def test_mail_is_switched_on_and_its_password_is_kept_only_for_its_own_server(planet, olga, smtp):
    def save(**fields):
        olga.does("admin/site/feature", feature="mail", mail="smtp", **fields)
        join_senders()
        return (planet.home / "favidid.ini").read_text()

    assert "a%20%23%22@mail.example.org" in save(mail_host="mail.example.org", mail_user="club", mail_password='a #"')
    assert "a%20%23%22@" in save(mail_host="mail.example.org:465", mail_user="club", mail_limit="50")
    assert "with its password" in olga.is_told(
        "admin/site/feature", feature="mail", mail="smtp", mail_host="other.example.org", mail_user="club"
    )
    save(mail_host=f"127.0.0.1:{smtp.port}")
    olga.does("admin/mail/test", email="ann@example.org")
    assert smtp.next("ann@example.org")
    olga.does("admin/site/feature", feature="mail", mail="off")
    assert olga.get("admin/mail").status_code == 404


def test_way_to_sign_in_is_not_switched_off_under_the_last_owner(club, olga):
    club.configure(mail_sign_in="everyone")
    add(club, "Bo", "--group", "owner")
    club.sql("UPDATE members SET email_verified = 1")
    club.sql("UPDATE member_keys SET kind = 'unsaved'")
    club.run("mail", "send")
    assert "no owner could sign in" in olga.is_told("admin/site/feature", feature="mail", mail="off")


def test_other_way_to_sign_in_is_switched_on(planet, olga):
    olga.does("admin/site/save", has_methods="yes", method="dfos")
    assert "DFOS" in text_of(planet.get(BASE + "login"))
    olga.does("admin/site/save", has_methods="yes")
    assert "DFOS" not in text_of(planet.get(BASE + "login"))


@pytest.mark.parametrize(
    ("data", "kind"), [(PNG, "image/png"), ((SVG % '<use x:href="#a"/>').encode(), "image/svg+xml")]
)
def test_logo_is_served_by_what_it_is_and_in_a_sandbox(planet, olga, data, kind):
    olga.does("admin/site/logo", logo=upload(data, "../logo.html"))
    logo = planet.get(BASE + "logo")
    assert (logo.data, logo.content_type, "sandbox" in logo.headers["Content-Security-Policy"]) == (data, kind, True)
    olga.does("admin/site/logo", remove="yes")
    assert planet.get(BASE + "logo").status_code == 404


@pytest.mark.parametrize(
    "data",
    [
        SVG % "<script>alert(1)</script>",
        SVG % '<g onload="alert(1)"/>',
        SVG % '<use x:href="data:image/svg+xml,a"/>',
        SVG % '<a href="javascript:alert(1)"/>',
        SVG % '<set attributeName="href" to="javascript:alert(1)"/>',
        SVG % '<script xmlns="http://www.w3.org/1999/xhtml">alert(1)</script>',
        '<?xml-stylesheet href="#a" type="text/xsl"?>' + SVG % "",
        '<!DOCTYPE svg [<!ENTITY a "b">]>' + SVG % "&a;",
        "<html><svg></svg></html>",
        "<script>alert(1)</script>",
        PNG + bytes(2**21),
    ],
    ids=range(11),
)
def test_logo_that_could_run_script_or_is_too_large_is_refused(olga, data):
    assert olga.is_told("admin/site/logo", logo=upload(data, "logo.png"))
