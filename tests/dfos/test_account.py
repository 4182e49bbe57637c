"""Adding an identity to an account. tests/pages/test_access.py holds its form to the rules of every change."""

import pytest

from tests.rig.dfos import Someone, Trip, refused, sign_in
from tests.rig.pages import BASE, Tab, text_of


@pytest.fixture
def tab(planet, member):
    return Tab(planet, planet.member("Bo"))


@pytest.fixture
def identity(relay):
    relay.serves(someone := Someone())
    return someone


def adding(tab):
    trip = Trip(tab.planet, started=tab.does("account/add-dfos", signer="hosted"))
    return lambda someone, code=tab.code: trip.back(someone, {"Cookie": f"{trip.cookie}; PlanetaryCode={code}"})


def test_member_adds_an_identity_removes_it_and_adds_it_again(planet, tab, identity, relay):
    for _ in range(2):
        back = adding(tab)
        assert back(identity).headers["Location"] == BASE + "account?done=dfos-added"
        assert "DFOS identity Added" in text_of(tab.get("account")).replace(" In this browser", "")
        assert planet.get(BASE + "me", sign_in(planet, identity)).json["id"] == tab.key.id
        tab.does("account/remove-key", key=identity.did)
        assert refused(back(identity), 400) == "not-added"


def test_head_is_remembered_from_the_moment_of_adding(planet, tab, identity, relay):
    relay.serves(rotated := identity.rotated())
    assert refused(adding(tab)(identity)) == "wrong-key"
    adding(tab)(rotated)
    relay.serves(identity)
    assert refused(Trip(planet).back(identity)) == "bad-chain"


def test_only_the_session_that_began_it_can_finish(planet, tab, identity):
    back = adding(tab)
    for code in ("", Tab(planet, tab.key).code, planet.sign_in(planet.member("Cy"))):
        assert refused(back(identity, code), 400) == "not-added"
    planet.logout(tab.code)
    assert refused(back(identity), 400) == "not-added"
    assert all(identity.did not in member["keys"] for member in planet.members().values())


def test_another_members_identity_is_not_taken(planet, tab, member):
    assert "belongs to another account" in adding(tab)(member()).text
    assert planet.members()["Bo"]["keys"] == [tab.key.did]


def test_form_is_turned_down_while_the_method_is_off(planet, tab):
    planet.configure(methods="favidid")
    assert "does not offer" in tab.is_told("account/add-dfos", signer="hosted")


def test_identity_is_no_way_in_to_fall_back_on_while_the_method_is_off(planet, tab, identity):
    adding(tab)(identity)
    planet.configure(methods="favidid")
    assert "your only key" in tab.is_told("account/remove-key", key=tab.key.did)
    planet.configure(methods="favidid, dfos")
    tab.does("account/remove-key", key=tab.key.did)
