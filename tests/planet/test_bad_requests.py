import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.rig.planet import reason
from tests.rig.signer import AUTH

HEADER = json.dumps({"typ": "JWT", "alg": "EdDSA", "proto": "FaviDiD-Auth"})
PATHS = ["/", "/board", AUTH, *(f"/Favicond_/favidid/{name}" for name in ("me", "check", "logout", "login"))]
VARIABLES = ["HTTP_F_FAVIDID", "HTTP_AUTHORIZATION", "HTTP_COOKIE", "HTTP_F_NAME", "HTTP_F_INVITE", "HTTP_F_CSRF",
             "HTTP_X_FORWARDED_FOR", "HTTP_X_FORWARDED_PROTO", "HTTP_ACCEPT", "HTTP_USER_AGENT", "CONTENT_LENGTH",
             "QUERY_STRING", "REMOTE_ADDR"]  # fmt: skip

latin = st.text(st.characters(max_codepoint=255), max_size=40)
starts = st.sampled_from(
    ["", "FaviDiD0-3 ", "PlanetaryCode ", "PlanetaryCode=", "did:key:z", "group=", "text/html", "["]
)
values = st.builds(str.__add__, starts, latin)
anything = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(st.characters()) | st.just(10**400),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner, max_size=2),
    max_leaves=3,
)


@given(
    method=st.sampled_from(["GET", "POST"]),
    path=st.sampled_from(PATHS) | latin.map("/".__add__),
    environ=st.dictionaries(st.sampled_from(VARIABLES), values),
    body=st.binary(max_size=20),
)
def test_no_strangers_request_gets_a_500_or_the_page(either, method, path, environ, body):
    environ = {"REMOTE_ADDR": "192.0.2.1", **environ, "PATH_INFO": path}
    response = either.request(method, "/", environ=environ, data=body)
    assert response.status_code < 500
    assert "Seen-User" not in response.headers


@given(extra=st.dictionaries(st.sampled_from(["HTTP_F_INVITE", "HTTP_F_NAME", "HTTP_USER_AGENT"]), latin))
def test_odd_headers_beside_a_true_proof_get_in_or_a_400(planet, extra):
    assert planet.knock(planet.member(), environ=extra).status_code in (200, 400)


@given(claim=st.sampled_from(["iss", "sub", "aud", "nonce"]), value=anything)
def test_any_other_value_of_a_claim_is_refused(planet, claim, value):
    planet.configure(failure_limit=0)
    key = planet.member()
    claims = json.dumps({**key.claims(planet.nonce(key)), claim: value})
    assert reason(planet.submit(key.sign_texts(HEADER, claims))) in (
        "bad-proof",
        "bad-did",
        "wrong-domain",
        "bad-nonce",
    )


@given(at=st.integers(0, 600), letter=st.characters(min_codepoint=33, max_codepoint=255))
def test_proof_with_any_letter_changed_is_refused(planet, at, letter):
    planet.configure(failure_limit=0)
    key = planet.member()
    proof = key.proof(planet.nonce(key))
    at %= len(proof)
    changed = proof[:at] + ("~" if letter == proof[at] else letter) + proof[at + 1 :]
    assert reason(planet.submit(changed)) in ("bad-proof", "bad-did")


@pytest.mark.parametrize("claims", ["[" * 5000, "[]", '{"nbf": ' + "9" * 5000 + "}"], ids=len)
def test_claims_that_strain_the_json_parser_are_refused(planet, claims):
    assert reason(planet.submit(planet.member().sign_texts(HEADER, claims))) == "bad-proof"


@pytest.mark.parametrize(("path", "header"), [(AUTH, "F-FaviDiD"), (AUTH, "Authorization"), ("/", "Cookie")])
def test_header_past_8_kib_gets_431(either, path, header):
    assert either.request("POST", path, {header: "a" * 8192}).status_code == 401
    assert either.request("POST", path, {header: "a" * 8193}).status_code == 431


def test_body_past_64_kib_gets_413(either):
    assert either.request("POST", AUTH, data=bytes(65536)).status_code == 401
    assert either.request("POST", AUTH, data=bytes(65537)).status_code == 413
