import pytest

from favidid_planet import left
from favidid_planet.store.schema import table_names
from tests.rig.pages import BASE, Tab, text_of, token_in
from tests.rig.planet import LocalPlanet, code_in, reason
from tests.rig.signer import Key

pytestmark = pytest.mark.engines

FIREFOX = "Mozilla/5.0 (Windows NT 10.0; Win64; x64; rv:140.0) Gecko/20100101 Firefox/140.0"


@pytest.fixture
def ada(planet):
    return Tab(planet, planet.member("Ada"))


@pytest.fixture
def bo(planet):
    return Tab(planet, planet.member("Bo"))


def test_added_key_signs_in_as_the_same_member(planet, ada):
    assert ada.add_key(key := Key(), kind="recovery").status_code == 204
    assert planet.get("/", planet.sign_in(key)).headers["Seen-User"] == ada.key.id


def test_adding_the_same_key_again_is_harmless(planet, ada):
    key = Key()
    assert [ada.add_key(key).status_code for _ in range(2)] == [204, 204]
    assert len(planet.members()["Ada"]["keys"]) == 2


def test_key_is_added_only_with_its_own_proof(planet, ada):
    key, thief = Key(), Key()
    forged = thief.proof(planet.nonce(key), iss=key.did, sub=key.did)
    assert "bad-proof" in ada.is_told("account/add-key", proof=forged)
    assert "wrong-domain" in ada.is_told("account/add-key", proof=key.proof(planet.nonce(key), aud="evil.example"))
    assert "bad-nonce" in ada.is_told("account/add-key", proof=key.proof(planet.nonce(thief)))


def test_proof_that_added_a_key_cannot_sign_in(planet, ada):
    key = Key()
    ada.does("account/add-key", proof=(proof := key.proof(planet.nonce(key))))
    assert reason(planet.submit(proof)) == "bad-nonce"
    assert "sent twice" in ada.is_told("account/add-key", proof=proof)


def test_key_of_another_member_or_a_removed_one_is_not_added(planet, ada, bo):
    ada.add_key(lost := Key())
    planet.run("members", "remove-key", lost.did)
    for key in (bo.key, lost):
        assert "used before" in ada.is_told("account/add-key", proof=key.proof(planet.nonce(key)))


def test_keys_are_limited(planet, ada):
    assert {ada.add_key(Key()).status_code for _ in range(49)} == {204}
    assert ada.add_key(Key()).status_code == 400
    assert "You have 50 keys" in ada.is_told("account/add-device")


@pytest.mark.parametrize("page", ["account/remove-key", "account/rename-key"])
def test_key_of_another_member_cannot_be_changed(ada, bo, page):
    ada.add_key(Key())
    assert "no longer there" in ada.is_told(page, key=bo.key.did, label="Mine")


def test_only_key_cannot_be_removed(ada):
    assert "your only key" in ada.is_told("account/remove-key", key=ada.key.did)


def test_removed_key_takes_its_sessions(planet, ada):
    ada.add_key(key := Key())
    phone = Tab(planet, key)
    ada.does("account/remove-key", key=key.did)
    assert (phone.is_in, ada.is_in, reason(planet.knock(key))) == (False, True, "not-a-member")


def test_session_of_another_member_cannot_be_ended(ada, bo):
    ada.does("account/end-session", session=bo.session)
    assert bo.is_in


def test_ending_the_others_spares_this_session_and_other_members(planet, ada, bo):
    other, link = Tab(planet, ada.key), token_in(ada.does("account/add-device"))
    ada.does("account/end-other-sessions")
    assert (ada.is_in, other.is_in, bo.is_in) == (True, False, True)
    assert reason(planet.knock(Key(), link)) == "bad-invite"


def test_ending_the_others_ends_a_device_link_from_a_replaced_session(planet, ada):
    link = token_in(ada.does("account/add-device"))
    code = planet.sign_in(ada.key, headers={"Cookie": f"PlanetaryCode={ada.code}"})
    Tab(planet, ada.key, code).does("account/end-other-sessions")
    assert reason(planet.knock(Key(), link)) == "bad-invite"


def test_ending_the_others_spares_a_link_from_an_owner(planet, ada):
    olga = Tab(planet, planet.member("Olga", "owner"))
    link = token_in(olga.does("admin/member/link", member=ada.key.id))
    ada.does("account/end-other-sessions")
    assert planet.sign_in(Key(), link)


@pytest.mark.parametrize("how", ["sign out", "revoke"])
def test_device_link_ends_with_the_session(planet, ada, how):
    link = token_in(ada.does("account/add-device"))
    ada.does("logout") if how == "sign out" else planet.run("sessions", "revoke", "Ada")
    assert reason(planet.knock(Key(), link)) == "bad-invite"


