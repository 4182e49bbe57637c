import hashlib
import json

import pytest

import favidid_dfos as dfos
from favidid_dfos import Holder, Invalid, verify_chain, verify_credential
from favidid_dfos.formats.generations import CURRENT, LEGACY
from favidid_dfos.siwd.proof import Challenge, Proof
from tests.rig.dfos import START, unb64

OLD, NEW = "v0.7.1", "v0.28.1"
IDENTITIES = [(tag, name) for tag in (OLD, NEW) for name in ("genesis", "rotation", "delete")]
IDENTITIES += [(NEW, "restore"), (NEW, "services")]
CONTENTS = ("lifecycle", "delete", "delegated")


@pytest.fixture
def vector(vectors):
    return lambda *path: json.loads(vectors.joinpath("dfos", *path).with_suffix(".json").read_text(encoding="utf-8"))


def seed(number):
    return hashlib.sha256(b"dfos-protocol-reference-key-%d" % number).digest()


def test_no_vector_is_passed_over(vectors):
    found = {(path.parent.name, path.stem) for path in vectors.glob("dfos/*/*.json")}
    expected = {(tag, f"identity-{name}") for tag, name in IDENTITIES} | {(OLD, "beacon"), (OLD, "merkle-tree")}
    names = ["credential-read", "credential-write", *(f"content-{name}" for name in CONTENTS)]
    assert found == expected | {(tag, name) for tag in (OLD, NEW) for name in names}


@pytest.mark.parametrize(("tag", "name"), IDENTITIES)
def test_identity_verifies(vector, tag, name):
    given = vector(tag, f"identity-{name}")
    expected = given["expected"]
    chain = verify_chain(given["chain"], did=expected["did"])
    assert (chain.is_deleted, chain.services) == (expected["isDeleted"], expected.get("services", []))
    assert chain.controller_keys == {key["id"]: key["publicKeyMultibase"] for key in expected["controllerKeys"]}


@pytest.mark.parametrize("tag", [OLD, NEW])
def test_our_tokens_equal_upstreams(vector, tag, monkeypatch):
    # These examples are older than key proofs.
    monkeypatch.setattr(Holder, "_rules", LEGACY if tag == OLD else CURRENT._replace(key_proofs=False))
    first = Holder.create(seed(1), legacy=tag == OLD, now=START)
    second = first.update(seed(2), now=START + 60)
    ours = {"genesis": first, "rotation": second, "delete": first.delete(now=START + 60)}
    if tag == NEW:
        services = vector(tag, "identity-services")["expected"]["services"]
        ours["services"] = Holder.create(seed(1), services=services, now=START + 300)
        ours["restore"] = second.delete(now=START + 120).restore(now=START + 180)
    for name, holder in ours.items():
        assert list(holder.log) == vector(tag, f"identity-{name}")["chain"], name


@pytest.mark.parametrize("tag", [OLD, NEW])
@pytest.mark.parametrize(
    ("action", "name"), [("read", "credential"), ("write", "broadCredential"), ("write", "narrowCredential")]
)
def test_credential_verifies_and_equals_ours(vector, tag, action, name):
    given, issuer = vector(tag, f"credential-{action}"), Holder.create(seed(1), legacy=tag == OLD, now=START)
    expected = given["expected"]
    holder = expected.get("aud") or expected["sub"]
    resource = f"chain:{expected['narrowContentId']}" if name == "narrowCredential" else "chain:*"
    asked = {"holder": holder, "resource": resource, "action": action, "root": expected["iss"]}
    found = verify_credential(given[name], **asked, resolve=lambda _: issuer.chain, revocations=lambda _: [], now=START)
    assert found.grants == ((resource, {action}),)
    assert issuer.credential(holder, {resource: action}, expires=found.expires, now=START) == given[name]


def test_generated_chains_fork_and_proof(vector):
    given = vector("generated")
    chains = {name: verify_chain(given[name]["log"], did=given[name]["did"]) for name in ("old", "oldForked", "new")}
    assert {name: [*chain.auth_keys, chain.is_forked] for name, chain in chains.items()} == {
        "old": ["key_b", False],
        "oldForked": [given["oldForked"]["headAuthKey"], True],
        "new": ["key_b", False],
    }
    for log, did in (("old", "new"), ("new", "old")):
        with pytest.raises(Invalid, match="other generation"):
            verify_chain(given[log]["log"], did=given[did]["did"])
    siwd = given["siwd"]
    assert Challenge.decode(siwd["encoded"]).as_json() == siwd["challenge"]
    assert Challenge(**siwd["challenge"]).encode() == siwd["encoded"]
    proof = Proof.read(siwd["jws"], claimed_did=given["new"]["did"], domain="example.test", nonce="n1", now=START + 300)
    proof.verify(chains["new"])


