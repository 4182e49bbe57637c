import time
from datetime import date, timedelta

import pytest

from tests.rig.mail import Visitor, add, settle
from tests.rig.pages import BASE, HTML, Tab, text_of, token_in
from tests.rig.planet import reason
from tests.rig.signer import Key

ANN = "ann@example.org"


def day(offset):
    return str(date.fromtimestamp(time.time()) + timedelta(offset))


def start_of(text):
    return time.mktime(date.fromisoformat(text).timetuple())


@pytest.mark.engines
def test_guard_and_forward_auth_refuse_an_earlier_session_from_the_day_after(either, clock):
    code = either.sign_in(key := either.member())
    assert either.json("members", "set", "Ada", "--ends", last := day(2))["ends"] == last

    def statuses():
        return [either.get(path, code).status_code for path in ("/", BASE + "check")]

    clock.now = start_of(day(3)) - 1
    assert statuses() == [200, 204]
    clock.now += 1
    assert (statuses(), reason(either.knock(key)), either.json("sessions", "list")) == ([401, 401], "ended", [])
    assert either.json("members", "set", "Ada", "--ends", "never")["ends"] is None
    assert either.get("/", either.sign_in(key)).status_code == 200


def test_new_sessions_stamp_and_cookie_stop_with_the_last_day(planet, clock):
    key = planet.member()
    planet.run("members", "set", "Ada", "--ends", day(0))
    cookie = planet.knock(key).headers["Set-Cookie"]
    assert cookie.startswith(f"PlanetaryCode={day(1).replace('-', '')}000000.")
    assert f"Max-Age={int(start_of(day(1)) - clock.now)};" in cookie


def test_no_link_lets_an_ended_member_in(planet):
    key, links = planet.member(), [planet.invite("--member", "Ada"), planet.invite("--group", "board")]
    planet.run("members", "set", "Ada", "--ends", day(-1))
    assert [reason(planet.knock(Key(), links[0])), reason(planet.knock(key, links[1]))] == ["ended"] * 2
    assert planet.request("POST", BASE + "link/accept", {"F-Invite": links[0]}).headers["F-Reason"] == "ended"
    assert "has ended" in planet.fails("invite", "--member", "Ada")


def test_block_ends_the_sessions_that_a_renewal_would_bring_back(planet):
    code = planet.sign_in(planet.member())
    for command in (
        ("set", "Ada", "--ends", day(-1)),
        ("block", "Ada"),
        ("unblock", "Ada"),
        ("set", "Ada", "--ends", "never"),
    ):
        planet.run("members", *command)
    assert planet.get("/", code).status_code == 401


@pytest.mark.parametrize("text", ["", "31/12/2027", "2027-02-30", "20271231", "0001-01-01", "２０２７-12-31"])
def test_date_must_be_plain(planet, text):
    planet.member()
    assert "is not a date" in planet.fails("members", "set", "Ada", "--ends", text)


def test_last_owner_cannot_end(planet):
    olga = Tab(planet, planet.member("Olga", "owner"))
    planet.bring("name,groups\nNever joined,owner\n")
    assert "last owner" in planet.fails("members", "set", "Olga", "--ends", day(900))
    assert "last owner" in olga.is_told("admin/member/ends", member=olga.key.id, ends=day(900))
    planet.run("members", "remove", "Never joined")
    bo = planet.member("Bo", "owner")
    olga.does("admin/member/ends", member=olga.key.id, ends=day(900))
    assert "last owner" in planet.fails("members", "set", "Bo", "--ends", day(901))
    for form in ("block", "remove", "groups"):
        assert "without an owner" in olga.is_told(f"admin/member/{form}", member=bo.id)
    assert "no longer has an end date" in planet.attempt("members", "remove", "Bo").stderr
    assert planet.members()["Olga"]["ends"] is None


def test_member_reads_that_it_has_ended_and_how_to_renew(club, smtp):
    add(club, "Ann")
    club.run("members", "set", "Ann", "--ends", day(-1))
    club.configure(renewal="Pay the treasurer.")
    (browser := Visitor(club, plain=True)).ask(ANN)
    answer = browser.enter(smtp.next(ANN).code)
    assert "Your membership has ended. To renew it: Pay the treasurer." in text_of(answer)
    assert "PlanetaryCode" not in answer.headers.get("Set-Cookie", "")
    assert "Pay the treasurer." in club.get(BASE + "login", headers=HTML).text


@pytest.mark.engines
def test_one_reminder_for_each_end_date(club, smtp, clock):
    for name in ("Ann", "Blocked", "Ended"):
        add(club, name)
    club.run("members", "block", "Blocked")
    for name, ends in (("Ann", last := day(20)), ("Blocked", day(3)), ("Ended", day(-1))):
        club.run("members", "set", name, "--ends", ends)
    assert smtp.mails == []
    for days in (7, 1):
        clock.now += days * 86400
        club.run("cron")
    club.run("members", "set", "Ann", "--ends", renewed := day(5))
    assert [(each.to, each.subject) for each in smtp.mails] == [
        (ANN, "Your membership of The Chess Club ends soon")
    ] * 2
    assert (last in smtp.mails[0].text, renewed in smtp.mails[1].text) == (True, True)


def test_reminder_that_waits_is_dropped_after_a_renewal(club, smtp):
    add(club, "Ann")
    smtp.stop()
    club.run("members", "set", "Ann", "--ends", day(3))
    assert [each["kind"] for each in club.json("mail", "list")] == ["ending"]
    club.run("members", "set", "Ann", "--ends", day(368))
    smtp.start()
    club.run("mail", "send")
    settle(club)
    assert smtp.mails == []


@pytest.mark.engines
def test_links_that_an_owner_made_end_with_their_membership(planet, clock):
    olga, pat = planet.member("Olga", "owner"), Tab(planet, planet.member("Pat", "owner"))
    tokens = [token_in(pat.does("admin/member/link", member=olga.id)) for _ in range(2)]
    planet.run("members", "set", "Pat", "--ends", day(0))
    assert planet.sign_in(Key(), tokens[0])
    clock.now = start_of(day(1))
    assert reason(planet.knock(Key(), tokens[1])) == "bad-invite"


def test_no_list_or_selection_renews_an_owner(planet):
    olga, pat = Tab(planet, planet.member("Olga", "owner")), planet.member("Pat", "owner")
    planet.run("members", "set", "Pat", "--email", ANN, "--ends", day(-1))
    for heading, cell in (("Status", "Paid"), ("Paid until", "2099-12-31")):
        assert "is an owner" in planet.bring(f"Name,Email,{heading}\nPat,{ANN},{cell}\n").stderr
    olga.does("admin/members/change", do="never", all="yes")
    assert reason(planet.knock(pat)) == "ended"
