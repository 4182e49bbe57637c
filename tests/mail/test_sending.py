"""The settings, the transports, the messages and the outbox, against aiosmtpd and msmtp."""

import os
import shutil
import socket
import ssl

import pytest
from aiosmtpd.smtp import AuthResult
from hypothesis import given, settings
from hypothesis import strategies as st

from favidid_planet.errors import SettingsError
from favidid_planet.features.mail import transport
from favidid_planet.features.mail.settings import MailSettings
from favidid_planet.settings import parse_settings
from tests.rig.mail import Visitor, add, mail_server, sendmail_in, settle, until
from tests.rig.pages import Tab, text_of
from tests.rig.signer import Key

ANN, BO = "ann@example.org", "bo@example.org"


def read(value):
    return parse_settings(f"domains = example.com\nmail = {value}".encode(), "favidid.ini", {})


@pytest.mark.parametrize(
    ("value", "parsed"),
    [
        ("OFF", None),
        ("Sendmail", "sendmail"),
        ("smtp://localhost", (False, "localhost", 25, "", "")),
        ("smtp://mail.example.org/", (False, "mail.example.org", 587, "", "")),
        ("smtps://ann@example.org:p@s:s/#?@Mail.Example.org", (True, "mail.example.org", 465, ANN, "p@s:s/#?")),
        ("smtp://a%40b:%25%20c@[::1]:2525", (False, "::1", 2525, "a@b", "% c")),
    ],
)
def test_setting_is_read(value, parsed):
    assert (read(value).of(MailSettings).mail, read(value).is_on("mail")) == (parsed, bool(parsed))


@pytest.mark.parametrize("value", ["yes", "smpt://a:hunter2@b.org", "smtp://a:hunter2@b.org:0", "smtp://hunter2@b.org"])
def test_mistake_in_the_setting_does_not_show_the_password(value):
    with pytest.raises(SettingsError, match="line 2: mail cannot be used") as error:
        read(value)
    assert "hunter2" not in str(error.value)


@settings(max_examples=200)
@given(st.text("ab1.:@/[]%é -", max_size=20))
def test_any_url_is_read_or_refused_in_words(rest):
    try:
        url = read(f"smtp://{rest}").of(MailSettings).mail
    except SettingsError:
        return
    assert url.host
    assert 0 < url.port < 65536


def test_pages_and_errors_hold_no_smtp_password(planet):
    planet.configure(mail="smtp://ann:hunter2@127.0.0.1:9")
    tab = Tab(planet, planet.member("Olga", "owner"))
    shown = tab.get("admin/mail").text + tab.get("admin/site").text
    assert ("smtp://127.0.0.1:9" in shown, "hunter2" in shown + planet.fails("mail", "test", ANN)) == (True, False)


def test_mail_is_from_the_site_and_a_reply_goes_to_an_owner(club, smtp):
    add(club, "Olga", "--group", "owner")
    club.run("invite", "--email", ANN, "--name", "Ann")
    club.configure(mail_from="Club@example.com", contact="help@example.org")
    club.run("invite", "--email", BO)
    assert [(each.sender, each.message["From"], each.message["Reply-To"]) for each in smtp.mails] == [
        ("noreply@example.com", "The Chess Club <noreply@example.com>", "olga@example.org"),
        ("club@example.com", "The Chess Club <club@example.com>", "help@example.org"),
    ]
    mail = smtp.next(ANN)
    assert (mail.text.startswith("Hello Ann,"), f'href="{mail.link}"' in mail.html) == (True, True)
    assert all(mail.message[name] for name in ("Date", "Message-ID", "Auto-Submitted"))


