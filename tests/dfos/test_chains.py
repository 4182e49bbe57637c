import os
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from favidid_dfos import Chain, Holder, Invalid, verify_chain
from tests.rig.dfos import ROLES, START, DfosKey, Someone, b64, cid, compact, stamp, unb64

JSON = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**53) + 1, 2**53 - 1) | st.text(),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=30), inner, max_size=4),
    max_leaves=10,
)


def verified(someone):
    return verify_chain(someone.log, did=someone.did)


def fault(someone):
    with pytest.raises(Invalid) as raised:
        verified(someone)
    assert raised.value.reason == "bad-chain"
    return str(raised.value)


def nested(depth):
    return [nested(depth - 1)] if depth else 0


def forged(someone):
    thief = DfosKey(someone.key.id)
    return someone.but(key=thief).rotated()


def reused_id(someone):
    return someone.rotated().then("update", DfosKey(someone.key.id))


def signed_by_auth_key(someone):
    key = DfosKey()
    return someone.then("update", authKeys=[key.entry]).but(key=key).rotated()


BROKEN = {
    "not a controller key at that point": lambda a: a.rotated().but(key=a.key).rotated(),
    "is not a controller key": signed_by_auth_key,
    "signature is not that of": forged,
    "not dated later": lambda a: a.rotated(later=0),
    "is missing": lambda a: a.rotated(previousOperationCID=cid({})),
    "is not a CID": lambda a: a.rotated(previousOperationCID="x"),
    "follows a delete": lambda a: a.then("delete").rotated(),
    "names two different keys": reused_id,
    "names two different": lambda a: a.then("update", authKeys=[DfosKey(a.key.id).entry]),
    "occurs twice in authKeys": lambda a: a.then("update", authKeys=[a.key.entry] * 2),
    "controllerKeys is not a list of 1": lambda a: a.then("update", controllerKeys=[]),
    "has no assertKeys": lambda a: a.then("update", assertKeys=None),
    "It occurs twice": lambda a: a.but(log=a.log * 2),
    "belongs to did:dfos:": lambda a: a.but(log=a.log + Someone().log),
    "and not to did:dfos:": lambda a: a.rotated(header={"kid": f"did:dfos:{'2' * (len(a.did) - 9)}#{a.key.id}"}),
    "kid does not start with a DID": lambda a: a.rotated(header={"kid": a.key.id}),
    "kid of a create": lambda a: Someone(len(a.did) - 9, header={"kid": f"{a.did}#k"}),
    "cid in its header": lambda a: a.rotated(header={"cid": cid({})}),
    "Its typ is 'JWT'": lambda a: a.rotated(header={"typ": "JWT"}),
    "has no kid": lambda a: a.rotated(header={"kid": 1}),
    "only EdDSA": lambda a: a.rotated(header={"alg": "none"}),
    "crit, jwk or x5c": lambda a: a.rotated(header={"jwk": {}}),
    "version is not 1": lambda a: a.rotated(version=True),
    "not a time": lambda a: a.rotated(createdAt="2026-03-08T00:00:00Z"),
    "is not a time": lambda a: a.rotated(createdAt="2027-02-30T00:00:00.000Z"),
    "not a time like": lambda a: a.rotated(createdAt="2027-02-03T24:00:00.000Z"),
    "not an Ed25519 Multikey": lambda a: a.rotated(authKeys=[{**a.key.entry, "publicKeyMultibase": "z" + "6" * 47}]),
    "another type than Multikey": lambda a: a.rotated(authKeys=[{**a.key.entry, "type": "JsonWebKey"}]),
    "surrogate": lambda a: a.then("update", DfosKey("\ud800")),
    "nested more than 200": lambda a: a.rotated(more=nested(200)),
    "not a valid JWS": lambda a: a.but(log=[a.log[0] + "="]),
    "longer than 262144": lambda a: a.rotated(more="x" * 200_000),
    "must be text": lambda a: a.but(log=[None]),
    "is empty": lambda a: a.but(log=[]),
}
RELAY = {"id": "r", "type": "DfosRelay", "endpoint": "https://relay.example"}
BROKEN_IN_ONE = [
    (31, "follows no delete", lambda a: a.then("restore")),
    (31, "conflicting extension", lambda a: a.but(log=a.rotated().log + a.rotated(later=99).log[1:])),
    (31, "is missing", lambda a: a.but(log=a.rotated().log[::-1])),
    (31, "the limit is 65536", lambda a: a.rotated(more="x" * 65536)),
    (31, "a fraction", lambda a: a.rotated(more=1.5)),
    (31, "too large", lambda a: a.rotated(more=2**53)),
    (31, "list of 0 to 256", lambda a: a.rotated(authKeys=[{**a.key.entry, "id": str(n)} for n in range(257)])),
    (31, "the same id", lambda a: a.rotated(services=[RELAY, RELAY])),
    (31, "endpoint is empty", lambda a: a.rotated(services=[{**RELAY, "endpoint": ""}])),
    (31, "32768", lambda a: a.rotated(services=[{**RELAY, "more": "x" * 32768}])),
    (
        31,
        "anchor",
        lambda a: a.rotated(services=[{**RELAY, "type": "ContentAnchor", "label": "a", "anchor": "2" * 22}]),
    ),
    (22, "Its type is 'restore'", lambda a: a.then("delete").then("restore")),
    (22, "unknown member 'services'", lambda a: a.rotated(services=[])),
    (22, "A key has the unknown", lambda a: a.rotated(authKeys=[{**a.key.entry, "more": 1}])),
    (22, "list of 0 to 16", lambda a: a.rotated(authKeys=[{**a.key.entry, "id": str(n)} for n in range(17)])),
    (22, "bad id", lambda a: a.then("update", DfosKey("k" * 65))),
    (22, "not a controller", lambda a: a.but(log=(b := a.rotated()).log + a.but(key=b.key).rotated().log[1:])),
    (22, "follows a delete", lambda a: a.but(log=a.rotated(later=99).log + a.then("delete").rotated().log[1:])),
]


