"""What anyone may read, bad requests, and the relay's file."""

import io
import sqlite3
from contextlib import closing

import pytest

from favidid_dfos import Invalid, verify_artifact, verify_chain
from favidid_dfos.relay import create_relay, reads
from tests.rig.content import Door, Work, artifact, grant, witness
from tests.rig.dfos import START, Someone, cid, cid_in, stamp

current = pytest.mark.parametrize("length", [31])


def test_relay_has_an_identity_and_a_profile_of_its_own(relay):
    known = relay.known
    off = {name for name, is_on in known["capabilities"].items() if not is_on}
    assert (known["proof"], known["content"], known["log"], off) == (True, True, True, {"index", "signing"})
    log = [entry["jwsToken"] for entry in relay.get(f"/identities/{known['did']}/log")["entries"]]
    chain = verify_chain(log, did=relay.get(f"/identities/{known['did']}")["did"])
    profile = verify_artifact(known["profile"], resolve=lambda _: chain)
    assert (profile.payload["content"]["name"], relay.known) == ("DFOS relay", known)
    assert relay.get(f"/operations/{profile.cid}")["chainId"] == known["did"]
    assert [relay.send("GET", path).status_code for path in ("/index/v0/content", "/signing/v0", "/x")] == [
        501,
        501,
        404,
    ]


def test_state_and_logs(relay, length, monkeypatch):
    first, onward = Work(relay.ada), "next" if length == 31 else "cursor"
    work, branch = first.then().then(), first.then(later=1)
    relay.holds(work).holds(branch)
    named = {"contentId": work.id, "genesisCID": first.head, "headCID": work.head}
    state = {"isDeleted": False, "currentDocumentCID": cid(work.document), "length": 3, "creatorDID": relay.ada.did}
    assert relay.get(f"/content/{work.id}") == {**named, "state": {**named, **state}}
    stored = {"cid": work.head, "jwsToken": work.token, "chainType": "content", "chainId": work.id}
    assert relay.get(f"/operations/{work.head}") == stored

    def page(query, path=f"/content/{work.id}/log"):
        found = relay.get(f"{path}?{query}")
        return found if found == 400 else ([entry["cid"] for entry in found["entries"]], found[onward])

    cids, unknown = [*map(cid_in, work.log), branch.head], 400 if length == 31 else ([], None)
    assert [page("limit=3"), page(f"limit=3&after={cids[2]}")] == [(cids[:3], cids[2]), (cids[3:], None)]
    assert [page(f"after={after}") for after in (cid_in(relay.bo.log[0]), "%00%ff")] == [unknown] * 2
    assert page(f"after={cid_in(relay.bo.log[0])}&limit=4", "/log") == (cids, cids[3])
    entry = {"cid": cid_in(relay.ada.log[0]), "jwsToken": relay.ada.log[0], "kind": "identity-op"}
    assert relay.get("/log?limit=1")["entries"] == [{**entry, "chainId": relay.ada.did}]
    monkeypatch.setattr(reads, "PAGE_BYTES", len(first.token) + 1)
    assert page("limit=x") == (cids[:2], cids[1])
    other = Door(relay.send, 53 - length)
    paths = [f"/content/{work.id}", f"/content/{work.id}/log", f"/operations/{work.head}", "/content/%00"]
    assert [other.get(path) for path in (*paths, f"/identities/{relay.ada.did}/log")] == [404] * 5
    assert work.head not in str(other.get("/log"))


def test_countersignatures(relay, length):
    cy, note = Someone(length), artifact(relay.ada)
    tokens = sorted((witness(each, note) for each in (relay.bo, cy)), key=cid_in)
    relay.holds(cy, note, *tokens[::-1])
    path, entries = f"/countersignatures/{cid_in(note)}", [{"cid": cid_in(each), "jwsToken": each} for each in tokens]
    if length == 31:
        assert relay.get(path + "?limit=1") == {"countersignatures": entries[:1], "next": entries[0]["cid"]}
        assert relay.get(f"{path}?after={entries[0]['cid']}") == {"countersignatures": entries[1:], "next": None}
    else:
        expected = {"operationCID": cid_in(note), "countersignatures": tokens}
        assert relay.get(path) == relay.get(f"/operations/{cid_in(note)}/countersignatures") == expected
    assert relay.get(f"/countersignatures/{cid_in(cy.log[0])}")["countersignatures"] == []
    assert relay.get(f"/countersignatures/{cid({})}") == 404


