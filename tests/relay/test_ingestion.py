"""What a relay takes, and in which order."""

import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from favidid_dfos.relay import batch
from tests.rig.content import Door, Work, artifact, beacon, grant, witness
from tests.rig.dfos import START, DfosKey, Someone, cid_in, stamp, unb64

current = pytest.mark.parametrize("length", [31])
older = pytest.mark.parametrize("length", [22])


def twin_of(someone, token):
    header, payload = map(unb64, token.split(".")[:2])
    return someone.key.sign({**header, "more": 1}, payload)


def forged(someone):
    return someone.but(key=DfosKey(someone.key.id))


def test_batch_is_taken_in_dependency_order_and_answered_in_its_own(relay, length):
    cy = Someone(length).rotated()
    work, note = Work(cy).then(), artifact(cy)
    seen = witness(relay.bo, work.token)
    tokens = [witness(cy, seen), seen, *work.log[::-1], note, *cy.log[::-1]]
    kinds = [*["countersign"] * 2, *["content-op"] * 2, "artifact", *["identity-op"] * 2]
    chains = [cid_in(seen), work.head, work.id, work.id, *[cy.did] * 3]
    expected = [{"cid": cid_in(t), "status": "new", "kind": k, "chainId": c} for t, k, c in zip(tokens, kinds, chains)]
    assert relay.results(*tokens) == expected
    assert relay.results(*tokens) == [{**each, "status": "duplicate"} for each in expected]
    assert relay.known["stats"] == {"pendingOps": 0}


def test_bad_token_is_rejected_by_itself_and_for_good(relay, length):
    ada, bo, ahead = relay.ada, relay.bo, int(time.time()) - START + 86500
    work, note = Work(ada), artifact(ada)
    batch = {
        "junk": "not a valid JWS",
        "\ud800.a.b": "not a valid JWS",
        work.token: "new",
        note: "new",
        twin_of(ada, work.token): "another token",
        Work(forged(ada)).token: "signature is not",
        artifact(forged(ada)): "signature is not",
        work.then(by=bo).token: "no write credential",
        work.then(by=bo, authorization=grant(bo, bo, work, "write")).token: "goes back to",
        work.then(later=ahead).token: "24 hours ahead",
        work.then(previousOperationCID=cid_in(note)).token: "not a content operation",
        witness(ada, note): "someone other",
        witness(ada, ada.log[0]): "someone other",
        artifact(Someone(53 - length)): "other generation",
        (beacon(ada) if length == 31 else ada.revocation(note)): "does not take",
        grant(ada, bo, work): "not a public" if length == 31 else "does not take",
        artifact(ada, content=nested(201)): "nested",
        artifact(ada, more="x" * 200000): "longer than 262144",
    }
    said = relay.post(*batch)
    assert [(cause, each) for cause, each in zip(batch.values(), said) if cause not in each] == []
    assert (relay.known["stats"]["pendingOps"], relay.head(work)) == (0, work.head)


def nested(depth):
    return {"$schema": "s", "a": nested(depth - 1)} if depth else 0


def test_token_waits_for_what_it_lacks(relay, length):
    cy, di = Someone(length), Someone(length).rotated()
    first = Work(cy)
    work = first.then(by=di, authorization=grant(cy, di, first, "write"))
    for token in (seen := witness(relay.bo, work.token), work.token, di.log[1], first.token, di.log[0]):
        relay.post(token)
    assert relay.results(work.token)[0]["dependencyMissing"]
    assert (relay.head(work), relay.known["stats"]["pendingOps"]) == (None, 3)
    assert relay.post(cy.log[0]) == ["new"]
    assert (relay.head(work), relay.post(seen), relay.known["stats"]["pendingOps"]) == (work.head, ["duplicate"], 0)


def test_token_that_a_waiting_one_sets_free_is_answered_as_new(relay):
    work = Work(relay.ada).then().then()
    relay.post(work.log[1])
    assert relay.post(work.log[2], work.log[0]) == ["new", "new"]


