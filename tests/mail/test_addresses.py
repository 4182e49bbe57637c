"""Members' addresses: the commands, the lists, invites by mail, and a member's own change."""

import csv
import io

import pytest
from flask import Flask
from hypothesis import given
from hypothesis import strategies as st

from favidid_planet import FaviDiD, current_member, login_required, testing
from favidid_planet.email_address import as_email
from tests.rig.mail import Visitor, add, settle
from tests.rig.pages import BASE, Tab, text_of
from tests.rig.planet import code_in, reason
from tests.rig.signer import Key

ANN, NEW = "ann@example.org", "new@example.org"


@pytest.mark.parametrize(
    ("typed", "stored"),
    [
        (" Ann@Example.ORG\n", ANN),
        ("\u200bann@example.org\xa0", ANN),
        ("Ann Lee <ann@example.org>", ANN),
        ("mailto:ann@example.org", ANN),
        ("o'neil+club@example.co.uk", "o'neil+club@example.co.uk"),
        ("ann@straße.de", "ann@xn--strae-oqa.de"),
        *(
            (text, None)
            for text in (
                *("", "ann", "ann@", "@example.org", "ann@example", "ann@@example.org", "ann lee@example.org"),
                *("a@example.org, b@example.org", "a@example.org <b@example.org>", "a@example.org\nBcc: b@example.org"),
                *("ann.@example.org", "ann@example..org", "ann@10.0.0.1", "ann@[::1]", "ann@example.org:25/x"),
                *(
                    "\u212aim@example.org",
                    "a%b.org@example.org",
                    "=?utf-8?q?a?=@example.org",
                    "a" * 250 + "@example.org",
                ),
            )
        ),
    ],
)
def test_address_has_one_spelling(typed, stored):
    assert as_email(typed) == stored


@given(st.text('aZ.@<> \r\n\0,;"é-:/%', max_size=12), st.sampled_from(["", "@example.org", "example.org>"]))
def test_accepted_address_is_safe_in_a_header_and_stable(start, end):
    if address := as_email(start + end):
        assert (as_email(address), address.count("@"), address.isascii()) == (address, 1, True)
        assert not set(address) & set('<>\r\n\0 ,;":')


@pytest.mark.engines
def test_commands_set_show_find_and_clear_an_address(planet):
    member = planet.json("members", "add", Key().did, "--name", "Ann", "--email", " ANN@example.org")
    assert (member["email"], member["email_verified"]) == (ANN, False)
    assert planet.json("members", "set", "Ann@Example.org", "--email", NEW)["email"] == NEW
    assert NEW in planet.run("members", "list")
    assert "Ann" in text_of(Tab(planet, planet.member("Olga", "owner")).get("admin?q=NEW@"))
    assert "is not an e-mail address" in planet.fails("members", "set", "Ann", "--email", "ann")
    add(planet, "Ben", email=NEW)
    assert "2 members have the address" in planet.fails("members", "block", NEW)
    assert planet.json("members", "set", "Ann", "--email", "")["email"] is None


def test_name_cannot_pose_as_another_members_address(planet):
    planet.member(ANN)
    assert planet.json("members", "set", ANN, "--email", ANN)  # by name, while nobody has that address
    planet.run("members", "set", ANN, "--email", "none")
    ann = add(planet, "Ann")
    assert planet.json("members", "set", ANN, "--email", NEW)["id"] == ann


def test_app_sees_the_address(planet):
    FaviDiD(app := Flask(__name__), home=planet.home)
    app.get("/")(login_required(lambda: [current_member.email, current_member.email_verified]))
    testing.sign_in(client := app.test_client(), "Ann")
    assert client.get("/").json == [None, False]
    planet.run("members", "set", "Ann", "--email", ANN)
    assert client.get("/").json == [ANN, False]


@pytest.mark.engines
def test_list_brings_addresses_and_its_export_imports_again(club, smtp, tmp_path):
    rows = f"Ann; {ANN.upper()} ;x\nBen;{ANN};\nCy;none;\nDi;=1+1@example.org;\nEd;;"
    (tmp_path / "list.csv").write_text(f"Name;E-mail;Email\n{rows}")
    result = club.attempt("members", "import", "list.csv")
    assert "line 4: 'none' is not one e-mail address" in result.stderr
    assert [each["email"] for each in club.json("members", "list")] == [ANN, ANN, None, "=1+1@example.org", None]
    (tmp_path / "export.csv").write_text(exported := club.run("members", "export"))
    assert [row["email"] for row in csv.DictReader(io.StringIO(exported))][2:4] == ["", "'=1+1@example.org"]
    assert {each["result"] for each in club.json("members", "import", "export.csv")} == {"unchanged"}
    assert smtp.mails == []