@current
def test_revocations_are_listed_and_a_strangers_hides_none(relay):
    def asked(path):
        return relay.send("GET", "/revocations/v1/" + path).json

    ada, public = relay.ada, grant(relay.ada, "*", None)
    first, second = sorted((grant(ada, relay.bo, None), public), key=cid_in)
    assert asked(f"credential/{cid_in(first)}") == {"credentialCID": cid_in(first), "revoked": False}
    relay.holds(public).holds(false := relay.bo.revocation(public), ada.revocation(first, createdAt=stamp(START + 9)))
    relay.holds(*map(ada.revocation, (first, second))).holds(ada.revocation(first, createdAt=stamp(START + 5)))
    found = asked(f"credential/{cid_in(public)}")
    assert (found["revoked"], found["revocation"], found["others"]) == (True, ada.revocation(public), [false])
    listed = [{"credentialCID": cid_in(each), "revocation": ada.revocation(each)} for each in (first, second)]
    assert asked(f"issuer/{ada.did}?limit=1") == {"did": ada.did, "revocations": listed[:1], "next": cid_in(first)}
    assert asked(f"issuer/{ada.did}?after={cid_in(first)}")["revocations"] == listed[1:]
    assert [asked(path)["error"] for path in ("credential/x", "issuer/x")] == ["invalid credential CID", "invalid DID"]


def test_resolver(relay, length):
    found, *others = (relay.send("GET", f"/1.0/identifiers/{did}") for did in (relay.ada.did, Someone().did, "a/b"))
    assert found.json["didDocument"]["authentication"] == [f"{relay.ada.did}#{relay.ada.key.id}"]
    said = [(each.status_code, each.json["didResolutionMetadata"]["error"]) for each in others]
    assert said == [(404, "notFound"), (400, "invalidDid")]


@current
def test_bad_request_gets_its_cause(relay):
    def post(body, **environ):
        stream = {"wsgi.input": io.BytesIO(body), "CONTENT_LENGTH": str(len(body)), **environ}
        return relay.send("POST", "/operations", environ_overrides=stream).status_code

    many, large = b'{"operations": [%s]}' % b",".join([b'"a"'] * 101), b" " * (4 * 2**20 + 1)
    assert [post(body) for body in (b"", b"[" * 99999, b"\xff", b"[]", many, large)] == [400] * 5 + [413]
    chunked, good = {"CONTENT_LENGTH": "", "HTTP_TRANSFER_ENCODING": "chunked"}, b'{"operations": ["a"]}'
    assert [post(good, CONTENT_LENGTH="-1"), post(good, **chunked)] == [400, 411]
    assert [post(body, **chunked, **{"wsgi.input_terminated": True}) for body in (good, large)] == [200, 413]
    assert post(good, CONTENT_LENGTH=str(2**40)) == 413
    asked = [("GET", "/operations"), ("POST", "/log"), ("PUT", "/content/a/blob"), ("DELETE", "/content/a/blob/b")]
    assert {relay.send(*each).status_code for each in asked} == {405}
    assert relay.send("HEAD", "/log").data == b""
    preflight = relay.send("OPTIONS", "/content/a/blob")
    assert (preflight.status_code, preflight.headers["Access-Control-Allow-Origin"]) == (204, "*")
    assert "X-Credential" in preflight.headers["Access-Control-Allow-Headers"]
    with pytest.raises(Invalid, match="32 bytes"):
        create_relay("other.db", seed=b"short")


@current
def test_file_is_private_and_one_that_cannot_be_used_is_left_alone(relay):
    assert relay.path.stat().st_mode & 0o777 == 0o600
    cases = (("user_version = 2", "has format 2"), ("application_id = 0", "not a relay's"), ("", "Restore a backup"))
    for statement, cause in cases:
        with closing(sqlite3.connect(relay.path)) as file:
            file.execute(f"PRAGMA {statement}") if statement else relay.path.write_bytes(b"junk" * 999)
        before = relay.path.read_bytes()
        answer = relay.send("POST", "/operations", json={"operations": Someone().log})
        assert (answer.status_code, "relay.db" in answer.text, relay.path.read_bytes()) == (503, False, before)
        assert cause in relay.errors.getvalue()
