"""The library's content chains, statements, Merkle trees and standard documents."""

import hashlib
import os

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import favidid_dfos as dfos
from favidid_dfos import Holder, Invalid
from tests.rig.content import GONE, Work, artifact, beacon, grant, witness
from tests.rig.dfos import START, DfosKey, Someone, cid, stamp


def resolving(*people):
    return {each.did: dfos.verify_chain(each.log, did=each.did) for each in people}.__getitem__


def verified(log, *people, revoked=(), **options):
    return dfos.verify_content(log, resolve=resolving(*people), revocations=lambda _: revoked, **options)


def test_latest_branch_is_the_head_in_any_order(length):
    ada, bo = Someone(length), Someone(length)
    first = Work(ada)
    long, ended = first.then().then().then(), first.then("delete", later=170)
    twins = [first.then(by=bo, later=500, authorization=grant(ada, bo, first, "write")) for _ in range(2)]
    head = verified([*long.log, ended.token], ada.rotated())
    assert (head.id, head.head, head.length, head.document_cid) == (first.id, long.head, 4, cid(long.document))
    assert verified([ended.token, *long.log[:3]], ada).is_deleted
    head = verified([*(twin.token for twin in twins), *long.log[::-1]], ada, bo)
    assert (head.head, head.length, head.creator) == (max(twin.head for twin in twins), 2, ada.did)
    cleared = verified(first.then(documentCID=None).log, ada)
    assert (cleared.document_cid, cleared.is_deleted) == (None, False)


def delegated(work, bo, credential):
    return work.then(by=bo, authorization=credential).log


BAD_CHAINS = {
    "is empty": lambda ada, bo, work: [],
    "is missing": lambda ada, bo, work: work.then().log[1:],
    "occurs twice": lambda ada, bo, work: work.log * 2,
    "belongs to": lambda ada, bo, work: work.log + Work(ada).log,
    "follows a delete": lambda ada, bo, work: work.then("delete").then().log,
    "not dated later": lambda ada, bo, work: work.then(later=0).log,
    "signature is not": lambda ada, bo, work: work.then(by=ada.but(key=DfosKey(ada.key.id))).log,
    "is not a key of": lambda ada, bo, work: Work(ada.but(key=bo.key)).log,
    "did is not the DID in its kid": lambda ada, bo, work: work.then(by=bo, did=ada.did).log,
    "no write credential": lambda ada, bo, work: work.then("delete", by=bo).log,
    "not grant 'write'": lambda ada, bo, work: delegated(work, bo, grant(ada, bo, work, "read")),
    "does not grant": lambda ada, bo, work: delegated(work, bo, grant(ada, bo, Work(ada), "write")),
    "goes back to": lambda ada, bo, work: delegated(work, bo, grant(bo, bo, work, "write")),
    "credential is for": lambda ada, bo, work: delegated(work, bo, grant(ada, ada, work, "write")),
    "has expired": lambda ada, bo, work: delegated(work, bo, grant(ada, bo, work, "write", exp=START + 60)),
    "not valid yet": lambda ada, bo, work: delegated(work, bo, grant(ada, bo, work, "write", iat=START + 61)),
    "other generation": lambda ada, bo, work: work.then(by=Someone(53 - len(work.id))).log,
    "same generation": lambda ada, bo, work: delegated(work, bo, grant(Someone(53 - len(work.id)), bo, work, "write")),
    "documentCID is not text": lambda ada, bo, work: Work(ada, documentCID=None).log,
    "no baseDocumentCID": lambda ada, bo, work: Work(ada, baseDocumentCID=GONE).log,
    "previousOperationCID is not a CID": lambda ada, bo, work: work.then(previousOperationCID="x").log,
    "not a time": lambda ada, bo, work: Work(ada, createdAt="2026-03-07T00:00:00Z").log,
    "typ is": lambda ada, bo, work: [artifact(ada)],
}