def test_list_fills_in_an_address_and_never_replaces_one(club, tmp_path):
    (tmp_path / "list.csv").write_text("name,email\nAnn,\nBen,ben@example.org")
    club.run("members", "import", "list.csv")
    (tmp_path / "list.csv").write_text(f"name,email\nAnn,{ANN}\nBen,{NEW}")
    assert f"was not given the address {NEW}" in club.attempt("members", "import", "list.csv").stderr
    assert [each["email"] for each in club.json("members", "list")] == [ANN, "ben@example.org"]


@pytest.mark.parametrize("since", [("rename", "Ann", "Ann Treasurer"), ("set", "Ann", "--email", "none")])
def test_list_gives_no_address_to_a_member_who_was_renamed_or_lost_theirs(club, tmp_path, since):
    (tmp_path / "list.csv").write_text(f"name,email\nAnn,{ANN if since[0] == 'set' else ''}")
    club.run("members", "import", "list.csv")
    club.run("members", *since)
    (tmp_path / "list.csv").write_text(f"name,email\nAnn,{ANN}")
    assert "was not given the address" in club.attempt("members", "import", "list.csv").stderr
    assert [each["email"] for each in club.json("members", "list")] == [None]


def test_list_gives_no_group_to_a_namesake_with_another_address(club, tmp_path):
    club.run("invite", "--email", NEW, "--name", "Ann")
    (tmp_path / "list.csv").write_text(f"name,email,groups\nAnn,{ANN},owner")
    assert "has another address" in club.fails("members", "import", "list.csv")


def test_restore_names_a_member_whose_earlier_address_comes_back(club):
    add(club, "Ann")
    club.run("backup", "copy")
    club.run("members", "set", "Ann", "--email", NEW)
    result = club.attempt("restore", "copy")
    assert "Ann (" in result.stdout + result.stderr


def test_mailed_link_ends_when_its_member_becomes_an_owner(club, smtp):
    club.run("invite", "--email", ANN, "--name", "Ann")
    club.run("members", "groups", "Ann", "owner")
    assert reason(club.knock(Key(), smtp.next(ANN).token)) == "bad-invite"
    club.run("invite", "--email", ANN)
    assert club.sign_in(Key(), smtp.next(ANN).token)


@pytest.mark.parametrize("how", ["invite", "code"])
def test_list_gives_nothing_to_a_namesake_who_came_in_with_no_key(club, smtp, tmp_path, how):
    club.configure(enrolment="open")
    Visitor(club).ask(NEW)
    token = smtp.next(NEW).token if how == "code" else club.invite()
    code_in(club.request("POST", BASE + "link/accept", {"F-Invite": token, "F-Name": "Ann"}))
    (tmp_path / "list.csv").write_text(f"name,email,groups\nAnn,{ANN},board")
    assert "this could be the member Ann" in club.fails("members", "import", "list.csv")


def test_import_page_mails_those_with_an_address_and_shows_the_others_links(club, smtp):
    file = io.BytesIO(f"name,email\nAnn,{ANN}\nBen,".encode()), "list.csv"
    page = Tab(club, club.member("Olga", "owner")).does("admin/site/import", file=file, send="yes")
    assert ("by e-mail: 1." in text_of(page), page.text.count('id="link-')) == (True, 1)
    assert club.sign_in(Key(), smtp.next(ANN).token)


@pytest.mark.engines
@pytest.mark.parametrize("used", ["mailed", "printed"])
def test_invite_has_one_use_and_only_the_mailed_link_verifies(club, smtp, used):
    links = {
        "printed": club.invite("--name", "Ann", "--group", "board", "--email", ANN),
        "mailed": smtp.next(ANN).token,
    }
    assert len(club.json("invites", "list")) == 2  # with the first owner's
    assert club.get("/board", club.sign_in(Key(), links[used])).status_code == 200
    assert {reason(club.knock(Key(), token)) for token in links.values()} == {"bad-invite"}
    assert club.members()["Ann"]["email_verified"] == (used == "mailed")


def test_invitee_with_no_name_gives_one_and_a_named_one_cannot(club, smtp):
    club.run("invite", "--email", ANN)
    club.run("invite", "--email", NEW, "--name", "Ben")
    assert smtp.mails[0].text.startswith("You are invited")
    for mail in smtp.mails[:]:
        club.sign_in(Key(), mail.token, {"F-Name": "Ann"})
    assert list(club.members()) == ["Ann", "Ben"]


def test_inviting_an_address_again_makes_no_duplicate_but_another_name_is_family(club):
    for options in (["--name", "Ann"], [], ["--name", "ANN"]):
        club.run("invite", "--email", ANN, *options)
    assert "belongs to Ann. Say whom" in club.fails("invite", "--email", ANN, "--group", "owner")
    club.run("invite", "--email", ANN, "--name", "Ben")
    assert list(club.members()) == ["Ann", "Ben"]
    assert "belongs to Ann, Ben" in club.fails("invite", "--email", ANN)
    assert "for one person" in club.fails("invite", "--email", NEW, "--uses", "2")


