"""The chains that a Planet holds."""

import time

import pytest

from favidid_dfos import verify_chain
from favidid_planet.features.dfos import publishing
from tests.rig.dfos import DFOS, ROLES, START, Someone, cid, cid_in, knock, publish, refused, sign_in, unb64
from tests.rig.planet import flask_site

NEW = DFOS + "/proof/v1"
ONLY_MEMBERS = "Only members may publish here. Publish to an invite link, or sign in first."
CONFLICT = "identity chains are linear: conflicting extension refused"


@pytest.fixture
def anyone(planet):
    planet.configure(dfos_publish="anyone")
    return planet


def test_well_known_document_names_an_identity_that_is_held_here(planet):
    planet.restart(flask_site(planet.home))
    answer = planet.get(DFOS + "/.well-known/dfos-relay")
    known, before = answer.json, planet.stored()
    assert (known["protocol"], known["proof"], known["capabilities"]["content"]) == ("dfos-web-relay", True, False)
    assert answer.headers["Access-Control-Allow-Origin"] == "*"
    log = [entry["jwsToken"] for entry in planet.get(f"{NEW}/identities/{known['did']}/log").json["entries"]]
    header, profile = map(unb64, known["profile"].split(".")[:2])
    assert header["kid"].partition("#")[2] in verify_chain(log, did=known["did"]).assert_keys
    assert (header["cid"], profile["content"]["name"]) == (cid(profile), "example.com")
    assert (planet.get(DFOS + "/.well-known/dfos-relay").json, planet.stored()) == (known, before)


@pytest.mark.engines
def test_chain_is_taken_in_any_order_and_served(anyone, length):
    ada = Someone(length).rotated().rotated()
    base, onward = (NEW, "next") if length == 31 else (DFOS, "cursor")
    cids = list(map(cid_in, ada.log))
    results = anyone.request("POST", base + "/operations", json={"operations": ada.log[::-1]}).json["results"]
    assert results == [{"cid": each, "status": "new", "kind": "identity-op", "chainId": ada.did} for each in cids[::-1]]
    assert publish(anyone, *ada.log, legacy=length == 22) == ["duplicate"] * 3
    state = {"did": ada.did, "isDeleted": False, **{role: [ada.key.entry] for role in ROLES}}
    state.update({"services": []} if length == 31 else {})
    assert anyone.get(f"{base}/identities/{ada.did}").json == {"did": ada.did, "headCID": cids[2], "state": state}
    operation = {"cid": cids[1], "jwsToken": ada.log[1], "chainType": "identity", "chainId": ada.did}
    assert anyone.get(f"{base}/operations/{cids[1]}").json == operation

    def page(query):
        answer = anyone.get(f"{base}/identities/{ada.did}/log?{query}")
        return (
            ([entry["cid"] for entry in answer.json["entries"]], answer.json[onward])
            if answer.status_code == 200
            else 400
        )

    assert [page("limit=2"), page(f"limit=2&after={cids[1]}")] == [(cids[:2], cids[1]), (cids[2:], None)]
    assert [page(f"limit={limit}") for limit in ("0", "-1", "x", "9" * 9999, "0" * 49 + "1x")] == [(cids, None)] * 5
    assert [page(f"after={after}") for after in (cid({}), "%00%ff")] == [400 if length == 31 else ([], None)] * 2
    other = DFOS if length == 31 else NEW
    missing = [
        f"{other}/identities/{ada.did}",
        f"{other}/operations/{cids[0]}",
        f"{base}/identities/%00/log",
        base + "/x",
    ]
    assert [anyone.get(path).json for path in missing] == [{"error": "not found"}] * 4
    assert refused(knock(anyone, ada)) == "not-a-member"