@pytest.mark.parametrize("cause", BAD_CHAINS)
def test_bad_chain_is_refused_with_its_cause(length, cause):
    ada, bo = Someone(length), Someone(length)
    with pytest.raises(Invalid, match=cause):
        verified(BAD_CHAINS[cause](ada, bo, Work(ada)), ada, bo)


def test_each_generation_has_its_own_bounds():
    old, new, bo = Someone(22), Someone(), Someone()
    assert verified(Work(old, note="😀" * 128).log, old).length == verified(Work(new, note=1).log, new).length == 1
    for changes, cause in (({"note": "😀" * 129}, "256"), ({"note": GONE}, "no note"), ({"more": 1}, "unknown")):
        with pytest.raises(Invalid, match=cause):
            verified(Work(old, **changes).log, old)
    with pytest.raises(Invalid, match="the limit is 65536"):
        verified(Work(new, more="x" * 65536).log, new)
    work = Work(new)
    assert verified(delegated(work, bo, grant(new, bo, work, "write", more="x" * 190000)), new, bo).length == 2
    with pytest.raises(Invalid, match="and not to"):
        verified(work.log, new, content_id=work.id[:22])
    work, bo = Work(old), Someone(22)
    with pytest.raises(Invalid, match="same generation"):
        verified(delegated(work, bo, old.grant(bo.did, action="write", iat=START)), old, bo)


def test_history_outlives_a_later_revocation_or_delete_and_no_earlier_one():
    ada, bo = Someone(), Someone()
    leave = grant(ada, bo, work := Work(ada), "write")
    log = work.then(by=bo, authorization=leave, createdAt=stamp(START + 60).replace(".000", ".200")).log
    later, same_second = (ada.revocation(leave, createdAt=at) for at in (stamp(START + 61), stamp(START + 60)))
    assert verified(log, ada.then("delete", later=61), bo.then("delete", later=61), revoked=[later]).length == 2
    for revocation in (same_second, ada.revocation(leave, createdAt=stamp(START + 60).replace(".000", ".900"))):
        with pytest.raises(Invalid, match="has revoked"):
            verified(log, ada, bo, revoked=[revocation])
    own = grant(bo, bo, work, "write", prf=[leave])
    assert verified(delegated(work, bo, own), ada, bo.then("delete", later=1), revoked=[bo.revocation(own)]).length == 2
    with pytest.raises(Invalid, match="is deleted"):
        verified(log, ada.then("delete"), bo)


def test_holder_signs_nothing_that_would_be_refused():
    ada, bo, old = (Holder.create(os.urandom(32), legacy=legacy) for legacy in (False, False, True))
    content = verified([ada.create_content({}, now=2**32)], ada)
    assert verified([ada.create_content({}, now=2**32), ada.update_content(content, None)], ada).length == 2
    for cause, sign in {
        "no write credential": lambda: bo.update_content(content, {}),
        "has notes": lambda: ada.create_content({}, note="n"),
        "a fraction": lambda: ada.create_content({"a": 1.5}),
        "a JSON object": lambda: ada.create_content([]),
        "has beacons": lambda: ada.beacon("ab" * 32),
        "no .schema": lambda: ada.artifact({}),
        "unknown member 'relation'": lambda: old.countersignature(content.head, relation="likes"),
    }.items():
        with pytest.raises(Invalid, match=cause):
            sign()


def test_statements_verify_with_any_key_of_a_living_identity(length):
    ada = Someone(length)
    checks = {artifact(ada): dfos.verify_artifact, witness(ada, ada.log[0]): dfos.verify_countersignature}
    for token, verify in checks.items():
        assert verify(token, resolve=resolving(ada.rotated())).did == ada.did
        with pytest.raises(Invalid, match="is deleted"):
            verify(token, resolve=resolving(ada.then("delete")))
    with pytest.raises(Invalid, match="signature is not"):
        dfos.verify_artifact(artifact(ada.but(key=DfosKey(ada.key.id))), resolve=resolving(ada))


