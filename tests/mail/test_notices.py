"""Asking to join, and who hears of what."""

import pytest

from tests.rig.mail import Visitor, add, settle
from tests.rig.pages import BASE, Tab, text_of, token_in
from tests.rig.planet import reason
from tests.rig.signer import Key

ANN, BO, OLGA = "ann@example.org", "bo@example.org", "olga@example.org"


@pytest.fixture
def olga(club):
    club.configure(enrolment="approval")
    key = club.member("Olga", "owner")
    club.run("members", "set", "Olga", "--email", OLGA)
    return key


def apply(club, smtp, address=BO, key=None, **headers):
    Visitor(club).ask(address)
    return club.knock(
        key or Key(), smtp.next(address).token, {"F-Name": "Bo", "F-Note": "Ann%27s%0Abrother", **headers}
    )


def subjects(club, smtp, address):
    settle(club)
    return [mail.subject for mail in smtp.to(address)]


@pytest.mark.engines
def test_request_has_a_verified_address_and_a_note_and_the_answer_has_a_link(club, smtp, olga):
    assert reason(apply(club, smtp)) == "pending"
    bo = club.members()["Bo"]
    assert (bo["status"], bo["email"], bo["email_verified"]) == ("pending", BO, True)
    assert f"shown that {BO} is their address" in smtp.next(OLGA).text
    assert "Ann's brother" in text_of(Tab(club, olga).get(f"admin/member?member={bo['id']}"))
    club.run("members", "approve", "Bo")
    assert club.sign_in(Key(), smtp.next(BO).token)
    assert subjects(club, smtp, BO) == ["Your code for The Chess Club", "Welcome to The Chess Club"]


def test_someone_who_waits_gets_no_session_and_no_second_request(club, smtp, olga):
    assert [reason(apply(club, smtp)) for _ in range(2)] == ["pending", "pending"]
    assert (sorted(club.members()), len(subjects(club, smtp, OLGA))) == (["Bo", "Olga"], 1)


def test_known_address_signs_in_and_makes_no_duplicate(club, smtp, olga):
    add(club, "Ann")
    assert apply(club, smtp, ANN).status_code == 200
    assert (sorted(club.members()), subjects(club, smtp, OLGA)) == (["Ann", "Olga"], [])


def test_link_to_join_is_void_once_joining_is_closed(club, smtp, olga):
    Visitor(club).ask(BO)
    token = smtp.next(BO).token
    club.configure(enrolment="invite")
    assert reason(club.knock(Key(), token)) == "not-a-member"


@pytest.mark.parametrize("answer", ["remove", "block"])
def test_newcomer_hears_of_a_refusal_and_learns_no_owners_address(club, smtp, olga, answer):
    apply(club, smtp)
    club.run("members", answer, "Bo")
    assert "was not approved" in smtp.next(BO).text
    assert not any(OLGA.encode() in mail.raw for mail in smtp.to(BO))


def test_plain_forms_ask_to_join(club, smtp, olga):
    (browser := Visitor(club, plain=True)).ask(BO)
    code = smtp.next(BO).code
    assert "A note for the owners" in text_of(browser.enter(code))
    answer = browser.enter(code, name="Bo", note="Hello")
    assert ("has been received" in text_of(answer), "Set-Cookie" in answer.headers) == (True, False)
    assert "> Hello" in smtp.next(OLGA).text


def test_request_with_a_key_alone_still_works_and_is_marked(club, smtp, olga):
    assert reason(club.knock(Key(), headers={"F-Name": "Bo"})) == "pending"
    assert "They gave no address" in smtp.next(OLGA).text
    assert "Bo Waiting No e-mail address" in text_of(Tab(club, olga).get("admin/members"))


@pytest.mark.parametrize("is_down", [False, True])
def test_many_requests_do_not_flood_the_owners(club, smtp, olga, is_down):
    if is_down:
        smtp.stop()
    for number in range(15):
        club.knock(Key(), headers={"F-Name": f"Person {number}"})
    assert club.sql("SELECT count(*) FROM outbox") == [(4,)]


def test_owners_see_that_the_join_limit_turned_someone_away(planet, clock):
    planet.configure(enrolment="approval", join_limit=1)
    olga = Tab(planet, planet.member("Olga", "owner"))
    planet.knock(Key())
    assert "turned someone away" not in text_of(olga.get("admin"))
    assert {planet.knock(Key()).status_code for _ in range(5)} == {429}
    assert "raise join_limit" in text_of(olga.get("admin"))
    assert [line["event"] for line in planet.json("log")].count("turned-away") == 1
    clock.now += 7 * 86400
    assert "turned someone away" not in text_of(olga.get("admin"))


WAYS = {
    "an owner's link": lambda club, tab: club.sign_in(Key(), club.invite("--member", "Ann")),
    "a device link": lambda club, tab: club.sign_in(Key(), token_in(tab.does("account/add-device"))),
    "a link with no key": lambda club, tab: club.request(
        "POST", BASE + "link/accept", {"F-Invite": club.invite("--member", "Ann")}
    ),
    "a passkey": lambda club, tab: tab.add_key(Key(), kind="passkey"),
    "a command": lambda club, tab: club.run("members", "add", Key().did, "--member", "Ann"),
}


@pytest.mark.parametrize("way", [*WAYS, "a list"])
def test_member_hears_of_a_device_that_did_not_come_through_their_mailbox(club, smtp, way, tmp_path):
    club.run("members", "add", (key := Key()).did, "--name", "Ann", "--email", ANN)
    tab = Tab(club, key)
    assert subjects(club, smtp, ANN) == []
    (tmp_path / "list.csv").write_text(f"name,did\nAnn,{key.did} {Key().did}")
    WAYS.get(way, lambda club, tab: club.run("members", "import", "list.csv"))(club, tab)
    assert subjects(club, smtp, ANN) == ["A new device can sign in to The Chess Club as you"]


@pytest.mark.parametrize(("setting", "subject"), [("auto", "Een nieuw apparaat"), ("de", "Ein neues Gerät")])
def test_notice_is_in_the_language_of_the_members_browser(club, smtp, setting, subject):
    club.configure(language=setting)
    club.run("members", "add", (key := Key()).did, "--name", "Ann", "--email", ANN)
    club.sign_in(key, headers={"Accept-Language": "nl-BE,en;q=0.5"})
    club.sign_in(key)
    club.run("members", "add", Key().did, "--member", "Ann")
    assert smtp.next(ANN).subject.startswith(subject)


def test_code_is_in_the_language_that_asked_and_an_invite_in_the_owners(club, smtp, olga):
    club.sign_in(olga, headers={"Accept-Language": "es"})
    club.run("invite", "--email", ANN)
    Visitor(club, headers={"Accept-Language": "fr"}).ask(ANN)
    assert [smtp.next(ANN).message["Content-Language"] for _ in range(2)] == ["es", "fr"]