def test_document_of_the_services_vector(vector):
    given = vector(NEW, "identity-services")
    did, (key,) = given["expected"]["did"], given["expected"]["controllerKeys"]
    _, profile, avatar = (service.get("anchor") for service in given["expected"]["services"])
    method = f"{did}#{key['id']}"
    resolved = verify_chain(given["chain"], did=did).resolution()
    assert resolved["didDocument"] == {
        "@context": ["https://www.w3.org/ns/did/v1", "https://w3id.org/security/multikey/v1"],
        "id": did,
        "controller": did,
        "verificationMethod": [{**key, "id": method, "controller": did}],
        "authentication": [method],
        "assertionMethod": [method],
        "capabilityInvocation": [method],
        "service": [
            {"id": f"{did}#relay", "type": "DfosRelay", "serviceEndpoint": "https://relay.dfos.com"},
            {"id": f"{did}#profile", "type": "ContentAnchor", "serviceEndpoint": profile, "label": "profile"},
            {"id": f"{did}#avatar", "type": "ContentAnchor", "serviceEndpoint": avatar, "label": "avatar"},
        ],
    }
    assert resolved["didResolutionMetadata"] == {"contentType": "application/did+ld+json"}


def signers(tag):
    """Upstream's first identity before and after its rotation, and its delegate."""
    first, delegate = (Holder.create(seed(number), legacy=tag == OLD, now=START) for number in (1, 3))
    return first, first.update(seed(2), now=START + 60), delegate


def signing_as(holder, token):
    """Upstream's delegate has a DID with no published log, so its key is put under the DID that the token names."""
    holder.chain = holder.chain._replace(did=unb64(token.split(".")[1])["did"])
    return holder


@pytest.mark.parametrize("tag", [OLD, NEW])
@pytest.mark.parametrize("name", CONTENTS)
def test_content_verifies_and_equals_ours(vector, tag, name):
    given, (first, rotated, delegate) = vector(tag, f"content-{name}"), signers(tag)
    author, editor = (first, signing_as(delegate, given["chain"][1])) if name == "delegated" else (rotated, rotated)
    known = {"resolve": {each.did: each.chain for each in (editor, rotated)}.get, "revocations": lambda _: []}
    assert given["expected"].items() <= dfos.verify_content(given["chain"], **known).as_json().items()

    documents = [each["content"] for each in given["documents"]]
    assert {dfos.check_document(each, legacy=tag == OLD) for each in documents} == {"post"}
    start, note = START + (600 if name == "delegated" else 120), unb64(given["chain"][1].split(".")[1]).get("note")
    begun = dfos.verify_content([created := author.create_content(documents[0], now=start)], **known)
    options = {"credential": given.get("authorization"), "note": note, "now": start + 60}
    second = (
        editor.update_content(begun, documents[1], **options)
        if documents[1:]
        else editor.delete_content(begun, **options)
    )
    assert [created, second] == given["chain"]


def test_beacon_verifies_and_equals_ours(vector):
    given, (first, rotated, _) = vector(OLD, "beacon"), signers(OLD)
    expected = given["expected"]
    for name, holder in (("controllerJws", first), ("witnessJws", rotated)):
        found = dfos.verify_beacon(given[name], resolve=lambda _: rotated.chain, now=START)
        assert [found.cid, found.did, found.payload["merkleRoot"], found.created] == list(expected.values())
        assert holder.beacon(expected["merkleRoot"], now=START + 300) == given[name]


def test_merkle_tree(vector):
    given = vector(OLD, "merkle-tree")
    ids, expected = given["contentIds"][::-1], given["expected"]
    proofs = dfos.merkle_proofs(ids)
    assert (dfos.merkle_root(ids), list(proofs)) == (expected["root"], expected["sortedIds"])
    assert proofs["charlie"] == expected["charlieProof"]
    assert dfos.verify_inclusion(expected["charlieProof"], root=expected["root"]) == "charlie"
