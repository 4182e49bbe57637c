"""A stranger can neither flood a mailbox, nor use up the site's mail, nor keep a member out."""

import pytest

from tests.rig.mail import Visitor, add, settle, until
from tests.rig.pages import Tab, text_of
from tests.rig.signer import Key

ANN = "ann@example.org"


def stranger(club, number=0):
    return Visitor(club, address=f"198.51.{number // 250}.{number % 250 + 1}")


def crowd(club, tmp_path, count):
    rows = "".join(f"Member {number},m{number}@example.org\n" for number in range(count))
    (tmp_path / "list.csv").write_text("name,email\n" + rows)
    return [f"m{number}@example.org" for number in range(count)]


@pytest.mark.engines
@pytest.mark.parametrize(("networks", "mails"), [(1, 3), (100, 5)])
def test_flood_for_one_address_sends_a_few_mails_and_others_still_get_theirs(club, smtp, networks, mails):
    add(club, "Ann"), add(club, "Bo")
    for number in range(100):
        stranger(club, number % networks).ask(ANN)
    stranger(club).ask("bo@example.org")
    settle(club)
    assert (len(smtp.to(ANN)), len(smtp.to("bo@example.org"))) == (mails, 1)
    assert club.sql("SELECT count(*) FROM mail_codes") == [(mails + 1,)]
    assert "more codes for one address" in text_of(Tab(club, club.member("Olga", "owner")).get("admin"))


def test_flood_from_one_network_leaves_the_member_their_own_code(club, smtp):
    add(club, "Ann")
    for _ in range(20):
        stranger(club).ask(ANN)
    settle(club)
    smtp.read += smtp.mails
    (own := Visitor(club)).ask(ANN)
    assert own.enter(smtp.next(ANN).code).status_code == 200


def test_whoever_is_refused_a_mail_can_use_the_link_in_the_last_one(club, smtp, clock):
    add(club, "Ann")
    for number in range(10):
        stranger(club, number).ask(ANN)
        settle(club)
        clock.now += 1
    clock.now += 2 * 3600
    assert {club.knock(Key(), mail.token).status_code for mail in smtp.mails} == {401}
    Visitor(club).ask(ANN)
    settle(club)
    assert [club.knock(Key(), mail.token).status_code for mail in smtp.mails] == [401] * 4 + [200]
    smtp.read += smtp.mails
    (again := Visitor(club)).ask(ANN)  # having signed in, they start afresh
    assert again.enter(smtp.next(ANN).code).status_code == 200


def test_flood_that_goes_on_all_day_sends_few_mails(club, smtp, clock):
    add(club, "Ann")
    for number in range(144):
        stranger(club, number).ask(ANN)
        settle(club)
        clock.now += 600
    assert 12 <= len(smtp.mails) <= 17


def test_stranger_who_knows_every_address_leaves_room_for_a_member(club, smtp, tmp_path):
    club.configure(mail_limit=50)
    *targets, last = crowd(club, tmp_path, 61)
    club.run("members", "import", "list.csv")
    for address in targets * 2:
        stranger(club).ask(address)
    settle(club)
    assert len(smtp.mails) == 20
    Visitor(club).ask(last)
    assert smtp.next(last).code
    assert "Someone got no code" in text_of(Tab(club, club.member("Olga", "owner")).get("admin"))


@pytest.mark.parametrize(("networks", "mails"), [(1, 6), (100, 10)])
def test_requests_to_join_have_a_small_share(club, smtp, networks, mails):
    club.configure(mail_limit=50, enrolment="approval")
    add(club, "Ann")
    for number in range(100):
        stranger(club, number % networks).ask(f"victim{number}@example.org", next="/call-this-number")
    for _ in range(2):
        stranger(club).ask(ANN)
    settle(club)
    assert (len(smtp.mails) - 2, len(smtp.to(ANN))) == (mails, 2)
    assert not any("call-this" in mail.text for mail in smtp.mails)


def test_flood_from_everywhere_leaves_a_code_for_a_network_where_the_member_is_signed_in(club, smtp):
    club.run("members", "add", (key := Key()).did, "--email", ANN)
    club.sign_in(key)
    for number in range(10):
        stranger(club, number).ask(ANN)
    Visitor(club).ask(ANN)
    settle(club)
    assert len(smtp.mails) == 6


def test_tags_do_not_multiply_an_outsiders_mailbox_or_count_against_a_member(club, smtp):
    club.configure(enrolment="open")
    for number in range(20):
        stranger(club, number).ask(f"ann+{number}@example.org")
    add(club, "Ann")
    Visitor(club).ask(ANN)
    settle(club)
    assert (len(smtp.mails), len(smtp.to(ANN))) == (6, 1)


@pytest.mark.parametrize("target", [ANN, "unknown@example.org"])
def test_strangers_own_mail_does_not_show_who_is_a_member(club, smtp, target):
    club.configure(enrolment="open", mail_limit=20)
    add(club, "Ann")
    for address in ("one@example.org", "two@example.org", target, "own@example.org"):
        stranger(club).ask(address)
    settle(club)
    assert (len(smtp.mails), smtp.to("own@example.org")) == (3, [])


def test_one_network_that_uses_each_code_leaves_room_for_others(club, smtp, tmp_path):
    club.configure(mail_limit=20)
    *own, other = crowd(club, tmp_path, 19)
    club.run("members", "import", "list.csv")
    for address in own:
        stranger(club).ask(address)
        club.sign_in(Key(), smtp.next(address).token)
    for address in own[:2]:
        stranger(club).ask(address)
    Visitor(club).ask(other)
    assert (bool(smtp.next(other).code), len(smtp.mails)) == (True, 19)


def test_member_who_signs_in_without_end_cannot_use_up_the_mail(club, smtp):
    club.configure(mail_limit=50)
    add(club, "Ann")
    for _ in range(15):
        Visitor(club).ask(ANN)
        settle(club)
        club.knock(Key(), smtp.mails[-1].token)
    assert len(smtp.mails) == 10


@pytest.mark.engines
def test_invites_leave_room_for_codes_and_no_hour_has_more_than_the_limit(club, smtp, tmp_path, clock):
    club.configure(mail_limit=10)
    addresses = crowd(club, tmp_path, 20)
    club.run("members", "import", "list.csv", "--send")
    assert [mail.to for mail in smtp.mails] == addresses[:8]
    for number, address in enumerate(addresses[-3:]):
        stranger(club, number).ask(address)
    assert [smtp.next(address).code for address in addresses[-3:-1]]
    clock.now += 3600
    club.run("mail", "send")
    assert len(smtp.mails) == 10
    clock.now += 1
    assert smtp.next(addresses[-1]).code  # it goes first, with no request to start it
    assert smtp.next(addresses[14]).token
    until(lambda: "Waiting: 5. Failed: 0." in club.run("mail", "send"))
