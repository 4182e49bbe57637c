import pytest

from tests.rig.planet import reason
from tests.rig.signer import Key

pytestmark = pytest.mark.engines


def test_first_visitor_is_no_owner_and_the_link_makes_one(planet):
    planet.configure(enrolment="open")
    key = Key()
    planet.sign_in(key, headers={"F-Name": "Zo%C3%AB"})
    assert planet.members()["Zoë"]["groups"] == []
    planet.sign_in(key, planet.owner_invite["token"])
    assert planet.members()["Zoë"]["groups"] == ["owner"]


def test_approval_lets_a_waiting_key_in(planet):
    planet.configure(enrolment="approval")
    key = Key()
    assert reason(planet.knock(key, headers={"F-Name": "Ada"})) == "pending"
    planet.run("members", "approve", "ada")
    assert planet.get("/", planet.sign_in(key)).status_code == 200


def test_invite_gives_its_name_and_groups(planet):
    link = planet.json("invite", "--name", "Ada", "--group", "Board")
    assert link["url"] == f"https://example.com/Favicond_/favidid/login#invite={link['token']}"
    planet.sign_in(Key(), link["token"], {"F-Name": "Somebody Else"})
    assert planet.members()["Ada"]["groups"] == ["board"]


def test_invite_works_as_often_as_it_says(planet):
    invite = planet.invite("--uses", "3")
    assert [planet.knock(Key(), invite).status_code for _ in range(4)] == [200, 200, 200, 401]


def test_refused_proof_does_not_use_an_invite(planet):
    invite, key = planet.invite(), Key()
    assert reason(planet.submit(key.proof("made-up"), {"F-Invite": invite})) == "bad-nonce"
    assert planet.knock(key, invite).status_code == 200


def test_bad_invite_is_not_passed_over_under_open_enrolment(planet):
    planet.configure(enrolment="open")
    assert reason(planet.knock(Key(), "made-up")) == "bad-invite"


def test_revoked_invite_is_refused(planet):
    link = planet.json("invite")
    planet.run("invites", "revoke", link["url"])
    assert reason(planet.knock(Key(), link["token"])) == "bad-invite"
    planet.run("invites", "revoke", planet.json("invites", "list")[0]["id"])
    assert reason(planet.knock(Key(), planet.owner_invite["token"])) == "bad-invite"


def test_member_can_follow_their_spent_link_again(planet):
    invite, key = planet.invite(), Key()
    planet.sign_in(key, invite)
    assert planet.knock(key, invite).status_code == 200


def test_member_does_not_use_up_an_invite_that_gives_them_nothing(planet):
    invite = planet.invite()
    planet.sign_in(planet.member(), invite)
    assert planet.knock(Key(), invite).status_code == 200


def test_invite_that_gives_a_member_a_group_is_used(planet):
    invite = planet.invite("--group", "board")
    planet.sign_in(planet.member("Ada", "choir"), invite)
    assert planet.members()["Ada"]["groups"] == ["board", "choir"]
    assert reason(planet.knock(Key(), invite)) == "bad-invite"


def test_invite_ends_a_wait_for_approval(planet):
    planet.configure(enrolment="approval")
    key = Key()
    planet.knock(key)
    planet.sign_in(key, planet.invite("--name", "Ada"))
    assert list(planet.members()) == ["Ada"]


def test_invite_does_not_lift_a_block(planet):
    key, invite = planet.member(), planet.invite("--group", "board")
    planet.run("members", "block", "Ada")
    assert reason(planet.knock(key, invite)) == "blocked"
    assert planet.knock(Key(), invite).status_code == 200


def test_bound_invite_adds_a_key_once(planet):
    laptop, phone = planet.member("Ada", "board"), Key()
    invite = planet.invite("--member", laptop.did_key)
    assert planet.get("/board", planet.sign_in(phone, invite)).headers["Seen-User"] == laptop.id
    assert planet.members()["Ada"]["keys"] == sorted([laptop.did, phone.did])
    assert reason(planet.knock(Key(), invite)) == "bad-invite"


def test_bound_invite_takes_over_a_device_that_knocked_first(planet):
    planet.configure(enrolment="approval")
    laptop, phone = planet.member(), Key()
    planet.knock(phone)
    planet.sign_in(phone, planet.invite("--member", "Ada"))
    assert [member["id"] for member in planet.json("members", "list")] == [laptop.id]


@pytest.mark.parametrize(("status", "refusal"), [("unblock", "bad-invite"), ("block", "blocked")])
def test_bound_invite_does_not_move_another_members_key(planet, status, refusal):
    planet.member("Ada")
    other = planet.member("Bo")
    planet.run("members", status, "Bo")
    assert reason(planet.knock(other, planet.invite("--member", "Ada"))) == refusal
    assert planet.members()["Bo"]["keys"] == [other.did]


def test_bound_invite_does_not_outlast_a_block(planet):
    planet.member()
    invite = planet.invite("--member", "Ada")
    planet.run("members", "block", "Ada")
    planet.run("members", "unblock", "Ada")
    assert reason(planet.knock(Key(), invite)) == "bad-invite"


def test_no_token_is_stored_or_logged(planet):
    invite = planet.invite()
    code = planet.sign_in(Key(), invite)
    planet.knock(Key(), invite)
    everything = b"".join(planet.stored().values()) + planet.run("log").encode()
    assert invite.encode() not in everything
    assert code[-64:].encode() not in everything


def test_name_cannot_carry_controls_into_headers_or_terminals(planet):
    code = planet.sign_in(Key(), planet.invite(), {"F-Name": "Eve%0D%0ASet-Cookie:%20x%1B[2J%E2%80%AE"})
    assert planet.get("/Favicond_/favidid/check", code).headers["Remote-Name"] == "Eve Set-Cookie: x[2J"


@pytest.mark.parametrize("name", ["a" * 201, "%ff"])
def test_unusable_name_is_a_400_and_keeps_the_invite(planet, name):
    invite = planet.invite()
    assert planet.knock(Key(), invite, {"F-Name": name}).status_code == 400
    assert planet.knock(Key(), invite, {"F-Name": "a" * 200}).status_code == 200


def test_bound_invite_does_not_bring_back_a_removed_key(planet):
    planet.member()
    invite, phone = planet.invite("--member", "Ada", "--uses", "3"), Key()
    planet.sign_in(phone, invite)
    planet.run("members", "remove-key", phone.did)
    assert reason(planet.knock(phone, invite)) == "bad-invite"


def test_bound_invite_does_not_remove_a_pending_member_who_has_groups(planet):
    planet.configure(enrolment="approval")
    planet.member()
    planet.knock(key := Key())
    planet.run("members", "groups", key.did, "board")
    assert reason(planet.knock(key, planet.invite("--member", "Ada"))) == "bad-invite"


def test_unblock_is_no_approval(planet):
    planet.configure(enrolment="approval")
    planet.knock(key := Key())
    for commands, status in ((["block", "block", "unblock"], 401), (["approve", "unblock", "block", "unblock"], 200)):
        for command in commands:
            planet.run("members", command, key.did)
        assert planet.knock(key).status_code == status


def test_link_that_still_gives_a_lost_group_is_pointed_out(planet):
    planet.sign_in(key := Key(), planet.invite("--group", "board", "--uses", "9"))
    assert "invites revoke" in planet.attempt("members", "groups", key.did, "--remove", "board").stderr
