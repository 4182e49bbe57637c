"""The content plane, and the limits on storage."""

import json
import time

import pytest

from tests.rig.content import Door, Work, artifact, bearer, grant, refusal
from tests.rig.dfos import START, DfosKey, Someone, cid, cid_in

current = pytest.mark.parametrize("length", [31])


@pytest.fixture
def work(relay):
    work = Work(relay.ada)
    assert relay.holds(work).upload(work).status_code == 200
    return work


def test_blob_comes_back_as_it_was_sent_and_only_as_a_download(relay):
    work = Work(relay.ada, {"a": "<script>alert(1)</script>", "b": 1})
    data = b'{"b": 1.0,\n "a": "<script>alert(1)</script>"}'
    stored = {"status": "stored", "contentId": work.id, "documentCID": cid(work.document), "operationCID": work.head}
    assert relay.holds(work).upload(work, data=data).json == relay.upload(work).json == stored
    for credential in (grant(relay.ada, relay.bo, work), grant(relay.ada, relay.bo, None)):
        answer = relay.download(work, relay.bo, credential, headers={"Accept": "text/html"})
        assert (answer.data, answer.headers["X-Document-CID"]) == (data, cid(work.document))
    names = ("Content-Type", "X-Content-Type-Options", "Cache-Control")
    assert [answer.headers[name] for name in names] == ["application/octet-stream", "nosniff", "no-store"]
    assert answer.headers["Content-Disposition"].startswith("attachment")
    assert "sandbox" in answer.headers["Content-Security-Policy"]


def test_blob_needs_a_token_for_this_relay_from_a_current_key(relay, work):
    def both(headers):
        upload = relay.send("PUT", f"/content/{work.id}/blob/{work.head}", headers, data=work.data)
        assert refusal(upload) == refusal(relay.download(work, headers=headers))
        assert upload.status_code == 401
        return refusal(upload)

    ada, now = relay.ada, int(time.time())
    assert "needs an auth token" in both({})
    assert "not a valid JWS" in both({"Authorization": "Bearer x"})
    assert "meant for" in both(bearer(ada, Someone().did))
    assert "expired" in both(relay.as_(ada, exp=now - 1))
    assert "signature is not" in both(relay.as_(ada.but(key=DfosKey(ada.key.id))))
    assert "not the same" in both(relay.as_(relay.bo, iss=ada.did, sub=ada.did))
    assert "not a DID" in both({"Authorization": "Bearer " + ada.sign("JWT", {}, kid="did:\ud800#k")})
    assert "does not know" in both(relay.as_(Someone()))
    relay.holds(rotated := ada.rotated())
    assert "not a current key" in both(relay.as_(ada))
    assert relay.download(work, rotated).data == work.data
    relay.holds(rotated.then("delete"))
    assert "is deleted" in both(relay.as_(rotated))


def test_blob_needs_a_live_read_credential_from_its_creator(relay, work, length):
    ada, bo = relay.ada, relay.bo
    relay.holds(cy := Someone(length))
    for credential, cause in {
        None: "needs a read credential",
        "x": "not a valid JWS",
        grant(ada, bo, work, exp=int(time.time()) - 1): "has expired",
        grant(ada, cy, work): "is for",
        grant(cy, bo, work): "goes back to",
        grant(ada, bo, Work(ada)): "does not grant",
        grant(ada, bo, work, "write"): "does not grant",
        grant(ada.but(key=DfosKey(ada.key.id)), bo, work): "signature is not",
    }.items():
        said = refusal(relay.download(work, bo, credential))
        assert (said[:3], cause in said) == ("403", True), said
    credential = grant(ada, bo, work)
    assert refusal(relay.download(work, credential=credential)).startswith("401")
    relay.holds(rotated := ada.rotated())
    assert relay.download(work, bo, credential).status_code == (200 if length == 31 else 403)
    relay.holds(rotated.then("delete"))
    assert "is deleted" in refusal(relay.download(work, bo, grant(rotated, bo, work)))


@current
def test_revocation_closes_a_blob_at_once_also_to_delegates(relay, work):
    credential, cy = grant(relay.ada, relay.bo, work), Someone()
    readers = {relay.bo: credential, cy: grant(relay.bo, cy, work, prf=[credential])}
    relay.holds(cy, cy.revocation(credential))
    assert [relay.download(work, *each).data for each in readers.items()] == [work.data] * 2
    relay.holds(relay.ada.revocation(credential))
    assert all(
        "403 " in (said := refusal(relay.download(work, *each))) and "revoked" in said for each in readers.items()
    )


def test_upload_is_checked(relay):
    ada, bo = relay.ada, relay.bo
    first = Work(ada, {"a": 1})
    second = first.then(by=bo, authorization=grant(ada, bo, first, "write"))
    assert refusal(relay.upload(first)).startswith("404")
    relay.holds(ended := second.then("delete"), other := Work(ada))
    for data in (b'{"a": 2}', b'{"a": 2, "a": 1}', b'{"a": NaN}', b"\xff", b"[1]", b"[" * 99999, b'{"a": 1}x'):
        assert "400 The body" in refusal(relay.upload(first, data=data))
    assert refusal(relay.upload(first, data=b" " * 4 * 2**20 + first.data)).startswith("413")
    assert refusal(relay.upload(first, bo)).startswith("403")
    assert "not here" in refusal(relay.download(first, ada, ref=first.head))
    assert "404 The content is deleted" in refusal(relay.upload(ended)) == refusal(relay.download(ended, ada))
    other.head, other.data = first.head, first.data
    assert "not in this" in refusal(relay.upload(other)) == refusal(relay.download(other, ada, ref=first.head))
    assert [relay.upload(second, by).status_code for by in (bo, ada)] == [200, 200]
    assert relay.download(ended, ada, ref=second.head).data == second.data


