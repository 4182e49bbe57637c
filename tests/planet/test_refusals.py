"""Each rule that keeps a proof out. Apart from the one fault, every proof here would be accepted."""

import json

import base58
import jwt
import pytest

from tests.rig.planet import LocalPlanet, code_in, reason
from tests.rig.signer import AUTH, Key, nonce_in

HEADER = {"typ": "JWT", "alg": "EdDSA", "proto": "FaviDiD-Auth"}


@pytest.fixture
def key(planet):
    return planet.member()


@pytest.fixture
def proof(planet, key):
    return key.proof(planet.nonce(key))


def with_header(planet, key, header):
    return planet.submit(key.sign_texts(json.dumps(header), json.dumps(key.claims(planet.nonce(key)))))


def test_replay(planet, proof):
    assert planet.submit(proof).status_code == 200
    assert reason(planet.submit(proof)) == "bad-nonce"


def test_replay_after_logout(planet, proof):
    assert planet.logout(code_in(planet.submit(proof))).status_code == 204
    assert reason(planet.submit(proof)) == "bad-nonce"


def test_replay_after_restart(planet, proof):
    assert planet.submit(proof).status_code == 200
    planet.restart()
    assert reason(planet.submit(proof)) == "bad-nonce"


def test_replay_after_a_sweep_and_a_clock_that_steps_back(planet, clock, key, proof):
    assert planet.submit(proof).status_code == 200
    clock.now += 3600
    planet.sign_in(key)
    clock.now -= 3600
    assert reason(planet.submit(proof)) == "bad-nonce"


@pytest.mark.parametrize("spell", ["{}", "{} ", "{}\n", "1{}"])
def test_spent_nonce_in_a_new_proof(planet, key, spell):
    nonce = planet.nonce(key)
    assert planet.submit(key.proof(nonce)).status_code == 200
    assert reason(planet.submit(key.proof(spell.format(nonce)))) == "bad-nonce"


def test_another_keys_nonce(planet, key):
    assert reason(planet.submit(key.proof(planet.nonce(planet.member("Bo"))))) == "bad-nonce"


def test_nonce_issued_to_nobody(planet, key):
    assert reason(planet.submit(key.proof(nonce_in(planet.get("/"))))) == "bad-nonce"


def test_another_planets_nonce(planet, key, tmp_path):
    assert reason(planet.submit(key.proof(LocalPlanet(tmp_path / "other").init().nonce(key)))) == "bad-nonce"


def test_expired_nonce(planet, clock, key):
    first, second = planet.nonce(key), planet.nonce(key)
    clock.now += 299
    assert planet.submit(key.proof(first)).status_code == 200
    clock.now += 1
    assert reason(planet.submit(key.proof(second))) == "bad-nonce"


@pytest.mark.parametrize("nonce", ["", "abc", base58.b58encode(b"\x7f" * 37).decode(), "z" * 3000, "\ud800"], ids=len)
def test_made_up_nonce(planet, key, nonce):
    assert reason(planet.submit(key.proof(nonce))) == "bad-nonce"


def test_nonce_with_any_byte_changed(planet, key):
    planet.configure(failure_limit=0)
    nonce = base58.b58decode(planet.nonce(key))
    for at in range(len(nonce)):
        changed = base58.b58encode(nonce[:at] + bytes([nonce[at] ^ 1]) + nonce[at + 1 :]).decode()
        assert reason(planet.submit(key.proof(changed))) == "bad-nonce"


@pytest.mark.parametrize("aud", ["evil.example", "example.com.evil.example", "www.example.com", "example.co"])
def test_wrong_aud_even_with_a_matching_host(planet, key, aud):
    planet.configure(trusted_proxies="192.0.2.1")
    response = planet.submit(key.proof(planet.nonce(key), aud=aud), {"Host": aud, "X-Forwarded-Host": aud})
    assert reason(response) == "wrong-domain"


def test_aud_that_names_two_sites(planet, key):
    assert reason(planet.submit(key.proof(planet.nonce(key), aud=["example.com", "evil.example"]))) == "bad-proof"


def test_alg_none(planet, key):
    token = jwt.encode(key.claims(planet.nonce(key)), None, "none", {"proto": "FaviDiD-Auth"})
    assert reason(planet.submit(token)) == "bad-proof"


def test_alg_hs256_keyed_with_the_public_key(planet, key):
    token = jwt.encode(key.claims(planet.nonce(key)), key.public, "HS256", {"proto": "FaviDiD-Auth"})
    assert reason(planet.submit(token)) == "bad-proof"


@pytest.mark.parametrize(
    "change", [{"alg": "none"}, {"alg": "HS256"}, {"typ": "vc+jwt"}, {"proto": "Other"}, {"crit": ["exp"]}], ids=str
)
def test_wrong_header_over_a_true_signature(planet, key, change):
    assert with_header(planet, key, HEADER).status_code == 200
    assert reason(with_header(planet, key, {**HEADER, **change})) == "bad-proof"


def test_missing_proto(planet, key):
    assert reason(planet.submit(jwt.encode(key.claims(planet.nonce(key)), key.private, "EdDSA"))) == "bad-proof"


@pytest.mark.parametrize("claim", ["iss", "sub", "aud", "nonce", "nbf", "exp"])
def test_missing_claim(planet, key, claim):
    claims = key.claims(planet.nonce(key))
    del claims[claim]
    assert reason(planet.submit(key.sign_texts(json.dumps(HEADER), json.dumps(claims)))) == "bad-proof"


