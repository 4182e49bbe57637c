"""Both ways with npm's @metalabel/dfos-protocol 0.7.1."""

import json
import os
import subprocess
import time

import pytest

import favidid_dfos as dfos
from favidid_dfos import Holder, verify_auth_token, verify_chain, verify_credential
from tests.rig.servers import ROOT

NODE = ROOT / ".node"
DOCUMENT = {"$schema": "s", "é": [1.5, 2.0, -(2**40), None, True], "😀": {"bb": "", "a": 1e300}}


def keys_in(state, role):
    return {key["id"]: key["publicKeyMultibase"] for key in state[role]}


def content_of(ada):
    bo = Holder.create(os.urandom(32), legacy=True)
    known = {"resolve": {ada.did: ada.chain, bo.did: bo.chain}.get, "revocations": lambda _: []}
    log = [ada.create_content(DOCUMENT, note="første")]
    leave = ada.credential(bo.did, {"chain:*": "write"}, expires=2**32, now=time.time() - 9)
    log.append(bo.update_content(dfos.verify_content(log, **known), {"a": 1}, credential=leave))
    log.append(ada.update_content(dfos.verify_content(log, **known), None))
    log.append(bo.delete_content(dfos.verify_content(log, **known), credential=leave))
    head, ids = dfos.verify_content(log, **known), [f"id{number}" for number in range(11)]
    sent = {"delegate": bo.log, "content": log, "document": DOCUMENT, "artifact": ada.artifact(DOCUMENT)}
    sent.update(countersignature=bo.countersignature(head.genesis), beacon=ada.beacon(dfos.merkle_root(ids)))
    return head, {**sent, "proofs": dfos.merkle_proofs(ids)}


def test_all_that_is_signed_goes_both_ways():
    if not (NODE / "fetched").exists():
        pytest.skip("DFOS's library is not in .node. `make test` fetches it, if npm is installed")
    ours = Holder.create(os.urandom(32), legacy=True).update(os.urandom(32)).update(os.urandom(32))
    sent = {"log": ours.log, "deleted": ours.delete().log, "authToken": ours.auth_token("relay")}
    sent["credential"] = ours.credential(ours.did, {"chain:a": "read"}, expires=2**32)
    head, more = content_of(ours)
    sent.update(more)
    script = (ROOT / "tests/dfos/upstream/peer.mjs").read_text(encoding="utf-8")
    # Node.js 18 has no global crypto without the flag, which later versions take and ignore.
    command = ["node", "--experimental-global-webcrypto", "--input-type=module", "--eval", script]
    answer = json.loads(subprocess.check_output(command, input=json.dumps(sent).encode(), cwd=NODE, timeout=120))

    read, made = answer["read"], answer["made"]
    assert (read["identity"]["did"], keys_in(read["identity"], "authKeys")) == (ours.did, ours.chain.auth_keys)
    assert (read["deleted"], read["caller"], read["contentId"]) == (True, ours.did, "a")
    assert (read["content"], read["target"], read["artifact"]) == (head.as_json(), head.genesis, DOCUMENT)
    assert (read["documentCID"], read["included"]) == (dfos.document_cid(DOCUMENT, legacy=True), [True] * 11)
    assert read["root"] == read["tree"] == sent["proofs"]["id0"]["root"]

    did = made["state"]["did"]
    theirs = verify_chain(made["log"][:-1], did=did)
    assert (theirs.controller_keys, theirs.assert_keys) == (keys_in(made["state"], "controllerKeys"), {})
    assert verify_chain(made["log"], did=did).is_deleted
    common = {"resolve": lambda _: theirs, "now": time.time()}
    assert verify_auth_token(made["authToken"], audience="relay", **common) == did
    asked = {"holder": ours.did, "resource": "chain:a", "action": "write", "root": did}
    assert verify_credential(made["credential"], **asked, **common, revocations=lambda _: []).issuer == did
    content = dfos.verify_content([made["content"]], resolve=common["resolve"], revocations=lambda _: [])
    assert (content.creator, content.document_cid) == (did, read["documentCID"])
    assert dfos.verify_artifact(made["artifact"], resolve=common["resolve"]).payload["content"] == DOCUMENT
    assert dfos.verify_countersignature(made["countersignature"], resolve=common["resolve"]).parent == content.head
    assert dfos.verify_beacon(made["beacon"], **common).payload["merkleRoot"] == read["tree"]