def test_forgery_takes_no_place_on_the_waiting_list(relay, length):
    work = Work(cy := Someone(length))
    header, payload = map(unb64, work.token.split(".")[:2])
    fakes = [forged(cy).key.sign(header, payload) for _ in range(2)]
    for token in (fakes[0], work.token, fakes[1], cy.log[0]):
        relay.post(token)
    assert relay.get(f"/operations/{work.head}")["jwsToken"] == work.token


@current
def test_waiting_list_is_bounded_and_keeps_what_is_signed(relay, monkeypatch, clock):
    def waiting():
        return relay.known["stats"]["pendingOps"]

    monkeypatch.setattr(batch, "MAX_WAITING", 3)
    kept, stale, cy = Work(relay.ada).then(), Work(relay.ada).then(), Someone()
    relay.post(kept.token, stale.token)
    clock.now += 1
    relay.post(*(artifact(cy) for _ in range(5)))
    assert waiting() == 3
    monkeypatch.setattr(batch, "MAX_WAITING_BYTES", len(kept.token) * 2)
    relay.post(artifact(cy))
    assert (waiting(), relay.holds(kept.log[0]).head(kept)) == (2, kept.head)
    clock.now += 7 * 86400
    assert (waiting(), relay.holds(stale.log[0]).head(stale)) == (0, cid_in(stale.log[0]))


def test_deleted_identity_publishes_nothing_and_its_content_is_closed(relay, length):
    ada, bo = relay.ada, relay.bo
    leave = grant(ada, bo, work := Work(ada), "write")
    relay.holds(work).holds(gone := ada.then("delete", later=999))
    tokens = [work.then().token, work.then(by=bo, authorization=leave).token, artifact(ada), witness(ada, bo.log[0])]
    tokens += [beacon(ada)] if length == 22 else [grant(ada, "*", work)]
    assert [each for each in relay.post(*tokens) if "is deleted" not in each] == []
    relay.holds(gone.then("restore") if length == 31 else ada.then("update", later=9999))
    assert relay.head(work) == work.head
    assert relay.post(*tokens) == ["new"] * 5


def test_former_key_signs_only_in_the_older_generation(relay, length):
    old = Someone(length)
    relay.post(early := artifact(old), waited := artifact(old))
    tokens = [Work(old).token, artifact(old), witness(old, relay.bo.log[0]), early]
    said = relay.post(*tokens, *old.rotated().log)[:4]
    assert (relay.get(f"/operations/{cid_in(waited)}") == 404) == (length == 31)
    assert said == ["new"] * 4 if length == 22 else all("rotated this key out" in each for each in said)


@current
def test_revocation_stops_new_writes_whatever_their_date(relay):
    ada, bo, cy = relay.ada, relay.bo, Someone()
    leave = grant(ada, bo, work := Work(ada), "write")
    onward = grant(bo, cy, work, "write", prf=[leave])
    relay.holds(cy, work := work.then(by=cy, authorization=onward), bo.revocation(leave))
    relay.holds(work := work.then(by=bo, authorization=leave)).holds(ada.revocation(leave, createdAt=stamp(START * 2)))
    said = relay.post(work.then(by=bo, authorization=leave).token, work.then(by=cy, authorization=onward).token)
    assert (["has revoked" in each for each in said], relay.head(work)) == ([True] * 2, work.head)
    public = grant(ada, "*", work)
    assert "has revoked" in relay.post(public, ada.revocation(public))[0]


@current
def test_first_extension_of_an_identity_wins(relay):
    first, second = relay.ada.rotated(), relay.ada.rotated(later=999)
    assert "conflicting extension" in relay.post(first.log[1], second.log[1])[1]
    assert relay.head(first) == cid_in(first.log[1])