def test_invite_by_mail_while_mail_is_off_changes_nothing(planet):
    assert "sends no e-mail" in planet.fails("invite", "--email", ANN)
    assert planet.members() == {}


def test_expired_invite_leaves_the_way_in_by_code(club, smtp, clock):
    club.run("invite", "--email", ANN, "--name", "Ann")
    invite = smtp.next(ANN)
    clock.now += 7 * 86400
    assert reason(club.knock(Key(), invite.token)) == "bad-invite"
    Visitor(club).ask(ANN)
    assert club.sign_in(Key(), smtp.next(ANN).token)


@pytest.mark.parametrize("by", ["printed", "mailed"])
def test_revoked_invite_leaves_no_way_in_by_code(club, smtp, by):
    links = {"printed": club.link("--email", ANN), "mailed": smtp.next(ANN).link}
    club.run("invites", "revoke", links[by])
    Visitor(club).ask(ANN)
    settle(club)
    assert (club.members(), len(smtp.mails)) == ({}, 1)
    assert {reason(club.knock(Key(), link.partition("=")[2])) for link in links.values()} == {"bad-invite"}


def test_revoking_the_last_invite_of_a_listed_member_who_never_came_in_removes_their_address(club):
    add(club, "Ann")
    for link, left in zip([club.link("--email", ANN) for _ in range(2)], (ANN, None)):
        club.run("invites", "revoke", link)
        assert club.members()["Ann"]["email"] == left


def test_revoking_spares_a_member_who_has_come_in(club):
    link = club.link("--email", ANN, "--name", "Ann")
    club.sign_in(Key(), club.invite("--member", "Ann"))
    club.run("invites", "revoke", link)
    assert club.members()["Ann"]["email"] == ANN


def test_correcting_an_address_ends_the_invite_that_went_to_the_wrong_one(club, smtp):
    club.run("invite", "--email", NEW, "--name", "Ann")
    club.run("members", "set", "Ann", "--email", ANN)
    assert reason(club.knock(Key(), smtp.next(NEW).token)) == "bad-invite"
    assert len(club.json("invites", "list")) == 1  # the first owner's
    assert len(smtp.mails) == 1  # and its stranger is not told the right one


def test_mailed_invite_ends_with_its_makers_ownership(club, smtp):
    Tab(club, club.member("Olga", "owner")).does("admin/invites/make", email=ANN, groups="owner", uses="1", days="7")
    token = smtp.next(ANN).token
    club.run("members", "groups", "Olga", "board")
    assert reason(club.knock(Key(), token)) == "bad-invite"
    settle(club)
    Visitor(club).ask(ANN)
    settle(club)
    assert len(smtp.mails) == 1


@pytest.fixture
def tab(club):
    tab = Tab(club, club.member("Ann"))
    club.run("members", "set", "Ann", "--email", ANN)
    return tab


@pytest.mark.engines
def test_own_change_needs_the_code_from_the_new_address_and_tells_the_old(club, smtp, tab):
    tab.does("account/email/ask", email=NEW)
    mail = smtp.next(NEW)
    assert ("http" in mail.text, club.members()["Ann"]["email"]) == (False, ANN)
    assert "That code does not work" in text_of(tab.post("account/email/confirm", code="00000000"))
    tab.does("account/email/confirm", code=mail.code)
    assert [club.members()["Ann"][name] for name in ("email", "email_verified")] == [NEW, True]
    assert f"now uses the address {NEW}" in smtp.next(ANN).text
    assert tab.post("account/email/confirm", code=mail.code).status_code == 400


def test_code_for_a_change_serves_no_other_member_and_no_sign_in(club, smtp, tab):
    add(club, "Ben", email=NEW)
    tab.does("account/email/ask", email=NEW)
    code, browser = smtp.next(NEW).code, Visitor(club)
    browser.cookie = f"favidid-mail={'0' * 64}"  # the tabs' own
    assert browser.is_refused(code)
    assert Tab(club, club.member("Cy")).post("account/email/confirm", code=code).status_code == 400
    browser.ask(NEW)
    assert tab.post("account/email/confirm", code=smtp.next(NEW).code).status_code == 400
    tab.does("account/email/confirm", code=code)


def test_member_cannot_send_codes_without_end(club, tab):
    answers = [tab.post("account/email/ask", email=f"victim{number}@example.org") for number in range(4)]
    assert [answer.status_code for answer in answers] == [303, 303, 303, 400]


def test_last_key_can_go_only_once_the_mailbox_has_worked(club, smtp, tab):
    assert tab.post("account/remove-key", key=tab.key.did).status_code == 400
    tab.does("account/email/ask", email=ANN)
    tab.does("account/email/confirm", code=smtp.next(ANN).code)
    tab.does("account/remove-key", key=tab.key.did)
