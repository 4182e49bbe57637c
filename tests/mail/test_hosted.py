"""Mail from the zip under Apache with CGI, where each request is a process and nothing runs between them."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest

from tests.rig import hosting
from tests.rig.mail import Visitor, add, sendmail_in, settle, until
from tests.rig.pages import BASE, HTML
from tests.rig.planet import code_in
from tests.rig.signer import Key

ANN, BO, OLGA = "ann@example.org", "bo@example.org", "olga@example.org"


@pytest.fixture
def site(host, smtp):
    site = host().set_up()
    site.set(f"mail = {smtp.url}")
    yield site
    site.set("mail_sign_in = off")  # a change ends a sender that waits to try again


def senders(site):
    """The ids of this account's processes that hold a sender's lock."""
    found = set()
    for link in Path("/proc").glob("[0-9]*/fd/*"):
        with suppress(OSError):
            if os.readlink(link) == str(site.home / "mail-0.lock"):
                found.add(int(link.parts[2]))
    return found


def test_refusals(site, smtp):
    site.run("protect", "/members")
    add(site, "Ann"), add(site, "Bo"), add(site, "Olga", "--group", "owner")

    def asked(address):
        (browser := Visitor(site, plain=True)).ask(address)
        return browser, smtp.next(address).code

    (own, code), (other, late) = asked(ANN), asked(ANN)
    assert other.is_refused(code)  # relayed
    assert own.is_refused(f"{(int(code) + 1) % 10**8:08d}")
    answer = own.enter(code)
    assert (answer.headers["Location"], site.serves("/members/", code_in(answer))) == ("/members/", True)
    assert own.is_refused(code)  # used
    site.sql("UPDATE mail_codes SET sent = sent - 900")
    assert other.is_refused(late)
    browser, code = asked(BO)
    site.run("members", "block", "Bo")
    assert browser.is_refused(code)
    Visitor(site).ask(OLGA)
    settle(site)
    assert smtp.to(OLGA) == []


def test_thousand_requests_for_one_address_send_three_mails(site, smtp):
    add(site, "Ann"), add(site, "Bo")
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda number: Visitor(site).ask(BO if number == 500 else ANN), range(1001)))
    settle(site)
    assert (len(smtp.to(ANN)), len(smtp.to(BO))) == (3, 1)
    assert site.sign_in(Key(), smtp.to(ANN)[-1].token)


def test_two_hundred_invites_at_fifty_an_hour_survive_kill_9(site, smtp):
    """An hour passes by moving the stored times back. Only members who open a link start the sending."""
    addresses = [f"m{number}@example.org" for number in range(200)]
    site.put("../list.csv", "name,email\n" + "".join(f"Member {each},{each}\n" for each in addresses))
    site.set("mail_limit = 50")
    site.run("members", "import", "list.csv", "--send")
    per_hour = [len(smtp.mails)]
    for hour in range(1, 8):
        for table, column in (("mail_sends", "created"), ("outbox", "due"), ("meta", "value")):
            site.sql(f"UPDATE {table} SET {column} = {column} - 3601" + " WHERE name = 'mail-due'" * (table == "meta"))
        if hour in (1, 3):
            tenth = len(smtp.mails) + 10
            smtp.is_stalled, smtp.stall = False, lambda mail, at=tenth: len(smtp.mails) == at
            site.get(BASE + "link")
            until(lambda: smtp.is_stalled)
            (sender,) = senders(site)
            os.kill(sender, signal.SIGKILL)
            until(lambda: not senders(site))
            smtp.stall = lambda mail: False
        count = len(smtp.mails)
        site.get(BASE + "link")
        until(lambda count=count: len(smtp.mails) > count and not senders(site))
        assert site.sql("SELECT id FROM outbox WHERE claimed_by <> ''") == []  # the killed sender's mail did not wait
        per_hour.append(len(smtp.mails) - sum(per_hour))
        if not site.sql("SELECT id FROM outbox WHERE state <> 'sent'"):
            break
    assert ({mail.to for mail in smtp.mails}, max(per_hour)) == ({*addresses}, 40)
    assert len(smtp.mails) <= 202
    tokens = [mail.token for mail in smtp.mails]
    assert site.sql("SELECT count(*) FROM invites WHERE copy_of IS NOT NULL AND uses_left = 1") == [(202,)]
    assert all(site.sign_in(Key(), tokens[index]) for index in (0, 50, -1))


def test_answer_does_not_wait_for_a_slow_server_and_a_failure_is_tried_again_unasked(site, smtp):
    add(site, "Ann"), add(site, "Bo")
    smtp.stall, smtp.answers[BO] = lambda mail: mail.to == ANN, "451 Later"
    Visitor(site).ask(ANN)
    until(lambda: smtp.is_stalled)
    assert site.signed_in("Cy")
    smtp.stall = lambda mail: False
    Visitor(site).ask(BO)
    until(lambda: site.sql("SELECT id FROM outbox WHERE answer = '451 Later'"))
    smtp.answers.clear()
    assert smtp.next(BO).code


@pytest.mark.parametrize("mode", ["cgi", "passenger"])
def test_setup_finds_sendmail_and_a_code_goes_out_through_it(stack, zips, apache_is_here, smtp, mode):
    site = stack.enter_context(hosting.account(zips(mode)))
    folder = sendmail_in(site.run_folder / "bin", smtp)
    stack.enter_context(site.served(mode, more=f"SetEnv PATH {folder}:/usr/bin:/bin"))
    assert 'value="sendmail" checked' in site.get(BASE + "setup").text
    form = {"code": site.setup_code, "domains": site.url, "mail": "sendmail"}
    assert site.request("POST", BASE + "setup", data=form).status_code == 303
    add(site, "Ann")
    Visitor(site).ask(ANN)
    assert site.sign_in(Key(), smtp.next(ANN).token)


@pytest.mark.parametrize("finder", ["a visit", "cron", "doctor", "the admin page"])
def test_owners_hear_once_of_a_gate_that_is_found_open(site, smtp, finder):
    site.run("protect", "/members")
    site.run("members", "add", (key := Key()).did, "--name", "Olga", "--group", "owner", "--email", OLGA)
    owner = site.sign_in(key)
    site.put("members/.htaccess", "")
    for _ in range(2):
        if finder == "a visit":  # an hour later
            site.sql("DELETE FROM meta WHERE name IN ('mail-due', 'mail-checked')")
            site.get(BASE + "link")
            until(lambda: site.sql("SELECT value FROM meta WHERE name = 'mail-due'") and not senders(site))
        elif finder == "the admin page":
            site.get(BASE + "admin", owner, HTML)
        else:
            site.attempt(finder)
        settle(site)
    (mail,) = smtp.mails
    assert (mail.to, "> /members" in mail.text, mail.link) == (OLGA, True, f"{site.url}{BASE}admin/folders")
