import os
import time

import pytest

from favidid_dfos import Holder, Invalid, verify_auth_token, verify_chain, verify_credential
from tests.rig.dfos import START, DfosKey, Someone, cid, without_none

ADA, BO, CY = Someone(), Someone(), Someone()
OLD = Someone(22)


def resolving(*people):
    logs = {someone.did: someone.log for someone in (ADA, BO, CY, OLD, *people)}
    return lambda did: verify_chain(logs[did], did=did)


def check(token, *people, revoked=(), **changes):
    asked = {"holder": CY.did, "resource": "chain:a", "action": "read", "root": ADA.did, "now": time.time(), **changes}
    return verify_credential(token, **asked, resolve=resolving(*people), revocations=lambda _: revoked)


def delegated(parent, *granted, **changes):
    return BO.grant(CY.did, *granted, prf=[parent], **changes)


def vc(issuer=OLD, kind="Read", subject=(), **changes):
    claim = {"@context": ["https://www.w3.org/ns/credentials/v2"], "credentialSubject": dict(subject)}
    claim["type"] = ["VerifiableCredential", f"DFOSContent{kind}"]
    claims = {"iss": issuer.did, "sub": CY.did, "exp": START * 2, "iat": START, "vc": claim, **changes}
    return issuer.sign("vc+jwt", claims, cid=None)


def depth(count):
    token = ADA.grant("*")
    for _ in range(count - 1):
        token = ADA.key.sign(*shortest(token))
    return token


def shortest(parent):
    payload = {"version": 1, "type": "DFOSCredential", "iss": ADA.did, "aud": "*", "prf": [parent], "exp": START * 2}
    payload.update(att=[{"resource": "chain:*", "action": "read"}], iat=1)
    return {"typ": "did:dfos:credential", "kid": f"{ADA.did}#{ADA.key.id}", "cid": cid(payload)}, payload


@pytest.mark.parametrize(
    "token",
    [
        lambda: ADA.grant(CY.did, "chain:a", " write , read,"),
        lambda: ADA.grant("*", more="unknown"),
        lambda: delegated(ADA.grant(BO.did, action="read,write"), "chain:a"),
        lambda: delegated(ADA.grant("*")),
        lambda: depth(16),
    ],
)
def test_credential_is_taken_even_after_a_rotation(token):
    assert check(made := token(), ADA.rotated()).token == made


def test_absent_prf_is_hashed_as_an_empty_one():
    whole = check(ADA.grant(CY.did, iat=START))
    assert check(ADA.grant(CY.did, iat=START, prf=None, header={"cid": whole.cid})).cid == whole.cid


def two_entries():
    return [{"resource": "chain:a", "action": "read"}, {"resource": "chain:a", "action": "write"}]