def test_recovery_key_that_was_not_saved_is_no_reason_to_remove_the_last_other(ada):
    ada.add_key(spare := Key(), kind="unsaved")
    assert "your only key" in ada.is_told("account/remove-key", key=ada.key.did)
    ada.add_key(spare, kind="recovery")
    ada.does("account/remove-key", key=ada.key.did)


def test_device_link_works_once_for_ten_minutes(planet, clock, ada):
    first, second = (token_in(ada.does("account/add-device")) for _ in range(2))
    clock.now += 599
    code = planet.sign_in(Key(), first, {"User-Agent": FIREFOX})
    assert planet.get("/", code).headers["Seen-User"] == ada.key.id
    assert reason(planet.knock(Key(), first)) == "bad-invite"
    clock.now += 1
    assert reason(planet.knock(Key(), second)) == "bad-invite"
    assert text_of(ada.get("account")).count("Firefox (Windows)") >= 2  # the key and the session


def test_device_state_tells_nothing_of_other_members_links(planet, ada, bo):
    ada.does("account/add-device")
    (invite,) = [each["id"] for each in planet.json("invites", "list") if each["member_id"]]
    states = [tab.get(f"account/device?invite={invite}").json["state"] for tab in (ada, bo)]
    assert states == ["open", "ended"]


def test_name_cannot_be_empty_or_too_long(ada):
    assert "name is empty" in ada.is_told("account/rename", name="\u200b ")
    assert "Use at most 200" in ada.is_told("account/rename", name="x" * 201)


def test_leaving_deletes_the_name_keys_and_addresses(planet, bo):
    key, lost = Key(), Key()
    planet.knock(key, address="198.51.100.7")  # refused, and logged
    code = planet.sign_in(key, planet.invite("--name", "Zelda"), address="198.51.100.7")
    tab = Tab(planet, key, code)
    planet.configure(enrolment="approval")
    planet.knock(lost, headers={"F-Name": "Zelda"}, address="198.51.100.7")  # a request, which gives way to the link
    planet.sign_in(lost, token_in(tab.does("account/add-device")))
    planet.configure(enrolment="invite")
    tab.does("account/remove-key", key=lost.did)
    planet.knock(lost, address="198.51.100.7")
    tab.does("account/rename", name="Zelda Fitz")
    assert tab.does("account/leave").location == BASE + "login?done=left"
    tables = set(table_names()) - {"attempts", "removed_keys"}
    kept = str([planet.sql(f"SELECT * FROM {table}") for table in tables])
    assert [trace for trace in ("Zelda", "zelda", key.did, lost.did, "198.51.100.7") if trace in kept] == []
    assert (tab.is_in, bo.is_in, planet.json("log")[-1]["event"]) == (False, True, "left")
    assert "Bo, active" in kept


def test_what_an_owner_did_to_others_stays_in_the_log_after_they_leave(planet, bo):
    planet.member("Cy", "owner")
    olga = Tab(planet, planet.member("Olga", "owner"))
    olga.does("admin/member/block", member=bo.key.id)
    olga.does("account/leave")
    (line,) = [line for line in planet.json("log") if line["event"] == "blocked"]
    assert (line["actor_id"], line["source"]) == (olga.key.id, "")


def test_app_is_told_of_leaving(tmp_path):
    planet, told = LocalPlanet(tmp_path / "planet", "flask").init(), []
    tab = Tab(planet, planet.member())
    with left.connected_to(lambda app, member: told.append(member.id), planet.app):
        tab.does("account/leave")
    assert told == [tab.key.id]


def test_new_proof_ends_the_session_whose_cookie_it_replaces(planet, ada):
    elsewhere, cookie = Tab(planet, ada.key), {"Cookie": f"PlanetaryCode={ada.code}"}
    assert reason(planet.knock(Key(), headers=cookie)) == "not-a-member"
    assert ada.is_in
    planet.sign_in(ada.key, headers=cookie)
    assert (ada.is_in, elsewhere.is_in) == (False, True)


def test_brief_session_ends_with_the_browser_or_after_four_hours(planet, clock):
    response = planet.knock(key := planet.member(), headers={"F-Session": "brief"})
    assert "Max-Age" not in response.headers["Set-Cookie"]
    tab = Tab(planet, key, code_in(response))
    clock.now += 4 * 3600 - 1
    assert tab.is_in
    clock.now += 1
    assert not tab.is_in


def test_unknown_key_that_does_not_mean_to_join_makes_no_member(planet):
    planet.configure(enrolment="open")
    assert reason(planet.knock(Key(), headers={"F-Join": "no"})) == "not-a-member"
    assert planet.members() == {}