def test_bad_statement_is_refused_with_its_cause():
    old, new = Someone(22), Someone()
    resolve = resolving(old, new)
    assert dfos.verify_beacon(beacon(old, at=START + 300), resolve=resolve, now=START).created == stamp(START + 300)
    assert dfos.verify_countersignature(witness(new, new.log[0], relation="r" * 64), resolve=resolve)
    for verify, token, cause in (
        (dfos.verify_artifact, artifact(new, content={"$schema": "s", "a": "x" * 16384}), "may have 16384"),
        (dfos.verify_artifact, artifact(old, content={"$schema": "s" * 257}), "more than 256"),
        (dfos.verify_artifact, artifact(new, content=[]), "not a JSON object"),
        (dfos.verify_artifact, witness(new, new.log[0]), "typ is"),
        (dfos.verify_countersignature, witness(new, new.log[0], relation=""), "is empty"),
        (dfos.verify_countersignature, witness(new, new.log[0], relation="r" * 65), "more than 64"),
    ):
        with pytest.raises(Invalid, match=cause):
            verify(token, resolve=resolve)
    for token, cause in ((beacon(old, at=START + 301), "5 minutes"), (beacon(old, merkleRoot="AB" * 32), "hex")):
        with pytest.raises(Invalid, match=cause):
            dfos.verify_beacon(token, resolve=resolve, now=START)


@settings(max_examples=30)
@given(st.lists(st.text("2346789acdef", min_size=1, max_size=22), min_size=1, max_size=20))
def test_each_id_is_proved_and_no_other(ids):
    root = dfos.merkle_root(ids[::-1] * 2)
    for name, proof in dfos.merkle_proofs(ids).items():
        assert dfos.verify_inclusion(proof, root=root) == name
        for wrong, against in (({**proof, "contentId": "z"}, root), (proof, "0" * 64), ({**proof, "root": ""}, root)):
            with pytest.raises(Invalid, match="does not lead"):
                dfos.verify_inclusion(wrong, root=against)


def test_inner_node_is_no_leaf_and_a_bad_proof_is_named():
    assert (dfos.merkle_root([]), dfos.merkle_proofs([])) == (None, {})
    root = hashlib.sha256(b"a" * 64).hexdigest()
    proof = {"contentId": "a" * 64, "root": root, "path": []}
    steps = [{"hash": root, "position": "up"}], [{"hash": "x", "position": "left"}], [1], "x"
    for wrong in (proof, [], *({**proof, "contentId": "a", "path": path} for path in steps)):
        with pytest.raises(Invalid, match=r"not a content id|JSON object|A step|not a list"):
            dfos.verify_inclusion(wrong, root=root)


def standard(name, /, **members):
    return {"$schema": f"https://schemas.dfos.com/{name}/v1", **members}


def test_standard_documents():
    media, entries = {"id": "m", "uri": "https://a.example"}, {"a/b.c": "2" * 22, "me": Someone().did, "00": cid({})}
    good = {
        "post": standard("post", format="reply", title="t", cover=media, attachments=[{"id": "m"}], topics=["a"]),
        "profile": standard("profile", name="Ada", banner=media, createdByDID="did:x:y"),
        "manifest": standard("manifest", entries=entries),
        None: {"$schema": ["other"], "format": 1},
    }
    assert [dfos.check_document(each, legacy=True) for each in good.values()] == list(good)
    newer = standard("profile", avatar={"uri": "u"}), standard("profile", links=[])
    assert [dfos.check_document(each) for each in newer] == ["profile"] * 2
    bad = [standard("post"), standard("post", format="poem"), standard("post", format=[]), standard("manifest"), []]
    bad += [{**good["post"], name: value} for name, value in (("title", 1), ("topics", "a"), ("attachments", [{}]))]
    bad += [standard("profile", avatar={"id": 1}), standard("profile", createdByDID="Ada"), *newer]
    bad += [standard("manifest", entries={name: cid({})}) for name in ("a", "a-", "Ab", "a" * 129, "ab\n")]
    for document in (*bad, standard("manifest", entries={"ab": "hello"})):
        with pytest.raises(Invalid) as refused:
            dfos.check_document(document, legacy=True)
        assert refused.value.reason == "bad-document"
