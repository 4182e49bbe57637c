"""Both ways with npm's @metalabel/dfos-protocol 0.7.1."""

import json
import os
import subprocess
import time

import pytest

from favidid_dfos import Holder, verify_auth_token, verify_chain, verify_credential
from tests.rig.servers import ROOT

NODE = ROOT / ".node"


def keys_in(state, role):
    return {key["id"]: key["publicKeyMultibase"] for key in state[role]}


def test_chains_tokens_and_credentials_go_both_ways():
    if not (NODE / "fetched").exists():
        pytest.skip("DFOS's library is not in .node. `make test` fetches it, if npm is installed")
    ours = Holder.create(os.urandom(32), legacy=True).update(os.urandom(32)).update(os.urandom(32))
    sent = {"log": ours.log, "deleted": ours.delete().log, "authToken": ours.auth_token("relay")}
    sent["credential"] = ours.credential(ours.did, {"chain:a": "read"}, expires=2**32)
    script = (ROOT / "tests/dfos/upstream/peer.mjs").read_text(encoding="utf-8")
    # Node.js 18 has no global crypto without the flag, which later versions take and ignore.
    command = ["node", "--experimental-global-webcrypto", "--input-type=module", "--eval", script]
    answer = json.loads(subprocess.check_output(command, input=json.dumps(sent).encode(), cwd=NODE, timeout=120))

    read, made = answer["read"], answer["made"]
    assert (read["identity"]["did"], keys_in(read["identity"], "authKeys")) == (ours.did, ours.chain.auth_keys)
    assert (read["deleted"], read["caller"], read["contentId"]) == (True, ours.did, "a")

    did = made["state"]["did"]
    theirs = verify_chain(made["log"][:-1], did=did)
    assert (theirs.controller_keys, theirs.assert_keys) == (keys_in(made["state"], "controllerKeys"), {})
    assert verify_chain(made["log"], did=did).is_deleted
    common = {"resolve": lambda _: theirs, "now": time.time()}
    assert verify_auth_token(made["authToken"], audience="relay", **common) == did
    asked = {"holder": ours.did, "resource": "chain:a", "action": "write", "root": did}
    assert verify_credential(made["credential"], **asked, **common, revocations=lambda _: []).issuer == did