@pytest.mark.parametrize(
    "name",
    [
        "Eve\r\nBcc: eve@example.net",
        "=?utf-8?q?a=0D=0ABcc:_eve@example.net?=",
        '<a href="//evil.example">"x",</a> <eve@example.net>',
        "Zoë 李\u2028.\u202e",
        "é" * 200,
        "&" * 200,
        "%(site)s {0}",
    ],
    ids=lambda name: ascii(name[:9]),
)
def test_name_stays_text_in_headers_and_bodies(club, smtp, name):
    add(club, "Olga", "--group", "owner")
    club.run("invite", "--email", ANN, "--name", name)
    (stored,) = {*club.members()} - {"Olga"}
    club.configure(realm=stored, enrolment="approval")
    club.knock(Key(), headers={"F-Name": "".join(f"%{byte:02X}" for byte in stored.encode())})
    invite, notice = smtp.next(ANN), smtp.next("olga@example.org")
    assert (notice.subject.strip(), f"Hello {stored}," in invite.text) == (f"{stored} asks to join {stored}", True)
    (sender,) = notice.message["From"].addresses
    assert (sender.addr_spec, sender.display_name.replace(" ", "")) == ("noreply@example.com", stored.replace(" ", ""))
    for mail in (invite, notice):
        assert (mail.message["Bcc"], mail.html.count("<a "), mail.raw.isascii()) == (None, 1, True)
        assert max(map(len, mail.raw.split(b"\r\n"))) <= 998


@pytest.fixture
def remote(monkeypatch, certificate):
    """Start a server that counts as another machine: the Planet reaches it by a name that is not loopback."""
    resolve = socket.getaddrinfo
    monkeypatch.setattr(socket, "getaddrinfo", lambda host, *rest, **more: resolve("127.0.0.1", *rest, **more))
    monkeypatch.setattr(transport, "is_loopback", lambda host: False)
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(*certificate)
    return lambda scheme, **options: mail_server(
        **{"smtp": {"tls_context": context}, "smtps": {"ssl_context": context}, "plain": {}}[scheme], **options
    )


@pytest.mark.parametrize("scheme", ["smtp", "smtps"])
def test_server_elsewhere_needs_a_trusted_certificate_for_its_name(planet, remote, certificate, monkeypatch, scheme):
    with remote(scheme) as server:
        planet.configure(mail=f"{scheme}://localhost:{server.port}")
        assert "CERTIFICATE_VERIFY_FAILED" in planet.fails("mail", "test", ANN)
        monkeypatch.setenv("SSL_CERT_FILE", certificate[0])
        assert "250 queued as X1" in planet.run("mail", "test", ANN)
        planet.configure(mail=f"{scheme}://mail.example.org:{server.port}")
        assert "mismatch" in planet.fails("mail", "test", ANN)
    assert len(server.mails) == 1


def test_server_elsewhere_without_tls_gets_no_password_and_no_mail(planet, remote):
    logins = []
    with remote("plain", auth_require_tls=False, authenticator=lambda *all: logins.append(all)) as server:
        planet.configure(mail=f"smtp://ann:secret@mail.example.org:{server.port}")
        assert "offers no TLS" in planet.fails("mail", "test", ANN)
    assert (logins, server.mails) == ([], [])


@pytest.mark.parametrize("password", ["p@ss:word", "wachtwoörd"])
def test_login_on_loopback_with_the_hosts_own_certificate(planet, certificate, password):
    def check(server, session, envelope, mechanism, login):
        return AuthResult(success=(login.login, login.password) == (ANN.encode(), password.encode()), handled=False)

    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(*certificate)
    with mail_server(tls_context=context, auth_required=True, authenticator=check) as server:
        planet.configure(mail=f"smtp://{ANN}:x{password}@localhost:{server.port}")
        assert "535 5.7.8" in planet.fails("mail", "test", ANN)
        planet.configure(mail=f"smtp://{ANN}:{password}@localhost:{server.port}")
        assert "250 queued" in planet.run("mail", "test", ANN)