def test_one_genesis_is_two_chains(anyone):
    ada = Someone()
    short = ada.but(did=ada.did[:-9])
    assert publish(anyone, *ada.rotated().log) + publish(anyone, *short.then("delete").log, legacy=True) == ["new"] * 4
    assert "other generation" in publish(anyone, short.rotated().log[1])[0]
    assert not anyone.get(f"{NEW}/identities/{ada.did}").json["state"]["isDeleted"]


def test_bad_token_is_refused_by_itself(anyone):
    first = Someone()
    ada, ahead = first.rotated(), int(time.time()) - START + 86500
    twin = first.key.sign({**unb64(first.log[0].split(".")[0]), "more": 1}, unb64(first.log[0].split(".")[1]))
    tokens = [
        "junk",
        *ada.log,
        first.rotated().log[1],
        twin,
        ada.rotated(later=ahead).log[2],
        Someone().rotated().log[1],
    ]
    causes = ["not a valid JWS", "new", "new", CONFLICT, "another token", "24 hours ahead", "is missing"]
    assert [cause in result for cause, result in zip(causes, publish(anyone, *tokens))] == [True] * 7
    before = anyone.stored()
    assert "not a controller" in publish(anyone, ada.but(key=first.key).rotated().log[2])[0]
    assert anyone.stored() == before


def test_older_generation_keeps_a_strangers_fork_and_nobody_signs_in_with_it(anyone):
    first = Someone(22)
    late, early = first.rotated(later=500), first.rotated()
    assert [publish(anyone, token, legacy=True) for token in (*late.log, early.log[1])] == [["new"]] * 3
    assert anyone.get(f"{DFOS}/identities/{first.did}").json["headCID"] == cid_in(late.log[1])
    assert "more than 16384" in publish(anyone, late.rotated(header={"pad": "x" * 16384}).log[2], legacy=True)[0]
    assert "has a fork" in knock(anyone, late, anyone.invite()).text


def test_old_key_cannot_shut_a_member_out_with_a_fork(planet, member, relay):
    held, outside = member(22), member(name="Bo")
    relay.serves(ada := held.rotated(), bo := outside.rotated())
    publish(planet, *ada.log, legacy=True, link=planet.invite("--member", "Ada"))
    sign_in(planet, bo)
    assert publish(planet, held.rotated(later=999).log[1], legacy=True) == [CONFLICT]
    assert publish(planet, *outside.rotated().log, link=planet.invite("--member", "Bo")) == ["new", CONFLICT]
    sign_in(planet, ada)
    sign_in(planet, bo)


def test_who_may_publish(planet):
    code, invite, guest = planet.sign_in(planet.member()), planet.invite(), Someone()
    session = {"Authorization": f"PlanetaryCode {code}"}
    assert publish(planet, *guest.log, headers={"Cookie": f"PlanetaryCode={code}"}) == [ONLY_MEMBERS]
    assert publish(planet, *Someone().log, headers=session) == publish(planet, *guest.log, link=invite) == ["new"]
    sign_in(planet, guest, invite)
    planet.logout(code)
    assert publish(planet, *Someone().log, link=invite, headers=session) == [ONLY_MEMBERS]
    planet.configure(dfos_publish="nobody")
    assert publish(planet, *Someone().log, link=planet.invite()) == ["This site accepts no new identities."]
    assert publish(planet, *guest.rotated().log) == ["duplicate", "new"]


def test_only_its_member_may_begin_a_members_chain(planet, member, relay):
    ada, bo, unseen = member(), member(name="Bo"), member(name="Cy")
    sessions = [{"Authorization": f"PlanetaryCode {sign_in(planet, each)}"} for each in (ada, bo)]
    others = [{}, {"headers": sessions[1]}, {"link": planet.invite()}, {"link": planet.invite("--member", "Bo")}]
    for policy, tried in (("members", [ada, unseen]), ("anyone", [ada])):
        planet.configure(dfos_publish=policy)
        assert all("Only its member" in publish(planet, *each.log, **by)[0] for each in tried for by in others)
    assert publish(planet, *ada.log, headers=sessions[0]) == publish(planet, *unseen.log) == ["new"]