@pytest.mark.parametrize("cause", BROKEN)
def test_broken_chain_is_refused_with_its_cause(length, cause):
    assert cause in fault(BROKEN[cause](Someone(length)))


@pytest.mark.parametrize(("generation", "cause", "make"), BROKEN_IN_ONE)
def test_each_generation_has_its_own_rules(generation, cause, make):
    assert cause in fault(make(Someone(generation)))


def test_fault_names_the_operation():
    assert fault(forged(Someone().rotated())).startswith("Operation 3 in the log of did:dfos:")


def test_repeated_json_member_is_refused():
    header, payload, _ = (someone := Someone()).log[0].split(".")
    twice = compact(unb64(payload))[:-1] + b',"version":1}'
    assert "repeated" in fault(someone.but(log=[someone.key.sign(unb64(header), twice)]))


def test_signature_with_an_unreduced_scalar_is_refused():
    signed = (someone := Someone()).log[0].rpartition(".")[0]
    signature, order = someone.key.private.sign(signed.encode()), 2**252 + 27742317777372353535851937790883648493
    larger = (int.from_bytes(signature[32:], "little") + order).to_bytes(32, "little")
    assert "signature" in fault(someone.but(log=[f"{signed}.{b64(signature[:32] + larger)}"]))


@pytest.mark.parametrize("did", ["", "did:dfos:" + "2" * 30, "did:dfos:" + "b" * 31, "did:dfos:" + "2" * 31 + "\n"])
def test_did_of_another_form_is_refused(did):
    with pytest.raises(Invalid, match="not a valid did:dfos"):
        verify_chain(Someone().log, did=did)


def test_delete_and_restore_keep_the_keys_and_services():
    other = {"id": "o", "type": "Other", "more": [1.0]}
    before = Someone().rotated(services=[RELAY, other])
    deleted, restored = verified(before.then("delete")), verified(before.then("delete").then("restore"))
    assert set(deleted.document()) == {"@context", "id", "controller", "verificationMethod"}
    assert deleted.document()["verificationMethod"] == []
    assert deleted.resolution()["didDocumentMetadata"] == {
        "created": stamp(START),
        "updated": stamp(START + 120),
        "deactivated": True,
        "operationCount": 3,
    }
    assert restored.document() == verified(before).document()
    assert restored.document()["service"][1] == {**other, "id": f"{before.did}#o"}
    assert verified(before.rotated()).services == []


def test_older_generation_takes_the_latest_branch_in_any_order():
    first = Someone(22)
    branches = [first.rotated().then("delete"), first.rotated(later=500), first.rotated(later=500)]
    log = first.log + [token for branch in branches for token in branch.log[1:]]
    winner = max(branches[1:], key=lambda branch: unb64(branch.log[-1].split(".")[0])["cid"])
    for seed in range(20):
        random.Random(seed).shuffle(log)
        chain = verified(first.but(log=log))
        assert (list(chain.auth_keys), chain.is_deleted, chain.is_forked) == ([winner.key.id], False, True)


@settings(max_examples=60)
@given(JSON)
def test_any_unknown_member_is_hashed_as_an_independent_encoder_does(value):
    chain = verified(someone := Someone(more=[value]))
    assert (chain.did, Chain.load(chain.dump())) == (someone.did, chain)


@settings(max_examples=100)
@given(
    st.sampled_from(["version", "type", "previousOperationCID", *ROLES, "services", "createdAt"]), JSON, st.booleans()
)
def test_any_value_in_any_member_is_taken_or_refused_in_one_line(name, value, is_legacy):
    try:
        said = verified(Someone(22 if is_legacy else 31).rotated(**{name: value})).head
    except Invalid as error:
        said = str(error)
    assert said.isprintable()


def test_holder_replaces_only_its_own_key_and_keeps_the_services():
    other, first = DfosKey(), Someone()
    shared = first.then("update", authKeys=[other.entry], assertKeys=[other.entry, first.key.entry], services=[RELAY])
    chain = Holder(first.key.private.private_bytes_raw(), shared.log, did=first.did).update(os.urandom(32)).chain
    (new,) = chain.controller_keys
    assert (list(chain.auth_keys), list(chain.assert_keys), chain.services) == ([other.id], [other.id, new], [RELAY])
    assert new != first.key.id


def test_holder_goes_on_when_the_clock_has_stepped_back_and_leaves_the_old_one_alone():
    first = Holder.create(os.urandom(32), now=START)
    second = first.update(os.urandom(32), now=START - 99)
    assert verify_chain(second.log, did=first.did) == second.chain
    assert verify_chain(first.log, did=first.did) == first.chain
    with pytest.raises(Invalid, match="may not sign"):
        Holder(first.seed, second.log, did=first.did).delete()


@pytest.mark.parametrize(
    ("cause", "attempt"),
    [
        ("exactly 32 bytes", lambda old: old.update(b"short")),
        ("cannot have services", lambda old: old.update(services=[RELAY])),
        ("cannot have a parent", lambda old: old.credential(old.did, {"chain:*": "read"}, expires=2**32, parent="x")),
        ("either read or write", lambda old: old.credential(old.did, {"chain:*": "read,write"}, expires=2**32)),
    ],
)
def test_holder_signs_nothing_that_would_not_say_what_was_asked(cause, attempt):
    with pytest.raises(Invalid, match=cause):
        attempt(Holder.create(os.urandom(32), legacy=True))
