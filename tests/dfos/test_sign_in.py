"""Sign In With DFOS at a Planet, by an independent signer and against a stand-in relay."""

import json
import time
from concurrent.futures import ThreadPoolExecutor

import nacl.bindings
import pytest

from favidid_planet import joined, signed_in
from favidid_planet.features.dfos import chains
from tests.rig.dfos import DFOS, DfosKey, Someone, StandInRelay, Trip, knock, publish, refused, sign_in, stamp
from tests.rig.pages import BASE, HTML, Tab, text_of
from tests.rig.planet import code_in, flask_site
from tests.rig.servers import free_port


def is_in(planet, code):
    return planet.get("/", code).status_code == 200


def test_button_leads_to_the_authorize_url_and_writes_nothing(planet, clock):
    planet.configure(domains="example.com, www.example.com")
    before = planet.stored()
    trip = Trip(planet, base="https://evil.example")
    assert trip.started.json["url"].startswith("https://platform.example/authorize?challenge=")
    assert trip.query == {**trip.query, "redirect_uri": f"https://example.com{DFOS}/callback", "scope": "identity"}
    assert trip.challenge == {"domain": "example.com", "nonce": trip.challenge["nonce"], "timestamp": stamp(clock.now)}
    assert trip.started.headers["Set-Cookie"].endswith("; Max-Age=300; Path=/; HttpOnly; SameSite=Lax; Secure")
    assert trip.cookie.startswith("__Host-")
    assert Trip(planet, base="https://www.example.com").challenge["domain"] == "www.example.com"
    assert planet.stored() == before


def test_only_the_signers_that_the_owner_allows_are_offered(planet):
    def offered():
        page = planet.get(BASE + "login").text
        starts = {each: planet.request("POST", DFOS + "/start", {"F-Signer": each}) for each in ("hosted", "local", "")}
        assert all((f'data-dfos="{each}"' in page) == (start.status_code == 200) for each, start in starts.items())
        return {each: start.json["url"].partition("?")[0] for each, start in starts.items() if start.json}

    assert list(offered()) == ["hosted"]
    planet.configure(dfos_local_signer="yes", dfos_authorize_url="")
    assert offered() == {"local": "http://127.0.0.1:8420/authorize"}
    planet.configure(methods="favidid")
    assert offered() == {}


@pytest.mark.engines
def test_member_joins_rotates_and_is_the_same_member(planet, relay, length):
    planet.configure(dfos_relays=relay.url)
    relay.serves(ada := Someone(length))
    assert refused(knock(planet, ada)) == "not-a-member"
    first = sign_in(planet, ada, planet.invite("--group", "board"), {"F-Name": "Zo%C3%AB"})
    me = planet.get(BASE + "me", first).json
    assert (me["name"], me["did"], me["groups"]) == ("Zoë", ada.did, ["board"])
    relay.serves(rotated := ada.rotated())
    second = sign_in(planet, rotated)
    assert planet.get("/board", second).headers["Seen-User"] == me["id"]
    assert not is_in(planet, first)


def test_approval_blocking_and_the_signals_apply(planet, relay):
    planet.configure(dfos_relays=relay.url, enrolment="approval")
    planet.restart(app := flask_site(planet.home))
    relay.serves(ada := Someone())
    seen = []
    with (
        joined.connected_to(lambda _, member: seen.append(member.status), app),
        signed_in.connected_to(lambda _, member: seen.append(member.did), app),
    ):
        assert refused(knock(planet, ada, headers={"F-Join": "no"})) == "not-a-member"
        assert [refused(knock(planet, ada)) for _ in range(2)] == ["pending"] * 2
        planet.run("members", "approve", ada.did)
        code = sign_in(planet, ada)
    assert seen == ["pending", ada.did]
    planet.run("members", "block", ada.did)
    assert (refused(knock(planet, ada)), is_in(planet, code)) == ("blocked", False)


