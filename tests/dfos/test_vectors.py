import hashlib
import json

import pytest

from favidid_dfos import Holder, Invalid, verify_chain, verify_credential
from favidid_dfos.siwd import Challenge, Proof
from tests.rig.dfos import START

OLD, NEW = "v0.7.1", "v0.28.1"
IDENTITIES = [(tag, name) for tag in (OLD, NEW) for name in ("genesis", "rotation", "delete")]
IDENTITIES += [(NEW, "restore"), (NEW, "services")]


@pytest.fixture
def vector(vectors):
    return lambda *path: json.loads(vectors.joinpath("dfos", *path).with_suffix(".json").read_text(encoding="utf-8"))


def seed(number):
    return hashlib.sha256(b"dfos-protocol-reference-key-%d" % number).digest()


def test_no_identity_or_credential_vector_is_passed_over(vectors):
    found = {(path.parent.name, path.stem) for path in vectors.glob("dfos/*/*.json")}
    expected = {(tag, f"identity-{name}") for tag, name in IDENTITIES}
    expected |= {(tag, f"credential-{action}") for tag in (OLD, NEW) for action in ("read", "write")}
    assert {each for each in found if each[1].startswith(("identity", "credential"))} == expected


@pytest.mark.parametrize(("tag", "name"), IDENTITIES)
def test_identity_verifies(vector, tag, name):
    given = vector(tag, f"identity-{name}")
    expected = given["expected"]
    chain = verify_chain(given["chain"], did=expected["did"])
    assert (chain.is_deleted, chain.services) == (expected["isDeleted"], expected.get("services", []))
    assert chain.controller_keys == {key["id"]: key["publicKeyMultibase"] for key in expected["controllerKeys"]}


@pytest.mark.parametrize("tag", [OLD, NEW])
def test_our_tokens_equal_upstreams(vector, tag):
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
