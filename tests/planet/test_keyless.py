"""A link alone gives a session to a browser that can keep no key."""

import pytest

from tests.rig.pages import BASE, HTML, Tab, token_in
from tests.rig.planet import code_in, reason
from tests.rig.signer import Key


def accept(planet, token, **headers):
    return planet.request("POST", BASE + "link/accept", {"F-Invite": token, **headers})


def keyless(planet, token, name="Ann"):
    return Tab(planet, None, code_in(accept(planet, token, **{"F-Name": name})))


@pytest.mark.engines
def test_invite_gives_a_session_and_no_key_once(either):
    token = either.invite("--group", "board")
    ann = keyless(either, token)
    assert (either.get("/board", ann.code).status_code, ann.get("me").json["did"]) == (200, "")
    assert (either.members()["Ann"]["keys"], ann.get("account").status_code) == ([], 200)
    assert accept(either, token).headers["F-Reason"] == "bad-invite"
    either.run("backup", "copy")
    either.run("restore", "copy")
    assert ann.is_in
    either.run("members", "block", "Ann")
    assert not ann.is_in


@pytest.mark.parametrize("token", ["", "x", "1" * 44])
def test_no_link_gives_nothing_even_where_anyone_may_join(planet, token):
    planet.configure(enrolment="open", failure_limit=2)
    assert [accept(planet, token).status_code for _ in range(3)][-1] == (429 if token else 403)
    assert planet.members() == {}


def test_link_must_be_in_a_header_which_no_other_site_can_send(planet):
    token = planet.invite()
    assert planet.request("POST", f"{BASE}link/accept?invite={token}", data={"F-Invite": token}).status_code == 403


@pytest.mark.parametrize("end", [("members", "block", "Ann"), ("members", "groups", "Ann", "board")])
def test_links_that_it_made_end_like_those_of_a_key(planet, end):
    token = token_in(keyless(planet, planet.owner_invite["token"]).does("admin/invites/make", uses="1", days="1"))
    planet.run(*end)
    assert reason(planet.knock(Key(), token)) == "bad-invite"


def test_it_ends_with_any_of_its_members_keys_which_may_have_made_its_link(planet):
    stolen = Tab(planet, key := planet.member())
    thief = keyless(planet, token_in(stolen.does("account/add-device")))
    planet.run("members", "remove-key", key.did)
    assert not thief.is_in


def test_its_device_link_ends_with_the_session(planet):
    ann = keyless(planet, planet.invite())
    token = token_in(ann.does("account/add-device"))
    ann.does("logout")
    assert reason(planet.knock(Key(), token)) == "bad-invite"


def test_it_is_fresh_for_ten_minutes_and_cannot_be_handed_on(planet):
    ann = keyless(planet, planet.invite())
    assert (ann.post("handoff").status_code, ann.add_key(Key()).status_code) == (403, 204)
    planet.age_sessions()
    assert ann.add_key(Key()).status_code == 403


def test_sole_owner_with_no_key_can_rename_but_not_step_down(planet):
    olga = keyless(planet, planet.owner_invite["token"], "Olga")
    member = olga.get("me").json["id"]
    olga.does("admin/member/rename", member=member, name="Olga B")
    assert "without an owner" in olga.is_told("admin/member/groups", member=member, groups="board")


@pytest.mark.parametrize(
    ("asked", "query"),
    [
        ("login%23invite=TOKEN", ""),
        ("login%23invite%3DTOKEN", ""),
        ("login%2523invite%253DTOKEN", ""),
        ("login/%23invite=TOKEN!?utm_source=mail", ""),
        ("login?next=/minutes%23invite=TOKEN", "?next=/minutes"),
        ("login?next=/minutes%23invite%3DTOKEN&utm_source=mail", "?next=/minutes"),
    ],
)
def test_link_whose_fragment_was_escaped_is_put_right(either, asked, query):
    answer = either.get(BASE + asked, headers=HTML)
    assert (answer.status_code, answer.location) == (302, f"{BASE}login{query}#invite=TOKEN")