def test_link_for_a_member_adds_the_identity_and_a_shared_computer_keeps_no_cookie(planet, member, relay):
    relay.serves(someone := Someone())
    bo = planet.member("Bo")
    response = knock(planet, someone, planet.invite("--member", "Bo"), {"F-Session": "brief"})
    assert "Max-Age" not in response.headers["Set-Cookie"]
    assert planet.get(BASE + "me", code_in(response)).json["expires"] < time.time() + 5 * 3600
    assert planet.members()["Bo"]["keys"] == [someone.did, bo.did]


@pytest.mark.parametrize(("wanted", "reached"), [("/board?a=1", "/board?a=1"), ("//evil.example", "/"), ("/" * 9, "/")])
def test_member_goes_on_only_to_this_site(planet, member, wanted, reached):
    assert Trip(planet, path=f"{DFOS}/start?next={wanted}").back(member()).headers["Location"] == reached


def test_rotated_out_key_is_refused_and_stays_so_when_the_relay_cuts_the_chain_off(planet, member, relay, length):
    sign_in(planet, thief := member(length))
    relay.serves(rotated := thief.rotated().rotated())
    assert refused(knock(planet, thief)) == "wrong-key"
    for cut in (1, 2):
        relay.logs[thief.did] = rotated.log[:cut]
        answer = knock(planet, thief)
        assert (refused(answer), "is cut off" in answer.text) == ("bad-chain", True)
    assert "is cut off" in planet.errors.getvalue()
    relay.logs.clear()
    assert refused(knock(planet, rotated)) == "unknown-identity"
    relay.serves(rotated)
    sign_in(planet, rotated)


def test_deleted_identity_is_refused_until_it_is_restored(planet, member, relay):
    code = sign_in(planet, ada := member())
    relay.serves(deleted := ada.then("delete"))
    assert (refused(knock(planet, ada)), is_in(planet, code)) == ("deleted", False)
    relay.serves(deleted.then("restore"))
    sign_in(planet, ada)


@pytest.mark.parametrize("has_signed_in", [False, True])
def test_fork_that_the_planet_cannot_place_is_refused(planet, member, relay, length, has_signed_in):
    first = member(length)
    ada, thief = first.rotated(), first.rotated(later=999).rotated()
    if has_signed_in:
        sign_in(planet, first)
    for log in (ada.log + thief.log[1:], thief.log + ada.log[1:]):
        relay.logs[first.did] = log
        answer = knock(planet, thief)
        assert (refused(answer), "has a fork" in answer.text) == ("bad-chain", True)


def test_fork_from_before_the_remembered_head_admits_no_thief_and_locks_no_member_out(
    planet, member, relay, other, length
):
    first = member(length)
    ada, thief = first.rotated().rotated(), first.rotated(later=999).rotated()
    relay.serves(ada)
    sign_in(planet, ada)
    relay.serves(thief)
    answer = knock(planet, thief)
    assert (refused(answer), "has a fork" in answer.text) == ("bad-chain", True)
    planet.configure(dfos_relays=f"{relay.url}, {other(second := StandInRelay(ada)).url}")
    if length == 22:  # one log then holds both branches
        second.logs[first.did] = [*thief.log[:2], *ada.log[1:], thief.log[2]]
    assert refused(knock(planet, thief)) == "wrong-key"
    sign_in(planet, ada)


def test_chain_that_was_only_published_here_does_not_outrank_a_relay(planet, relay):
    planet.configure(dfos_relays=relay.url, dfos_publish="anyone")
    thief = (first := Someone()).rotated()
    publish(planet, *thief.log)
    relay.serves(first.rotated())
    planet.run("members", "add", first.did)
    assert refused(knock(planet, thief)) == "bad-chain"


