"""Who gets in with a mailed code or link, and who does not."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from favidid_planet.features.mail import sign_in_views
from favidid_planet.web import routes
from tests.rig.dfos import Someone, publish
from tests.rig.mail import Visitor, add, join_senders, settle
from tests.rig.pages import BASE, HTML, Tab, text_of
from tests.rig.planet import code_in, reason
from tests.rig.signer import Key

ANN = "ann@example.org"


@pytest.fixture
def ann(club):
    return add(club, "Ann")


def asked(club, smtp, address=ANN, **options):
    (browser := Visitor(club, **options)).ask(address)
    return browser, smtp.next(address)


def token_for(browser, code):
    return browser.enter(code).json["token"]


def describe(club, token):
    return club.get(BASE + "link", headers={"F-Invite": token}).json


def accept(club, token, **headers):
    return club.request("POST", BASE + "link/accept", {"F-Invite": token, **headers})


def me(club, code):
    return club.get(BASE + "me", code).json


@pytest.mark.engines
@pytest.mark.parametrize("way", ["code", "link"])
def test_code_or_link_adds_a_key_verifies_the_address_and_spends_both(club, smtp, ann, way):
    assert not club.members()["Ann"]["email_verified"]
    browser, mail = asked(club, smtp)
    token, key = token_for(browser, mail.code) if way == "code" else mail.token, Key()
    assert [describe(club, token)["name"] for _ in range(2)] == ["Ann", "Ann"]
    found = me(club, club.sign_in(key, token))
    assert (found["id"], found["email"], found["email_verified"]) == (ann, ANN, True)
    assert club.sign_in(key)
    assert browser.is_refused(mail.code)
    assert {reason(club.knock(Key(), each)) for each in (token, mail.token)} == {"bad-invite"}
    assert accept(club, token).status_code == 403


def test_address_is_compared_without_case_or_spaces(club, smtp, ann):
    Visitor(club).ask("  ANN@Example.ORG\t")
    assert smtp.next(ANN).code


def test_code_works_only_in_the_browser_that_asked(club, smtp, ann):
    own, mail = asked(club, smtp)
    other, _ = asked(club, smtp)
    assert Visitor(club).is_refused(mail.code)
    assert other.is_refused(mail.code)
    assert token_for(own, mail.code)


@pytest.mark.engines
@pytest.mark.parametrize(("wrong", "works"), [(4, True), (5, False)])
def test_code_has_five_tries_and_they_do_not_end_the_link(club, smtp, ann, wrong, works):
    browser, mail = asked(club, smtp)
    guess = f"{(int(mail.code) + 1) % 10**8:08d}"
    with ThreadPoolExecutor(5) as pool:
        assert all(pool.map(browser.is_refused, [guess] * wrong))
    assert browser.is_refused(mail.code) != works
    assert club.sign_in(Key(), mail.token)


def test_typo_in_the_codes_length_costs_no_try_and_any_digits_will_do(club, smtp, ann):
    browser, mail = asked(club, smtp)
    for typed in ("", "1234567", "123456789", "abcdefgh", "\0" * 8, "9" * 5000):
        assert "has 8 digits" in browser.enter(typed).json["problem"]
    wide = mail.code.translate({48 + digit: 0xFF10 + digit for digit in range(10)})
    assert token_for(browser, f" {wide[:4]}-{wide[4:]}\n") == token_for(browser, mail.code)


@pytest.mark.parametrize(("seconds", "works"), [(899, True), (900, False)])
def test_code_and_link_last_fifteen_minutes(club, smtp, ann, clock, seconds, works):
    browser, mail = asked(club, smtp)
    clock.now += seconds
    assert (describe(club, mail.token)["state"] == "open", not browser.is_refused(mail.code)) == (works, works)


def test_asking_again_leaves_the_first_code_working(club, smtp, ann):
    browser, first = asked(club, smtp)
    browser.ask(ANN)
    assert token_for(browser, first.code) != token_for(browser, smtp.next(ANN).code)


MEANWHILE = {
    "blocked": [("members", "block", "Ann")],
    "blocked and unblocked": [("members", "block", "Ann"), ("members", "unblock", "Ann")],
    "removed": [("members", "remove", "Ann")],
    "made an owner": [("members", "groups", "Ann", "owner")],
    "given another address": [("members", "set", "Ann", "--email", "other@example.org")],
    "given it back": [("members", "set", "Ann", "--email", "none"), ("members", "set", "Ann", "--email", ANN)],
}


@pytest.mark.parametrize("change", [*MEANWHILE, "mail_sign_in", "mail"])
def test_nothing_works_for_a_member_who_was_meanwhile(club, smtp, ann, change):
    club.configure(enrolment="open")  # so that the link could not make a new member either
    browser, mail = asked(club, smtp)
    token = token_for(browser, mail.code)
    for command in MEANWHILE.get(change, []):
        club.run(*command)
    if change not in MEANWHILE:
        club.configure(**{change: "off"})
    assert browser.enter(mail.code).status_code in (400, 404)
    for each in (token, mail.token):
        assert describe(club, each)["state"] == "used"
        assert reason(club.knock(Key(), each, {"F-Member": ann})) == "bad-invite"
        assert accept(club, each).status_code == 403
    assert club.json("sessions", "list") == []


@pytest.mark.parametrize(("policy", "mailed"), [("", ["ann"]), ("everyone", ["ann", "olga"]), ("off", [])])
def test_owners_are_left_out_by_default(club, smtp, ann, policy, mailed):
    club.configure(mail_sign_in=policy, enrolment="approval")
    add(club, "Olga", "--group", "owner")
    club.run("members", "block", add(club, "Bo"))
    for name in ("ann", "olga", "bo"):
        Visitor(club).ask(f"{name}@example.org")
    settle(club)
    assert sorted(mail.to.partition("@")[0] for mail in smtp.mails) == mailed
    assert [club.knock(Key(), mail.token).status_code for mail in smtp.mails] == [200] * len(mailed)


def test_family_chooses_among_its_own_members_only(club, smtp, ann):
    ben, olga = add(club, "Ben", email=ANN), add(club, "Olga", "--group", "owner", email=ANN)
    token, outsider = asked(club, smtp)[1].token, add(club, "Cy")
    assert [each["member"] for each in describe(club, token)["family"]] == [ann, ben]
    for chosen in ("", olga, outsider, "nobody"):
        assert reason(club.knock(Key(), token, {"F-Member": chosen})) == "bad-invite"
    assert me(club, club.sign_in(Key(), token, {"F-Member": ben}))["id"] == ben
    assert [club.members()[name]["email_verified"] for name in ("Ann", "Ben")] == [False, True]


def test_link_cannot_be_turned_to_another_member_or_merge_two(club, smtp, ann):
    token, other = asked(club, smtp)[1].token, club.member("Bo")
    assert reason(club.knock(Key(), token, {"F-Member": other.id})) == "bad-invite"
    assert reason(club.knock(other, token)) == "bad-invite"
    assert reason(club.knock(Key(), club.invite("--member", "Ann"), {"F-Member": other.id})) == "bad-invite"


@pytest.mark.engines
def test_link_that_many_use_at_once_has_one_winner(club, smtp, ann):
    browser, mail = asked(club, smtp)
    with ThreadPoolExecutor(6) as pool:
        answers = pool.map(
            lambda token: accept(club, token).status_code, [mail.token, token_for(browser, mail.code)] * 3
        )
    assert sorted(answers) == [200] + [403] * 5


@pytest.mark.parametrize("plain", [False, True])
def test_unknown_address_gets_the_same_answers_and_no_mail(club, smtp, ann, plain):
    add(club, "Olg", "--group", "owner")

    def answers(address):
        browser = Visitor(club, plain=plain)
        seen = [browser.ask(address), *(browser.enter("00000000", email=address) for _ in range(7))]
        seen += [browser.ask(address) for _ in range(5)]
        secret = browser.cookie.partition("=")[2]
        return [(each.status, str(each.headers).replace(secret, ""), each.text.replace(address, "")) for each in seen]

    assert answers(ANN) == answers("bob@example.org") == answers("olg@example.org")
    settle(club)
    assert {mail.to for mail in smtp.mails} == {ANN}


def test_each_answer_waits_until_the_same_moment(club, ann, monkeypatch):
    monkeypatch.setattr(sign_in_views, "_SAME_TIME", 1000)
    waits = []
    monkeypatch.setattr(routes, "time", type("Time", (), {"sleep": waits.append, "monotonic": routes.time.monotonic}))
    for address in (ANN, "bob@example.org"):
        (browser := Visitor(club)).ask(address)
        browser.enter("00000000")
    assert [900 < each < 1000 for each in waits] == [True] * 4


def test_unknown_addresses_write_nothing(club, ann):
    club.run("mail", "send")
    before = club.stored()
    for number in range(50):
        (browser := Visitor(club)).ask(f"nobody{number}@example.org")
        assert browser.is_refused("12345678")
    assert club.stored() == before


@pytest.mark.parametrize(
    "headers", [{"Sec-Fetch-Site": "cross-site"}, {"Sec-Fetch-Site": "same-site"}, {"Origin": "https://evil.example"}]
)
def test_another_site_cannot_ask(club, smtp, ann, headers):
    assert Visitor(club, headers=headers).post("mail/ask", email=ANN).status_code == 403
    Visitor(club, headers={"Origin": "https://example.com"}).ask(ANN)
    settle(club)
    assert len(smtp.mails) == 1


def test_link_comes_from_the_settings_and_leads_to_this_site(club, smtp, ann):
    for wanted, query in (("/minutes.html", "?next=/minutes.html"), ("//evil.example", "")):
        Visitor(club, headers={"Host": "evil.example"}).ask(ANN, next=wanted)
        assert smtp.next(ANN).link.partition("#")[0] == f"https://example.com{BASE}login{query}"


@pytest.mark.engines
def test_no_code_or_token_is_stored_or_logged(club, smtp, ann):
    browser, mail = asked(club, smtp)
    club.run("invite", "--email", "bo@example.org")
    secrets = [
        mail.code,
        mail.token,
        token_for(browser, mail.code),
        smtp.next("bo@example.org").token,
        browser.cookie[-64:],
    ]
    join_senders()
    stored = repr(club.stored()) + club.errors.getvalue()
    assert [secret for secret in secrets if secret in stored] == []


def test_code_cannot_be_checked_without_the_homes_secret(club, smtp, ann):
    browser, mail = asked(club, smtp)
    (club.home / "secret").write_text("0" * 64)
    assert browser.is_refused(mail.code)


def test_restore_revives_no_link_and_sends_nothing_again(club, smtp, ann):
    browser, mail = asked(club, smtp)
    join_senders()
    club.run("backup", "copy")
    club.sign_in(Key(), mail.token)
    club.run("restore", "copy")
    club.run("mail", "send")
    assert (reason(club.knock(Key(), mail.token)), browser.is_refused(mail.code)) == ("bad-invite", True)
    assert (len(smtp.mails), club.members()["Ann"]["email"]) == (1, ANN)


def test_plain_form_gives_a_session_and_goes_to_the_page_that_was_asked_for(club, smtp, ann):
    browser, mail = asked(club, smtp, plain=True)
    answer = browser.enter(mail.code, next="/minutes.html")
    assert (answer.status_code, answer.location, me(club, code_in(answer))["id"]) == (303, "/minutes.html", ann)
    assert browser.is_refused(mail.code)


def test_devices_that_were_left_behind_do_not_pile_up(club, smtp, ann, clock):
    club.run("members", "add", (laptop := Key()).did, "--member", "Ann")
    for _ in range(23):
        settle(club)  # or the clock would jump past a mail that is being sent, and it would be sent again
        clock.now += 8 * 86400
        Visitor(club).ask(ANN)
        token = next(mail for mail in iter(lambda: smtp.next(ANN), None) if "Your code" in mail.subject).token
        club.sign_in(Key(), token, {"User-Agent": "iPhone Safari/1"})
    assert len(club.members()["Ann"]["keys"]) == 20
    assert club.sign_in(laptop)


def test_link_for_an_address_is_not_listed_and_lets_no_stranger_publish_an_identity(club, smtp):
    club.configure(enrolment="approval", methods="favidid, dfos")
    token = asked(club, smtp)[1].token
    assert len(club.json("invites", "list")) == 1  # the first owner's
    assert publish(club, *Someone().log, link=token) != ["new"]
    assert publish(club, *Someone().log, link=club.invite()) == ["new"]


def test_routes_do_not_exist_while_mail_is_off(planet):
    olga = Tab(planet, planet.member("Olga", "owner"))
    assert {Visitor(planet).post("mail/ask", email=ANN).status_code, olga.get("admin/mail").status_code} == {404}
    assert 'type="email"' not in planet.get(BASE + "login", headers=HTML).text


@pytest.mark.parametrize(
    "junk", ["", "\0", "%ff", "'\"<", "9" * 5000, "a@b.org\r\nBcc: c@d.org", "é@é.é", "\U0001f511"]
)
@pytest.mark.parametrize("plain", [False, True])
def test_junk_is_refused_in_words(club, smtp, junk, plain):
    club.configure(enrolment="open")
    browser, fields = (
        Visitor(club, plain=plain),
        dict.fromkeys(("email", "code", "next", "member", "name", "note"), junk),
    )
    for page, told in (("mail/ask", "is not an e-mail address"), ("mail/code", "has 8 digits")):
        answer = browser.post(page, **fields)
        assert (answer.status_code, told in text_of(answer)) == (400, True)
    browser.ask(ANN)
    assert browser.post("mail/code", **{**fields, "code": smtp.next(ANN).code}).status_code < 500