def test_sendmail_gets_the_envelope_and_its_answer_is_shown(club, smtp, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{sendmail_in(tmp_path / 'bin', smtp)}{os.pathsep}{os.environ['PATH']}")
    club.configure(mail="sendmail")
    club.run("invite", "--email", "-oops@example.org")
    assert smtp.next("-oops@example.org").sender == "noreply@example.com"
    smtp.answers[ANN] = "550 5.1.1 No such user"
    assert "550 5.1.1 No such user" in club.attempt("invite", "--email", ANN).stderr
    assert [mail["state"] for mail in club.json("mail", "list")] == ["failed"]


@pytest.mark.parametrize(
    ("script", "told"),
    [(None, "has no sendmail"), ("echo full; exit 75", "status 75. full"), ("sleep 60", "did not finish")],
)
def test_sendmail_that_is_missing_fails_or_hangs_loses_nothing(club, tmp_path, monkeypatch, script, told):
    (folder := tmp_path / "bin").mkdir()
    os.symlink(shutil.which("sleep"), folder / "sleep")
    monkeypatch.setenv("PATH", str(folder))
    monkeypatch.setattr(transport, "_PLACES", ())
    monkeypatch.setattr(transport, "TIMEOUT", 0.2)
    if script:
        (folder / "sendmail").write_text(f"#!/bin/sh\n{script}\n")
        (folder / "sendmail").chmod(0o755)
    club.configure(mail="sendmail")
    club.run("invite", "--email", ANN)
    (mail,) = club.json("mail", "list")
    assert (mail["state"], told in mail["answer"]) == ("waiting", True)


TROUBLE = {
    "down": ({}, "refused"),
    "busy": ({ANN: "451 4.3.0 Try later"}, "451 4.3.0 Try later"),
    "no sender": ({"MAIL": "550 Sender verify failed"}, "550 Sender verify failed"),
    "no relay": ({ANN: "554 5.7.1 Relay <b>denied</b>"}, "554 5.7.1 Relay <b>denied</b>"),
}


@pytest.mark.engines
@pytest.mark.parametrize("trouble", TROUBLE)
def test_trouble_loses_nothing_shows_to_the_owner_and_ends_with_the_next_visit(club, smtp, clock, trouble):
    olga = Tab(club, club.member("Olga", "owner"))
    club.run("mail", "send")
    smtp.answers, told = dict(TROUBLE[trouble][0]), TROUBLE[trouble][1]
    if trouble == "down":
        smtp.stop()
    assert told in club.attempt("invite", "--email", ANN, "--expires", "1h").stderr
    assert all(told in text_of(olga.get(page)) for page in ("admin", "admin/mail"))
    assert told in str([each for each in club.doctor_findings() if each["check"] == "mail" and each["status"] != "ok"])
    assert club.sql("SELECT count(*) FROM invites") == [(2,)]
    smtp.answers = {}
    if trouble == "down":
        smtp.start()
    clock.now += 2 * 86400
    club.sign_in(olga.key)
    assert club.sign_in(Key(), smtp.next(ANN).token)  # its hour starts when it is sent
    settle(club)
    assert "could not be sent" not in text_of(olga.get("admin"))


def test_refused_mail_is_kept_and_not_sent_again_unasked(club, smtp, clock):
    smtp.answers[ANN] = "550 5.1.1 No such user"
    for address in (ANN, BO):
        club.run("invite", "--email", address)
    smtp.answers.clear()
    clock.now += 86400
    assert ("Failed: 1" in club.run("mail", "send"), [mail.to for mail in smtp.mails]) == (True, [BO])
    club.run("mail", "send", "--failed")
    assert club.sign_in(Key(), smtp.next(ANN).token)


@pytest.mark.parametrize("answer", ["550 5.7.1 Not to this one", "421 Goodbye", "450 Later"])
def test_one_bad_recipient_holds_up_nobody(club, smtp, clock, tmp_path, answer):
    smtp.answers[ANN] = answer
    (tmp_path / "list.csv").write_text(f"name,email\nAnn,{ANN}\nBo,{BO}")
    club.run("members", "import", "list.csv", "--send")
    clock.now += 60
    club.run("log")
    assert [mail.to for mail in smtp.mails] == [BO]


def test_mail_that_may_have_arrived_is_sent_three_times_at_most(club, smtp, clock, monkeypatch):
    monkeypatch.setattr(transport, "TIMEOUT", 0.3)
    seen = set()
    smtp.stall = lambda mail: mail.to == ANN and not seen.add(mail.token)
    for address in (ANN, BO):
        club.run("invite", "--email", address)
    for _ in range(5):
        clock.now += 3600
        club.run("log")
    (mail,) = club.json("mail", "list")
    assert (len(seen), len(smtp.to(BO)), mail["state"], "may have arrived" in mail["answer"]) == (3, 1, "failed", True)
    assert club.sign_in(Key(), seen.pop())


@pytest.mark.engines
def test_waiting_invite_survives_a_restore(club, smtp):
    smtp.stop()
    club.run("invite", "--email", ANN)
    club.run("backup", "copy")
    club.run("restore", "copy")
    smtp.start()
    club.run("mail", "send")
    assert club.sign_in(Key(), smtp.next(ANN).token)


def test_invite_whose_link_ended_with_its_makers_key_shows_as_failed(club, smtp):
    club.configure(mail_limit=1)
    club.run("mail", "test", BO)
    Tab(club, key := club.member("Olga", "owner")).does("admin/invites/make", email=ANN, uses="1", days="1")
    club.run("members", "remove-key", key.did)
    club.configure(mail_limit=50)
    until(lambda: "Failed: 1" in club.run("mail", "send"))
    assert "Send a new one" in club.run("mail", "list")


def test_doctor_names_an_own_template_that_has_no_place_for_the_form(club):
    (club.home / "templates").mkdir()
    for text, is_named in (("<form></form>", True), ('{% include "favidid/consent.html" %}', False)):
        (club.home / "templates/consent.html").write_text(text)
        assert ("consent.html" in str(club.doctor_findings())) == is_named


def test_tries_thin_out_and_end_after_a_week(club, smtp, clock):
    smtp.stop()
    club.run("invite", "--email", ANN, "--expires", "30d")
    for _ in range(60):
        clock.now += 60
        club.run("log")
    assert club.json("mail", "list")[0]["tries"] == 9
    for _ in range(8):
        clock.now += 86400
        club.run("log")
    (mail,) = club.json("mail", "list")
    assert (mail["state"], "could not be sent in time" in mail["answer"]) == ("failed", True)


def test_code_that_could_not_be_sent_for_hours_is_dropped_and_does_not_count(club, smtp, clock):
    add(club, "Ann")
    smtp.stop()
    for number in range(5):
        Visitor(club, address=f"192.0.2.{number}").ask(ANN)
    clock.now += 3 * 3600 + 1
    until(lambda: {mail["state"] for mail in club.json("mail", "list")} == {"failed"})
    smtp.start()
    club.run("mail", "send", "--failed")
    assert smtp.mails == []
    Visitor(club).ask(ANN)
    assert smtp.next(ANN).code


@pytest.mark.parametrize("meanwhile", [("block", "Ann"), ("remove", "Ann"), ("set", "Ann", "--email", BO)])
def test_waiting_invite_is_not_sent_to_someone_who_was_meanwhile(club, smtp, meanwhile):
    smtp.stop()
    club.run("invite", "--email", ANN, "--name", "Ann")
    club.run("members", *meanwhile)
    smtp.start()
    assert ("Waiting: 0. Failed: 0." in club.run("mail", "send"), smtp.mails) == (True, [])


def test_slow_server_holds_up_no_sign_in_and_no_other_code(club, smtp):
    add(club, "Ann"), add(club, "Bo")
    smtp.stall = lambda mail: mail.to == ANN
    Visitor(club).ask(ANN)
    until(lambda: smtp.is_stalled)
    assert club.sign_in(club.member("Cy"))
    Visitor(club).ask(BO)
    assert club.sign_in(Key(), smtp.next(BO).token)
    assert smtp.to(ANN) == []


def test_doctor_shows_the_servers_answer_and_sends_nothing(club, smtp):
    club.configure(mail_from="club@elsewhere.example")
    said = str([each["message"] for each in club.doctor_findings() if each["check"] == "mail"])
    assert all(part in said for part in ("250 sender ok", "not at the site's domain", "No owner has an e-mail address"))
    assert smtp.mails == []


def test_test_mails_count_towards_the_limit(club):
    club.configure(mail_limit=2)
    assert [club.attempt("mail", "test", ANN).exit_code for _ in range(3)] == [0, 0, 1]