def test_prefix_of_a_members_did_is_someone_else(planet, member, relay):
    thief = member()
    relay.serves(thief.rotated(), short := thief.but(did=thief.did[:-9]))
    assert refused(knock(planet, short)) == "not-a-member"
    assert refused(Trip(planet).back(short, did=thief.did)) == "bad-token"
    planet.configure(enrolment="open")
    assert planet.get(BASE + "me", sign_in(planet, short)).json["id"] != thief.id


def test_older_generation_needs_its_setting(planet, member):
    ada = member(22)
    planet.configure(dfos_legacy="")
    assert refused(knock(planet, ada)) == "bad-did"


@pytest.mark.engines
def test_proof_works_once_even_at_the_same_moment_and_after_logout(planet, member):
    ada, trip = member(), Trip(planet)
    with ThreadPoolExecutor(6) as pool:
        answers = sorted(pool.map(lambda _: trip.back(ada), range(6)), key=lambda answer: answer.status_code)
    assert [refused(answer) for answer in answers[1:]] == ["bad-nonce"] * 5
    assert planet.logout(code_in(answers[0])).status_code == 204
    assert refused(trip.back(ada)) == "bad-nonce"


def test_nonce_is_tied_to_its_browser_and_lasts_five_minutes(planet, member, clock):
    ada, trip, elsewhere = member(), Trip(planet), Trip(planet)
    altered = trip.cookie[:60] + "AB"[trip.cookie[60] == "A"] + trip.cookie[61:]
    for cookie in (elsewhere.cookie, "", altered, trip.cookie[:30], trip.cookie.removeprefix("__Host-")):
        assert refused(trip.back(ada, {"Cookie": cookie})) == "bad-nonce"
    assert trip.back(ada).status_code == 303
    clock.now += 300
    assert refused(elsewhere.back(ada, jws=ada.proof(elsewhere.challenge, timestamp=stamp(clock.now)))) == "bad-nonce"


def test_attempt_for_a_domain_that_was_given_up_is_void(planet, member):
    ada, trip = member(), Trip(planet)
    planet.configure(domains="new.example")
    assert refused(trip.back(ada)) == "bad-nonce"


def reordered(ada, challenge):
    return ada.proof(dict(reversed(challenge.items())))


BAD_PROOFS = [
    ("wrong-domain", lambda ada, asked: ada.proof(asked, domain="evil.example")),
    ("clock", lambda ada, asked: ada.proof(asked, timestamp=stamp(time.time() - 301))),
    ("clock", lambda ada, asked: ada.proof(asked, timestamp=stamp(time.time() + 61))),
    ("bad-token", lambda ada, asked: ada.proof(asked, did=Someone().did)),
    ("bad-token", lambda ada, asked: ada.proof(asked, more="x")),
    ("bad-token", lambda ada, asked: ada.proof(asked, statement=1)),
    ("bad-token", lambda ada, asked: ada.proof(asked, timestamp=asked["timestamp"].replace(".000", ".001"))),
    ("bad-token", lambda ada, asked: ada.proof(asked, {"typ": "JWT"})),
    ("bad-token", lambda ada, asked: ada.proof(asked, {"typ": None})),
    ("bad-token", lambda ada, asked: ada.but(key=DfosKey(ada.key.id)).proof(asked)),
    ("bad-token", reordered),
    ("bad-token", lambda ada, asked: "\udcff.é.\0".encode(errors="surrogateescape")),
    ("bad-did", lambda ada, asked: ada.but(did="did:dfos:x\0").proof(asked)),
    ("wrong-key", lambda ada, asked: ada.but(key=DfosKey()).proof(asked)),
]


@pytest.mark.parametrize(("reason", "make"), BAD_PROOFS)
def test_bad_proof_is_refused_logged_and_spends_nothing(planet, member, clock, reason, make):
    ada, trip = member(), Trip(planet)
    assert refused(trip.back(ada, jws=make(ada, trip.challenge))) == reason
    assert planet.json("log")[-1]["detail"] == reason
    assert trip.back(ada, jws=ada.proof(trip.challenge, statement="é", did=ada.did)).status_code == 303