REFUSED = {
    "and not for": lambda: check(ADA.grant(BO.did)),
    "does not grant 'read'": lambda: check(ADA.grant(CY.did, action="write")),
    "on 'chain:a'": lambda: check(ADA.grant(CY.did, "chain:b")),
    "on 'mailbox:a'": lambda: check(ADA.grant(CY.did), resource="mailbox:a"),
    "grant 'read,write'": lambda: check(ADA.grant(CY.did, att=two_entries()), action="read,write"),
    "grant ','": lambda: check(ADA.grant(CY.did), action=","),
    "goes back to": lambda: check(BO.grant(CY.did)),
    "has expired": lambda: check(ADA.grant(CY.did), now=START * 2),
    "not valid yet": lambda: check(ADA.grant(CY.did), now=START),
    "whole number": lambda: check(ADA.grant(CY.did, iat=True)),
    "is deleted": lambda: check(ADA.grant(CY.did), ADA.then("delete")),
    "signature is not": lambda: check(ADA.but(key=DfosKey(ADA.key.id)).grant(CY.did)),
    "is not a key of": lambda: check(ADA.but(key=BO.key).grant(CY.did)),
    "iss is not": lambda: check(BO.grant(CY.did, iss=ADA.did)),
    "cid in its header": lambda: check(ADA.grant(CY.did, header={"cid": cid({})})),
    "Its typ": lambda: check(ADA.grant(CY.did, header={"typ": "JWT"})),
    "att is not a list of 1 to 32": lambda: check(ADA.grant(CY.did, att=two_entries() * 17)),
    "prf is not a list of 0 to 1": lambda: check(BO.grant(CY.did, prf=[ADA.grant(BO.did)] * 2)),
    "not a token": lambda: check(ADA.grant(CY.did, prf=[None])),
    "someone else's": lambda: check(delegated(ADA.grant(CY.did))),
    "expires after its parent": lambda: check(delegated(ADA.grant(BO.did), exp=START * 2 + 1)),
    "grants more": lambda: check(delegated(ADA.grant(BO.did, "chain:a"))),
    "more than its parent": lambda: check(delegated(ADA.grant(BO.did), action="read,write")),
    "It is not valid yet": lambda: check(delegated(ADA.grant(BO.did, iat=START * 2 - 1))),
    "more than 16": lambda: check(depth(17)),
    "has revoked": lambda: check(token := ADA.grant(CY.did), ADA.rotated(), revoked=[ADA.revocation(token)]),
    "revoked the": lambda: check(delegated(parent := ADA.grant(BO.did)), revoked=[ADA.revocation(parent)]),
    "cannot be delegated": lambda: check(delegated(vc(sub=BO.did)), root=OLD.did),
    "typ is 'vc": lambda: check(vc(ADA)),
    "not a current key": lambda: check(vc(), OLD.rotated(), root=OLD.did),
    "does not grant 'write'": lambda: check(vc(), root=OLD.did, action="write"),
    "'read' on": lambda: check(vc(subject={"contentId": "b"}), root=OLD.did),
    "no wildcards": lambda: check(vc(sub="*"), root=OLD.did),
    "has no wildcards": lambda: check(vc(subject={"contentId": "*"}), root=OLD.did),
    "unknown member 'jti'": lambda: check(vc(jti="x"), root=OLD.did),
    "another context or type": lambda: check(vc(kind="Admin"), root=OLD.did),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_credential_is_refused_with_its_cause(cause):
    with pytest.raises(Invalid) as raised:
        REFUSED[cause]()
    assert cause in str(raised.value)


def test_older_write_credential_outlives_a_rotation():
    assert check(vc(kind="Write"), OLD.rotated(), root=OLD.did, action="write").issuer == OLD.did


def test_only_the_issuers_revocation_of_this_credential_counts():
    token = ADA.grant(CY.did)
    others = [BO.revocation(token), BO.revocation(token, did=ADA.did), ADA.revocation(ADA.grant(BO.did))]
    assert check(token, revoked=others).issuer == ADA.did
    with pytest.raises(Invalid, match="signature"):
        check(token, revoked=[ADA.but(key=DfosKey(ADA.key.id)).revocation(token)])


def test_holders_issue_delegate_and_revoke():
    ada, bo = (Holder.create(os.urandom(32)) for _ in range(2))
    parent = ada.credential(bo.did, {"chain:*": "read,write"}, expires=START * 2)
    token = bo.credential(CY.did, {"chain:a": "read"}, expires=START * 2, parent=parent)
    assert check(token, ada, bo, root=ada.did).parent == parent
    with pytest.raises(Invalid, match="has revoked"):
        check(token, ada, bo, root=ada.did, revoked=[ada.revocation(parent)])
    with pytest.raises(Invalid, match="Only a DFOSCredential"):
        bo.revocation(parent)


def auth_token(someone, **changes):
    claims = {"iss": someone.did, "sub": someone.did, "aud": "relay", "exp": START + 300, "iat": START, **changes}
    return someone.sign("JWT", without_none(claims), cid=None)


def caller(token, *people, now=START):
    return verify_auth_token(token, audience="relay", resolve=resolving(*people), now=now)


def test_auth_token_names_its_signer(length):
    ours = Holder.create(os.urandom(32), legacy=length == 22)
    assert caller(ours.auth_token("relay", now=START), ours) == ours.did
    assert caller(auth_token(theirs := Someone(length)), theirs, now=START + 299) == theirs.did
    assert caller(auth_token(ADA, jti="x")) == ADA.did


BAD_AUTH = {
    "meant for": lambda: caller(auth_token(ADA, aud="another")),
    "expired": lambda: caller(auth_token(ADA), now=START + 300),
    "not valid yet": lambda: caller(auth_token(ADA), now=START - 1),
    "lasts longer": lambda: caller(auth_token(ADA, exp=START + 86401)),
    "not the same": lambda: caller(auth_token(ADA, sub=BO.did)),
    "are not the same": lambda: caller(auth_token(ADA, iss=BO.did, sub=BO.did)),
    "not a current key": lambda: caller(auth_token(ADA), ADA.rotated()),
    "deleted": lambda: caller(auth_token(OLD), OLD.then("delete")),
    "unknown member": lambda: caller(auth_token(OLD, jti="x")),
    "has no exp": lambda: caller(auth_token(ADA, exp=None)),
    "not its signer": lambda: verify_auth_token(
        auth_token(ADA.but(key=BO.key)), audience="relay", resolve=lambda _: resolving()(BO.did), now=START
    ),
}


@pytest.mark.parametrize("cause", BAD_AUTH)
def test_auth_token_is_refused_with_its_cause(cause):
    with pytest.raises(Invalid, match=cause):
        BAD_AUTH[cause]()