@older
def test_only_a_later_beacon_replaces_one(relay):
    ada = relay.ada
    tokens = [beacon(ada, at=START + 1), beacon(ada), beacon(ada, at=START + 1, merkleRoot="0" * 64)]
    last = beacon(ada, at=START + 2)
    assert relay.post(*tokens, last) == ["new", "duplicate", "duplicate", "new"]
    assert "5 minutes" in relay.post(beacon(ada, at=time.time() + 400))[0]
    expected = {"did": ada.did, "jwsToken": last, "beaconCID": cid_in(last), "payload": unb64(last.split(".")[1])}
    assert (relay.get(f"/beacons/{ada.did}"), relay.get(f"/beacons/{relay.bo.did}")) == (expected, 404)


@current
def test_one_payload_is_stored_as_one_kind(relay):
    members = {"did": relay.ada.did, "documentCID": "x", "baseDocumentCID": ""}
    both = Someone(**members)
    relay.holds(relay.ada.sign("did:dfos:content-op", unb64(both.log[0].split(".")[1])))
    assert "another token" in relay.post(*both.log)[0]
    older = Someone(22).grant(relay.bo.did)
    assert "other generation" in relay.post(grant(relay.bo, "*", None, prf=[older]))[0]


def test_witness_counts_once(relay):
    target = relay.ada.log[0]
    assert relay.post(witness(relay.bo, target), witness(relay.bo, target, at=START + 1)) == ["new", "duplicate"]


def test_one_genesis_is_two_identities(relay, length):
    other = Door(relay.send, 53 - length)
    assert other.post(relay.ada.log[0]) == ["new"]
    assert (other.head(relay.ada), "other generation" in other.post(relay.ada.rotated().log[1])[0]) == (None, True)


def world(length, choices):
    """Return tokens, and the head that each chain must end with. A choice is what to do, to which, and how late."""
    first, bo = Someone(length), Someone(length).rotated()
    adas = [first, first.rotated()]
    works = [Work(adas[1]), Work(bo)]
    tokens = [*adas[1].log, *bo.log, *(work.token for work in works)]
    for action, pick, later in choices:
        alive = [each for each in works if each.payload["type"] != "delete"]
        work, ada = alive[pick % len(alive)], adas[pick % len(adas) if length == 22 else -1]
        other = bo if work.author is not bo else adas[1]
        if action == "identity":  # the current generation takes content only from a key that stays
            adas.append(ada.rotated(later=later) if length == 22 else ada.then("update", later=later))
            tokens.append(adas[-1].log[-1])
        elif action == "witness":
            tokens.append(witness(other, work.log[0]))
        else:
            by = {"by": other, "authorization": grant(work.author, other, work, "write")} if action == "help" else {}
            works.append(work.then("delete" if action == "delete" else "update", later=later, **by))
            tokens.append(works[-1].token)
    heads = {}
    for each in sorted([*works, *adas, bo], key=lambda each: (each.time, cid_in(each.log[-1]))):
        heads[getattr(each, "id", None) or each.did] = each
    return tokens, heads.values()


CHOICES = st.tuples(
    st.sampled_from(["update", "help", "delete", "identity", "witness"]), st.integers(0, 9), st.integers(1, 3)
)


@settings(max_examples=40)
@given(choices=st.lists(CHOICES, min_size=3, max_size=14), chance=st.randoms(use_true_random=False))
def test_any_order_and_batching_gives_the_same_heads(tmp_path_factory, length, choices, chance):
    tokens, heads = world(length, choices)
    relay = Door.alone(tmp_path_factory.mktemp("order") / "relay.db", length)
    left = [*tokens, *chance.sample(tokens, 2)]
    chance.shuffle(left)
    while left:
        relay.post(*left[: (size := chance.randint(1, 6))])
        left = left[size:]
    assert [relay.head(each) for each in heads] == [cid_in(each.log[-1]) for each in heads]
    assert [token for token in tokens if relay.get(f"/operations/{cid_in(token)}") == 404] == []