def test_did_parameter_must_be_the_signer(planet, member):
    ada, bo = member(), member(name="Bo")
    assert [refused(Trip(planet).back(bo, did=did)) for did in (ada.did, None)] == ["bad-token"] * 2


def test_only_an_auth_key_signs_in(planet, member, relay, length):
    ada, key = member(length), DfosKey()
    relay.serves(ada.then("update", authKeys=[key.entry]))
    assert refused(knock(planet, ada)) == "wrong-key"
    sign_in(planet, ada.but(key=key))


def test_older_generation_may_spell_its_proof_more_freely(planet, member):
    ada = member(22)
    for make in (reordered, lambda ada, asked: ada.proof(asked, {"typ": None})):
        trip = Trip(planet)
        assert trip.back(ada, jws=make(ada, trip.challenge)).status_code == 303


def test_repeat_sign_in_verifies_only_the_new_operations(planet, member, relay, length, monkeypatch):
    ada, checks, check = member(length), [], nacl.bindings.crypto_sign_open
    monkeypatch.setattr(nacl.bindings, "crypto_sign_open", lambda *given: checks.append(1) or check(*given))
    for added, expected in ((30, 31), (0, 0), (2, 2)):
        for _ in range(added):
            ada = ada.rotated()
        relay.serves(ada)
        checks.clear()
        sign_in(planet, ada)
        assert len(checks) == expected + 1  # and the proof's


def test_change_that_keeps_the_auth_keys_ends_no_session(planet, member, relay):
    code = sign_in(planet, ada := member())
    relay.serves(ada.then("update", authKeys=[ada.key.entry, DfosKey().entry]))
    sign_in(planet, ada)
    assert is_in(planet, code)


def test_rotation_ends_the_links_of_the_old_key_and_spares_other_keys(planet, member, relay):
    ada, laptop = member(), planet.member("Spare")
    planet.run("members", "remove", "Spare")
    planet.run("members", "add", laptop.did, "--member", "Ada")
    planet.run("members", "groups", "Ada", "owner")
    other = planet.sign_in(laptop)
    Tab(planet, ada, sign_in(planet, ada)).does("admin/invites/make", uses="1", days="1", groups="owner")
    relay.serves(rotated := ada.rotated())
    sign_in(planet, rotated)
    assert (len(planet.json("invites", "list")), is_in(planet, other)) == (1, True)


def test_rotation_that_arrives_during_a_sign_in_stops_it(planet, member, relay, other):
    ada = member()
    sign_in(planet, ada)
    publish(planet, *ada.log, link=planet.invite("--member", "Ada"))

    def meanwhile(request):
        publish(planet, ada.rotated().log[1])
        return relay(request)

    planet.configure(dfos_relays=other(meanwhile).url)
    assert refused(knock(planet, ada)) == "bad-nonce"


@pytest.mark.parametrize("fault", ["down", "slow", "broken", "gone"])
def test_failing_relay_admits_nobody_and_says_so(planet, member, relay, other, monkeypatch, fault):
    code = sign_in(planet, ada := member())
    failing = other(lambda _: time.sleep(2) if fault == "slow" else (404 if fault == "gone" else 200, {}, b"junk")).url
    planet.configure(dfos_relays=f"{relay.url}, {f'http://localhost:{free_port()}' if fault == 'down' else failing}")
    if fault == "slow":
        assert chains.TIMEOUT < 10
        monkeypatch.setattr(chains, "TIMEOUT", 0.3)
    answer = Trip(planet).back(ada, HTML)
    assert (refused(answer, 503), answer.headers["Retry-After"]) == ("relay", "15")
    assert "a relay is unavailable, slow or not working properly" in text_of(answer)
    assert ("localhost" in answer.text, "localhost" in planet.errors.getvalue()) == (False, True)
    assert is_in(planet, code)