def test_time_before_nbf(planet, clock, key):
    assert reason(planet.submit(key.proof(planet.nonce(key), nbf=clock.now + 1))) == "clock"
    assert planet.submit(key.proof(planet.nonce(key), nbf=clock.now)).status_code == 200


def test_time_from_exp_on(planet, clock, key):
    assert reason(planet.submit(key.proof(planet.nonce(key), exp=clock.now))) == "clock"
    assert planet.submit(key.proof(planet.nonce(key), exp=clock.now + 1)).status_code == 200


@pytest.mark.parametrize("nbf", ["true", "NaN", "-Infinity", "-1e999", '"0"', '0, "nbf": 0'])
def test_time_that_is_not_one_plain_number(planet, key, nbf):
    claims = json.dumps(key.claims(planet.nonce(key), nbf="NBF")).replace('"NBF"', nbf)
    assert reason(planet.submit(key.sign_texts(json.dumps(HEADER), claims))) == "bad-proof"


def test_signature_by_another_key_that_the_header_offers(planet, key):
    thief = Key()
    offered = {"kty": "OKP", "crv": "Ed25519", "x": jwt.utils.base64url_encode(thief.public).decode()}
    header = json.dumps({**HEADER, "jwk": offered, "kid": thief.did})
    assert reason(planet.submit(thief.sign_texts(header, json.dumps(key.claims(planet.nonce(key)))))) == "bad-proof"


def test_sub_that_is_not_the_issuer(planet, key):
    assert reason(planet.submit(key.proof(planet.nonce(key), sub=Key().did))) == "bad-proof"


def test_did_header_that_is_not_the_issuer(planet, proof):
    assert reason(planet.submit(proof, {"F-FaviDiD": Key().did})) == "bad-proof"


def test_signature_over_a_longer_message(planet, key, proof):
    signed = proof.rpartition(".")[0]
    smuggled = key.private.sign(b"other use:" + signed.encode()) + b"other use:"
    assert reason(planet.submit(f"{signed}.{jwt.utils.base64url_encode(smuggled).decode()}")) == "bad-proof"


def test_base64_that_is_not_canonical(planet, proof):
    for token in (proof + "==", proof[:-1] + chr(ord(proof[-1]) + 1), proof[:-5] + "*" + proof[-5:]):
        assert reason(planet.submit(token)) == "bad-proof"


def test_small_order_key(planet):
    # With the neutral point for a key, R = that point and s = 0 satisfy the equation for every message.
    planet.configure(enrolment="open")
    neutral, forger = b"\x01" + bytes(31), Key()
    forger.did = "did:favidid:ed25519:" + base58.b58encode(neutral).decode()
    signed = forger.proof(planet.nonce(forger)).rpartition(".")[0]
    assert reason(planet.submit(f"{signed}.{jwt.utils.base64url_encode(neutral + bytes(32)).decode()}")) == "bad-proof"
    assert planet.members() == {}


@pytest.mark.parametrize(
    "point", ["4uQeVj5tqViQh7yWWGStvkEG1Zmhx6uasJtWCJziofM", "1" * 32, "8opHzTAnfzRpPEx21XtnrVTX28YQuCpAjcn1PczScKh"]
)
def test_unsound_key_is_never_stored(planet, point):
    assert "not a usable Ed25519 key" in planet.fails("members", "add", f"did:favidid:ed25519:{point}")
    assert planet.members() == {}


def test_unknown_key(planet):
    response = planet.knock(Key())
    assert reason(response) == "not-a-member"
    assert int(response.headers["Retry-After"]) > 3600


def test_pending_member(planet):
    planet.configure(enrolment="approval")
    key = Key()
    assert [reason(planet.knock(key)), reason(planet.knock(key))] == ["pending", "pending"]
    assert planet.json("sessions", "list") == []


def test_blocked_member(planet, key):
    planet.run("members", "block", key.id)
    assert reason(planet.knock(key)) == "blocked"


def test_used_invite(planet):
    invite = planet.invite()
    planet.sign_in(Key(), invite)
    assert reason(planet.knock(Key(), invite)) == "bad-invite"


def test_expired_invite(planet, clock):
    invite = planet.invite("--expires", "1h", "--uses", "2")
    clock.now += 3599
    planet.sign_in(Key(), invite)
    clock.now += 1
    assert reason(planet.knock(Key(), invite)) == "bad-invite"


def test_revoked_session(planet, key):
    code = planet.sign_in(key)
    planet.run("sessions", "revoke", planet.json("sessions", "list")[0]["id"])
    assert planet.get("/", code).status_code == 401
    assert (
        planet.request("POST", AUTH, {"F-FaviDiD": key.did, "Authorization": f"PlanetaryCode {code}"}).status_code
        == 401
    )


def test_membership_is_not_told_without_a_signature(planet, key):
    planet.run("members", "block", key.id)
    for did in (key.did, Key().did):
        assert reason(planet.submit(Key().proof(planet.nonce(key), iss=did, sub=did))) == "bad-proof"


def test_log_says_which_check_a_proof_failed_and_quotes_nothing_of_it(planet):
    key = planet.member()
    for changes in ({"sub": Key().did}, {"nonce": 7}, {"iss": "did:planted"}):
        planet.submit(key.sign_texts(json.dumps(HEADER), json.dumps({**key.claims(planet.nonce(key)), **changes})))
    assert [line["detail"] for line in planet.json("log")[-3:]] == [
        "bad-proof sub and iss are different keys",
        "bad-proof nonce is missing or not a string",
        "bad-did",
    ]