def test_delegate_cannot_reach_another_chains_blob_by_naming_it(relay, work):
    ada, bo, shared = relay.ada, relay.bo, Work(relay.ada)
    relay.holds(theft := shared.then(by=bo, document=work.document, authorization=grant(ada, bo, shared, "write")))
    assert "not here" in refusal(relay.download(shared, bo, grant(ada, bo, shared)))
    relay.holds(theft.then(document=work.document), copy := Work(bo, work.document))
    assert relay.download(shared, bo, grant(ada, bo, shared)).data == work.data
    assert "not here" in refusal(relay.download(copy, bo))


@current
def test_public_credential_opens_the_present_document_and_no_more(relay, work, clock):
    ada, bo = relay.ada, relay.bo
    public = grant(ada, "*", work, exp=int(clock.now) + 60)
    relay.holds(grant(bo, "*", None), grant(ada, "*", work, "write"), grant(ada, "*", Work(ada)))
    assert "more than its parent" in relay.post(grant(bo, "*", None, prf=[grant(ada, bo, work)]))[0]
    assert refusal(relay.download(work)).startswith("401")
    relay.holds(public, later := work.then()).upload(later)
    assert relay.download(work).data == relay.download(work, ref=later.head).data == later.data
    assert refusal(relay.download(work, ref=work.head)).startswith("401")
    for credential in (public, grant(bo, bo, work, prf=[public], exp=int(clock.now) + 9)):
        assert "only to the current" in refusal(relay.download(work, bo, credential, work.head))
    clock.now += 60
    assert refusal(relay.download(work)).startswith("401")
    for withdrawn in range(2):
        links = [parent := grant(ada, bo, work, iat=START + withdrawn), grant(bo, "*", work, prf=[parent])]
        assert relay.holds(links[1]).download(work).data == later.data
        relay.holds((ada, bo)[withdrawn].revocation(links[withdrawn]))
        assert refusal(relay.download(work)).startswith("401")


@current
def test_delegate_cannot_make_an_earlier_document_public_by_naming_it(relay, work):
    leave = grant(relay.ada, relay.bo, work, "write")
    relay.holds(again := work.then().then(by=relay.bo, document=work.document, authorization=leave))
    relay.holds(grant(relay.ada, "*", work))
    assert [refusal(relay.download(work, ref=ref))[:3] for ref in ("", work.head)] == ["404", "401"]
    relay.upload(again, relay.bo)
    assert relay.download(work).data == work.data


def test_former_key_cannot_use_up_the_quota(tmp_path):
    relay, old = Door.alone(tmp_path / "relay.db", quota=0.125), Someone()
    said = relay.holds(ada := old.rotated()).post(*(old.revocation(artifact(old)) for _ in range(70)))
    assert ("one publisher" in said[-1], relay.post(artifact(ada))) == (True, ["new"])


def test_fork_takes_nothing_from_the_reserve(tmp_path):
    relay, old = Door.alone(tmp_path / "relay.db", 22, quota=0.125), Someone(22)
    relay.holds(ada := old.rotated())
    assert "one publisher" in fill(relay, ada)
    said = relay.post(*(old.rotated(later=9).log[1] for _ in range(2)), ada.rotated().log[2])
    assert ("one publisher" in said[1], said[2]) == (True, "new")


def fill(relay, someone, **options):
    """Return the cause with which it ends."""
    said = relay.post(*(artifact(someone) for _ in range(100)), **options)
    assert said[0] == "new"
    return said[-1]


def test_publisher_has_a_quota_and_can_still_rotate_and_revoke(tmp_path):
    relay, ada, bo = Door.alone(tmp_path / "relay.db", quota=0.125, room=0.25), Someone(), Someone()
    large = Work(ada, {"text": "x" * 2**17})
    assert "403 " in refusal(relay.holds(ada, bo, large).upload(large))
    small = Work(ada, {"text": "x" * 2**16})
    assert relay.holds(small).upload(small, data=json.dumps(small.document)).status_code == 200
    assert relay.post(*(artifact(ada) for _ in range(30))).count("new") < 20
    assert "0.125 MiB that one publisher" in relay.post(Work(ada).token)[0]
    relay.holds(cy := Someone())
    assert "no room left" in fill(relay, bo)
    assert "no room left" in relay.post(*Someone().log)[0]
    relay.holds(rotated := ada.rotated(), cy.rotated())
    assert "one publisher" in relay.post(ada.revocation(artifact(ada)))[0]
    said = relay.post(*(rotated.revocation(artifact(ada)) for _ in range(30)))
    assert (said[0], "one publisher" in said[-1]) == ("new", True)
    assert relay.head(ada) == cid_in(rotated.log[1])
