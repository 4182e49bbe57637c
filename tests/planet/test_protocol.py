"""What a conforming Edge sees. Every proof here is made by PyJWT."""

import re

import base58
import pytest

from tests.rig.planet import SECRET_PAGE, code_in, reason
from tests.rig.signer import AUTH, Key, nonce_in


def test_first_step_gets_a_challenge(either):
    either.configure(realm='Café "Zoë"')
    response = either.request("POST", AUTH, {"F-FaviDiD": Key().did})
    header = response.headers["WWW-Authenticate"].encode("latin-1").decode()
    assert re.fullmatch(r'FaviDiD0-3 Realm="Café \\"Zoë\\"" Nonce="\w+"', header)
    assert len(base58.b58decode(nonce_in(response))) >= 16
    assert (response.status_code, response.json) == (401, {"proto": "FaviDiD-Auth", "success": False})
    assert response.headers["Cache-Control"] == "no-store"
    assert not {"Retry-After", "F-Reason"} & set(response.headers.keys())


def test_challenge_writes_nothing(planet):
    before = planet.stored()
    assert len({planet.nonce(Key()) for _ in range(30)}) == 30
    assert planet.request("POST", AUTH, {"F-FaviDiD": "junk"}).headers["F-Reason"] == "bad-did"
    assert planet.stored() == before


def test_member_gets_a_code_that_opens_the_page(either, clock):
    key = either.member()
    nonce = either.nonce(key)
    response = either.submit(key.proof(nonce), {"F-FaviDiD": key.did})
    assert (response.status_code, response.json) == (200, {"proto": "FaviDiD-Auth", "success": True, "nonce": nonce})
    attributes = set(response.headers["Set-Cookie"].split("; ")[1:])
    assert attributes == {"Secure", "HttpOnly", "Path=/", "SameSite=Lax", f"Max-Age={30 * 86400}"}
    assert re.fullmatch(rf"\d{{14}}\.{key.id}\.[0-9a-f]{{64}}", code_in(response))
    assert either.get("/", code_in(response)).data == SECRET_PAGE


@pytest.mark.parametrize("spelling", ["did", "did_key", "short_did_key"])
def test_any_spelling_is_the_same_member(planet, spelling):
    key = planet.member()
    did = getattr(key, spelling)
    nonce = nonce_in(planet.request("POST", AUTH, {"F-FaviDiD": did}))
    code = code_in(planet.submit(key.proof(nonce, iss=did), {"F-FaviDiD": did}))
    assert planet.get("/Favicond_/favidid/me", code).json["did"] == key.did


@pytest.mark.parametrize("claims", [{"aud": "EXAMPLE.com"}, {"aud": ["example.com"]}, {"iat": None, "jti": None}])
def test_harmless_differences_are_accepted(planet, claims):
    key = planet.member()
    assert planet.submit(key.proof(planet.nonce(key), **claims)).status_code == 200


def test_proof_may_follow_the_whole_challenge(planet):
    key = planet.member()
    nonce = planet.nonce(key)
    assert planet.submit(f'Realm="a b" Nonce="{nonce}" {key.proof(nonce)}').status_code == 200


def test_each_configured_domain_is_an_audience(planet):
    planet.configure(domains="example.com, https://Bücher.example:8443/x")
    key = planet.member()
    assert planet.submit(key.proof(planet.nonce(key), aud="xn--bcher-kva.example")).status_code == 200


def test_failure_leaves_the_nonce_usable_and_brings_another(planet):
    key = planet.member()
    nonce = planet.nonce(key)
    failure = planet.submit(key.proof(nonce, aud="other.example"), {"F-FaviDiD": key.did})
    assert reason(failure) == "wrong-domain"
    assert planet.submit(key.proof(nonce)).status_code == 200
    assert planet.submit(key.proof(nonce_in(failure))).status_code == 200


def test_live_code_resumes_with_its_remaining_life(either, clock):
    key = either.member()
    code = either.sign_in(key)
    clock.now += 86400
    response = either.request("POST", AUTH, {"F-FaviDiD": key.did, "Authorization": f"PlanetaryCode {code}"})
    assert response.json == {"proto": "FaviDiD-Auth", "success": True, "nonce": None}
    assert f"PlanetaryCode={code}; Max-Age={29 * 86400};" in response.headers["Set-Cookie"]


def test_code_does_not_resume_for_another_members_key(planet):
    code = planet.sign_in(planet.member())
    headers = {"F-FaviDiD": planet.member("Bo").did, "Authorization": f"PlanetaryCode {code}"}
    assert planet.request("POST", AUTH, headers).status_code == 401


def test_cookie_alone_does_not_resume(planet):
    key = planet.member()
    headers = {"F-FaviDiD": key.did, "Cookie": f"PlanetaryCode={planet.sign_in(key)}"}
    assert planet.request("POST", AUTH, headers).status_code == 401


def test_authorization_renamed_by_apache_is_read(planet):
    key = planet.member()
    environ = {"HTTP_AUTHORIZATION": "", "REDIRECT_HTTP_AUTHORIZATION": f"FaviDiD0-3 {key.proof(planet.nonce(key))}"}
    assert planet.request("POST", AUTH, environ=environ).status_code == 200


@pytest.mark.parametrize("method", ["GET", "PUT", "OPTIONS", "BREW"])
def test_auth_takes_only_post(either, method):
    response = either.request(method, AUTH)
    assert (response.status_code, response.headers["Allow"]) == (405, "POST")


def test_planet_json_names_the_standard(either):
    features = either.get("/Favicond_/planet.json").json["compat"]
    assert features["https://antrequest.nl/standard/FaviDiD/0.3.0/"] == {"keygen": True, "auth": True}


@pytest.mark.parametrize("path", ["/", "/Favicond_/favidid/me", "/Favicond_/favidid/check"])
def test_plain_http_is_refused_even_with_a_code(either, path):
    response = either.get(path, either.sign_in(either.member()), base="http://example.com")
    assert (response.status_code, response.headers["F-Reason"]) == (403, "https-required")


@pytest.mark.parametrize("headers", [{}, {"Host": "localhost"}, {"X-Forwarded-Proto": "https"}, {"HTTPS": "on"}])
def test_no_header_passes_plain_http_off_as_secure(planet, headers):
    response = planet.knock(planet.member(), headers=headers, base="http://example.com", address="127.0.0.1")
    assert (response.status_code, response.headers["F-Reason"]) == (403, "https-required")


def test_trusted_proxy_says_whether_it_was_https(planet):
    planet.configure(trusted_proxies="10.0.0.0/8")
    key, through = planet.member(), {"base": "http://example.com", "address": "10.1.2.3"}
    assert "Secure" in planet.knock(key, headers={"X-Forwarded-Proto": "https"}, **through).headers["Set-Cookie"]
    assert planet.knock(key, headers={"X-Forwarded-Proto": "http"}, **through).status_code == 403


def test_localhost_beside_a_public_domain_is_only_for_this_machine(planet):
    planet.configure(domains="example.com, localhost:8000")
    key, here = planet.member(), {"base": "http://localhost:8000", "address": "127.0.0.1"}
    proof = key.proof(planet.nonce(key), aud="localhost")
    assert planet.submit(proof, base="http://localhost:8000").status_code == 403
    assert reason(planet.submit(proof)) == "wrong-domain"
    assert reason(planet.knock(key, **here)) == "wrong-domain"
    response = planet.submit(proof, **here)
    assert "Secure" not in response.headers["Set-Cookie"]
    assert planet.get("/", code_in(response), base="http://example.com", address="127.0.0.1").status_code == 403