def test_deadline_also_covers_the_chains_that_are_held_here(planet, monkeypatch):
    publish(planet, *(ada := Someone()).log, link=(invite := planet.invite()))
    monkeypatch.setattr(chains, "TIMEOUT", -1)
    assert refused(knock(planet, ada, invite), 503) == "relay"


def test_relay_that_is_behind_locks_nobody_out(planet, member, relay, other, length):
    first = member(length)
    relay.serves(ada := first.rotated().rotated())
    sign_in(planet, ada)
    planet.configure(dfos_relays=f"{other(StandInRelay(first)).url}, {relay.url}")
    sign_in(planet, ada)
    assert refused(knock(planet, first)) == "wrong-key"


def test_past_the_failure_limit_no_relay_is_asked_for_a_stranger(planet, member, relay):
    planet.configure(failure_limit=2)
    relay.serves(guest := Someone())
    assert [refused(knock(planet, Someone())) for _ in range(2)] == ["unknown-identity"] * 2
    asked, before = len(relay.server.seen), planet.stored()
    assert refused(knock(planet, Someone(), "no-invite"), 429) == "too-many"
    assert (len(relay.server.seen), planet.stored()) == (asked, before)
    sign_in(planet, member())
    sign_in(planet, guest, planet.invite())


def test_refusal_at_the_signer_leads_back_to_the_invite(planet):
    invite = planet.invite()
    answer = Trip(planet, {"F-Invite": invite}).back(Someone(), HTML, jws=None, did=None, error="access_denied")
    assert refused(answer) == "cancelled"
    assert f'#invite={invite}"' in answer.text


@pytest.mark.engines
def test_restore_takes_no_chain_back(planet, member, relay):
    outside, here = member(), member(name="Bo")
    del relay.logs[here.did]
    publish(planet, *here.log, link=planet.invite("--member", "Bo"))
    sign_in(planet, outside)
    planet.run("backup", "old")
    relay.serves(rotated := outside.rotated())
    sign_in(planet, rotated)
    publish(planet, here.rotated().log[1])
    relay.serves(outside)
    planet.run("backup", "new")
    for name in ("old", "new"):
        planet.run("restore", name)
        assert [refused(knock(planet, each)) for each in (outside, here)] == ["bad-chain", "wrong-key"]


def test_restore_does_not_bring_back_a_longer_branch(planet, member, relay):
    first = member()
    relay.serves(thief := first.rotated().rotated())
    sign_in(planet, thief)
    planet.run("backup", "old")
    planet.run("members", "remove-key", first.did)
    planet.run("members", "add", first.did, "--member", "Ada")
    relay.serves(ada := first.rotated())
    sign_in(planet, ada)
    planet.run("restore", "old")
    sign_in(planet, ada)


def test_backup_carries_heads_and_chains_to_a_new_home(planet, member, relay, tmp_path):
    first = member()
    relay.serves(ada := first.rotated())
    sign_in(planet, ada)
    publish(planet, *first.log, link=planet.invite("--member", "Ada"))
    planet.run("backup", "all")
    planet.home = tmp_path / "new"
    planet.run("restore", "all")
    planet.restart()
    relay.logs.clear()
    assert "is cut off" in knock(planet, first).text


def test_identity_is_a_key_like_any_other_while_the_method_is_off(planet, member, tmp_path):
    code = sign_in(planet, ada := member())
    planet.configure(methods="favidid")
    assert planet.request("POST", DFOS + "/start", {"F-Signer": "hosted"}).status_code == 404
    planet.run("members", "export", "list.csv")
    planet.run("members", "remove-key", ada.did)
    assert (is_in(planet, code), planet.sql("SELECT did FROM dfos_heads")) == (False, [])
    assert "not a valid did:dfos" in planet.fails("members", "add", ada.did[:-1])
    fresh = type(planet)(tmp_path / "fresh").init()
    fresh.run("members", "import", "list.csv")
    assert json.loads(fresh.run("members", "list", "--json"))[0]["keys"] == [ada.did]
