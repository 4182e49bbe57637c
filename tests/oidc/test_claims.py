"""The claims by which apps link accounts: no member can choose another's."""

import re

import pytest

from tests.rig.mail import Visitor, add
from tests.rig.oidc import App, body
from tests.rig.pages import Tab
from tests.rig.planet import code_in


def username(app, session):
    return body(app.userinfo(app.sign_in(session)))["preferred_username"]


@pytest.mark.parametrize(
    ("name", "stem"),
    [
        ("admin", "admin"),
        ("Zoë O'Brien-Groß", "zoe-o-brien-gross"),
        ("李小龙", "member"),
        ("ann@example.org", "ann"),
        ("a" * 32 + " " + "b" * 100, "a" * 32),
    ],
)
def test_first_username_ends_in_digits_that_the_member_cannot_choose(planet, app, name, stem):
    key = planet.member(name)
    assert (
        username(app, planet.sign_in(key)) == f"{stem}-{key.id[-6:]}" == planet.json("members", "list")[0]["username"]
    )


def test_member_cannot_change_their_username_or_take_one_by_their_name(planet, app, ada):
    first, tab = username(app, ada.session), Tab(planet, ada, ada.session)
    tab.does("account/rename", name="Root", username="root")
    assert tab.post("admin/member/username", member=ada.id, username="root").status_code == 403
    assert username(app, ada.session) == first != username(app, planet.sign_in(planet.member(first)))


def test_username_that_is_taken_is_not_made(planet, app, ada):
    taken = f"ada-lovelace-{ada.id[-6:]}"
    planet.run("members", "set", planet.member("Bo").id, "--username", taken)
    assert re.fullmatch("ada-lovelace-[0-9a-f]{6}", made := username(app, ada.session))
    assert made != taken


@pytest.mark.engines
def test_username_is_never_given_to_another(planet, app, ada):
    bo, tokens = planet.member("Bo"), app.sign_in(ada.session)
    planet.run("backup", "before")
    assert planet.json("members", "set", ada.id, "--username", " Ada.L ")["username"] == "ada.l"
    assert body(app.userinfo(tokens))["preferred_username"] == "ada.l"
    for step in (("set", ada.id, "--username", "countess"), ("set", ada.id, "--username", "ada.l"), ("remove", ada.id)):
        planet.run("members", *step)
        assert "or had it" in planet.fails("members", "set", bo.id, "--username", "ADA.L")
    planet.run("members", "set", bo.id, "--username", "bo")
    planet.run("restore", "before")
    assert "or had it" in planet.fails("members", "set", bo.id, "--username", "countess")
    assert planet.members()["Bo"]["username"] == "bo"


def test_member_who_leaves_takes_their_username_along_and_it_stays_taken(planet, ada):
    planet.run("members", "set", ada.id, "--username", "countess")
    Tab(planet, ada, ada.session).does("account/leave")
    planet.sql("VACUUM")
    assert b"countess" not in b"".join(planet.stored().values())
    assert "or had it" in planet.fails("members", "set", planet.member("Bo").id, "--username", "countess")


@pytest.mark.parametrize("text", ["", "a b", "-a", "a.", "a..b", "é", "аda", "\u212aim", "a\nb", "a@b", "a" * 41])
def test_bad_username_is_refused(planet, ada, text):
    assert "is not a username" in planet.fails("members", "set", ada.id, "--username", text)


def test_merge_passes_a_username_on_and_a_restore_gives_it_back(planet, ada):
    twin = planet.member("A. L.")
    planet.run("members", "set", twin.id, "--username", "ada")
    planet.run("backup", "before")
    assert planet.json("members", "merge", ada.id, twin.id)["username"] == "ada"
    planet.run("restore", "before")
    assert {name: each["username"] for name, each in planet.members().items()} == {"Ada Lovelace": None, "A. L.": "ada"}
    assert "or had it" in planet.fails("members", "set", ada.id, "--username", "ada")


def test_owner_sets_a_username_on_the_page(planet, app, ada):
    olga = Tab(planet, planet.member("Olga", "owner"))
    olga.does("admin/member/username", member=ada.id, username="ada")
    assert username(app, ada.session) == "ada"
    assert "or had it" in olga.is_told("admin/member/username", member=olga.key.id, username="ada")


def test_address_is_verified_only_if_it_was_proved_and_nobody_shares_it(club, smtp):
    def address():
        said, in_token = body(app.userinfo(tokens := app.sign_in(session))), app.claims(tokens)
        assert [in_token.get(name) for name in said] == list(said.values())
        return said.get("email"), said.get("email_verified")

    app = App(club)
    add(club, "Ann")
    (browser := Visitor(club, plain=True)).ask("ann@example.org")
    session = code_in(browser.enter(smtp.next("ann@example.org").code))
    assert address() == ("ann@example.org", True)
    add(club, "Her son", email="ANN@example.org")
    club.run("members", "block", "Her son")
    assert address() == ("ann@example.org", False)
    club.run("members", "remove", "Her son")
    assert address() == ("ann@example.org", True)
    club.run("members", "set", "Ann", "--email", "treasurer@example.org")
    assert address() == ("treasurer@example.org", False)
    club.run("members", "set", "Ann", "--email", "none")
    assert address() == (None, None)