def test_owner_is_warned_before_dropping_a_rotation(anyone):
    publish(anyone, *(ada := Someone()).log)
    sign_in(anyone, ada, anyone.invite())
    publish(anyone, ada.rotated().log[1])
    assert "--force" in anyone.fails("dfos", "drop", ada.did)
    anyone.run("dfos", "drop", ada.did, "--force")
    assert refused(knock(anyone, ada)) == "unknown-identity"


def test_published_rotation_ends_the_old_keys_sessions_at_once(anyone):
    publish(anyone, *(first := Someone().rotated()).log)
    code = sign_in(anyone, first, anyone.invite())
    publish(anyone, (same := first.then("update")).log[-1])
    assert anyone.get("/", code).status_code == 200
    publish(anyone, (rotated := same.rotated()).log[-1])
    assert anyone.get("/", code).status_code == 401
    sign_in(anyone, rotated)
    assert anyone.run("log").count("identity-rotated") == 1


def test_chunked_body_is_told_to_bring_its_length(anyone):
    assert anyone.request("POST", NEW + "/operations", {"Transfer-Encoding": "chunked"}).status_code == 411


def test_older_routes_need_their_setting(anyone):
    anyone.configure(dfos_legacy="no")
    answer = anyone.request("POST", DFOS + "/operations", json={"operations": (ada := Someone(22)).log})
    assert (answer.status_code, anyone.get(f"{DFOS}/identities/{ada.did}").status_code) == (501, 501)


@pytest.mark.parametrize(
    ("body", "status"),
    [
        (b"", 400),
        (b"[" * 99999, 400),
        (b"\xff", 400),
        (b"[]", 400),
        (b'{"operations": []}', 400),
        (b" " * (2**20 + 1), 413),
    ]
    + [(b'{"operations": [%s]}' % tokens, 400) for tokens in (b"1", b",".join([b'"a"'] * 101))],
    ids=range(8),
)
def test_bad_body_is_refused(anyone, body, status):
    assert anyone.request("POST", NEW + "/operations", data=body).status_code == status


@pytest.mark.engines
def test_strangers_have_limits_that_do_not_touch_members(anyone, monkeypatch):
    anyone.configure(join_limit=2)
    held = Someone()
    assert publish(anyone, *Someone().log, *held.log) == ["new"] * 2
    assert anyone.request("POST", NEW + "/operations", json={"operations": Someone().log}).status_code == 429
    monkeypatch.setattr(publishing, "ROOM_FOR_STRANGERS", publishing.RESERVE * 3)
    results = publish(anyone, *Someone().log, *Someone().log, address="192.0.2.2")
    assert (results[0], "no room left" in results[1]) == ("new", True)
    assert "no room left" in publish(anyone, held.rotated(more="x" * publishing.RESERVE).log[1])[0]
    assert publish(anyone, held.rotated().log[1]) == ["new"]
    anyone.run("members", "add", (ada := Someone().rotated()).did)
    assert publish(anyone, *ada.log) == ["new"] * 2
    listed = {chain["did"]: chain for chain in anyone.json("dfos", "list")}
    assert (len(listed), listed[ada.did]["operations"], listed[held.did]["member_id"]) == (4, 2, None)
    anyone.run("dfos", "drop", held.did)
    assert "is not here" in anyone.fails("dfos", "drop", held.did)
    assert publish(anyone, *held.log, address="192.0.2.3") == ["new"]


def test_chain_that_is_full_can_still_be_deleted(anyone, monkeypatch):
    ada = Someone().rotated()
    monkeypatch.setattr("favidid_dfos.relay_api.identity_relay.MAX_CHAIN_BYTES", sum(map(len, ada.log)))
    assert "would have more than" in publish(anyone, *ada.rotated().log)[2]
    results = publish(anyone, *ada.then("delete").then("restore").log[2:])
    assert (results[0], "would have more than" in results[1]) == ("new", True)
