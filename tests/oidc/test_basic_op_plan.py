"""The cases of the OpenID Foundation's Basic OP plan, as tests of our own, at the zip under Apache with CGI and TLS.

They share one site. Time passes by moving what it has stored back.
"""

import base64
import hashlib
import json
import time

import jwt
import pytest

from tests.rig import hosting
from tests.rig.oidc import CALLBACK, OIDC, PKCE, VERIFIER, App, body, error, way_back
from tests.rig.planet import code_in
from tests.rig.signer import AUTH, nonce_in

PROFILE, EMAIL = {"name", "preferred_username"}, {"email", "email_verified"}


@pytest.fixture(scope="module")
def site(zips, apache_is_here):
    with hosting.account(zips("cgi")) as account, account.served() as site:
        site.ada = site.set_up().member("Ada Lovelace", "choir")
        site.run("members", "set", site.ada.id, "--email", "ada@example.org")
        site.app, site.other_app, site.session = App(site), App(site, "Forum"), site.sign_in(site.ada)
        site.public_app = App(site, "Phone", "--public")
        yield site
        assert "Traceback" not in site.error_log


@pytest.fixture
def app(site):
    return site.app


@pytest.fixture
def session(site):
    return site.session


def aged_session(site, seconds):
    session = site.sign_in(site.ada)
    digest = hashlib.sha256(session.encode()).hexdigest()
    site.sql(f"UPDATE sessions SET created = created - {seconds} WHERE token_hash = '{digest}'")
    return session


def after_signing_in_again(site, session, response):
    """Do what the sign-in page does, and return the claims that the app then gets."""
    nonce = nonce_in(site.request("POST", AUTH, headers={"F-FaviDiD": site.ada.did}))
    proof = {"Authorization": f"FaviDiD0-3 {site.ada.proof(nonce, aud='localhost')}"}
    returned = site.app.visit(code_in(site.request("POST", AUTH, session, proof)), way_back(response))
    return site.app.claims(site.app.tokens_for(site.app.answer_in(returned)["code"]))


def test_discovery(site, app):
    response = site.get(OIDC + ".well-known/openid-configuration", headers={"X-Forwarded-Host": "evil.example"})
    found = body(response)
    assert (response.headers["Content-Type"], response.headers["Access-Control-Allow-Origin"]) == (
        "application/json",
        "*",
    )
    assert found["issuer"] == app.issuer == f"{site.url}/Favicond_/favidid/oidc"
    endpoints = {name: value for name, value in found.items() if name.endswith(("_endpoint", "_uri"))}
    assert len(endpoints) == 7
    for address in endpoints.values():
        assert site.get(address.removeprefix(site.url)).status_code in (200, 303, 400, 401, 405), address
    assert (found["response_types_supported"], found["subject_types_supported"]) == (["code"], ["public"])
    assert (found["id_token_signing_alg_values_supported"], found["code_challenge_methods_supported"]) == (
        ["RS256"],
        ["S256"],
    )
    assert found["grant_types_supported"] == ["authorization_code", "refresh_token"]
    assert found["scopes_supported"] == ["openid", "profile", "email", "groups"]
    assert {"sub", "groups", "auth_time", "amr", *PROFILE, *EMAIL} <= {*found["claims_supported"]}
    assert found["authorization_response_iss_parameter_supported"] is True
    assert found["request_parameter_supported"] is found["request_uri_parameter_supported"] is False


def test_jwks_has_one_public_rsa_key(app):
    (key,) = app.jwks()["keys"]
    assert (sorted(key), jwt.PyJWK(key).key.key_size) == (["alg", "e", "kid", "kty", "n", "use"], 2048)


@pytest.mark.parametrize("how", ["basic", "post", "none"])
def test_plain_flow_with_each_client_authentication(site, session, how):
    app = site.public_app if how == "none" else site.app
    response = app.exchange(app.code(session), how=how)
    assert (response.headers["Cache-Control"], response.headers["Pragma"]) == ("no-store", "no-cache")
    tokens = body(response)
    claims, digest = app.claims(tokens), hashlib.sha256(tokens["access_token"].encode()).digest()
    assert (tokens["token_type"], tokens["expires_in"]) == ("Bearer", 3600)
    assert (claims["sub"], claims["nonce"], claims["exp"] - claims["iat"]) == (site.ada.id, "the nonce", 3600)
    assert claims["auth_time"] <= claims["iat"] <= time.time() < claims["iat"] + 120
    assert claims["at_hash"] == base64.urlsafe_b64encode(digest[:16]).decode().rstrip("=")
    assert body(app.userinfo(tokens))["sub"] == site.ada.id


def test_request_by_post(site, app, session):
    assert app.claims(app.sign_in(session, method="POST"))["sub"] == site.ada.id


def test_scopes_in_another_order(app, session):
    assert {*body(app.userinfo(app.sign_in(session, scope="email profile openid")))} == {"sub", *PROFILE, *EMAIL}


def test_no_response_type(app, session):
    assert app.answer_in(app.authorize(session, response_type=None))["error"] == "invalid_request"


def test_id_token_is_signed_and_names_its_key(app, session):
    token = app.sign_in(session)["id_token"]
    assert jwt.get_unverified_header(token) == {"alg": "RS256", "typ": "JWT", "kid": app.jwks()["keys"][0]["kid"]}
    assert app.verified(token)
    with pytest.raises(jwt.InvalidSignatureError):
        app.verified(token.rpartition(".")[0] + "." + app.sign_in(session)["id_token"].rpartition(".")[2])


@pytest.mark.parametrize("how", ["GET", "POST", "POST in the body"])
def test_userinfo(site, app, session, how):
    tokens = app.sign_in(session)
    if how == "POST in the body":
        response = site.request("POST", OIDC + "userinfo", data={"access_token": tokens["access_token"]})
    else:
        response = app.userinfo(tokens, how)
    assert body(response) == {
        "sub": site.ada.id,
        "name": "Ada Lovelace",
        "preferred_username": f"ada-lovelace-{site.ada.id[-6:]}",
        "email": "ada@example.org",
        "email_verified": False,
        "groups": ["choir"],
    }


@pytest.mark.parametrize(
    ("scope", "names"),
    [
        ("profile", PROFILE),
        ("email", EMAIL),
        ("address", ()),
        ("phone", ()),
        ("profile email address phone", PROFILE | EMAIL),
    ],
)
def test_scope_gives_its_claims_and_one_that_we_lack_is_left_out(app, session, scope, names):
    tokens = app.sign_in(session, scope=f"openid {scope}")
    assert {*body(app.userinfo(tokens))} == {"sub", *names}
    assert {*app.claims(tokens)} & {*PROFILE, *EMAIL, "groups", "address", "phone_number"} == {*names}


def test_essential_claim(site, app, session):
    asked = json.dumps({"userinfo": {"name": {"essential": True}, "birthdate": {"essential": True}}})
    tokens = app.sign_in(session, scope="openid", claims=asked)
    assert body(app.userinfo(tokens)) == {"sub": site.ada.id, "name": "Ada Lovelace"}


def test_prompt_login(site, app):
    first = app.claims(app.sign_in(session := aged_session(site, 5)))
    second = after_signing_in_again(site, session, app.authorize(session, prompt="login"))
    assert second["auth_time"] >= first["auth_time"] + 5


def test_prompt_none_when_signed_out(app):
    assert app.answer_in(app.authorize(None, prompt="none"))["error"] == "login_required"


def test_prompt_none_when_signed_in(app, session):
    first, second = (app.claims(app.sign_in(session, prompt=prompt)) for prompt in (None, "none"))
    assert (second["sub"], second["auth_time"]) == (first["sub"], first["auth_time"])


def test_max_age_of_1(site, app):
    session, asked_at = aged_session(site, 2), int(time.time())
    assert after_signing_in_again(site, session, app.authorize(session, max_age=1))["auth_time"] >= asked_at


def test_max_age_of_10000(site, app):
    session = aged_session(site, 9000)
    first, second = (app.claims(app.sign_in(session, max_age=age)) for age in (15000, 10000))
    assert first["auth_time"] == second["auth_time"] <= time.time() - 9000


def test_id_token_hint(site, app, session):
    hint = app.sign_in(session)["id_token"]
    assert app.claims(app.sign_in(session, prompt="none", id_token_hint=hint))["sub"] == site.ada.id


@pytest.mark.parametrize(
    "field",
    [
        ("display", "page"),
        ("display", "popup"),
        ("login_hint", "someone@example.org"),
        ("ui_locales", "se"),
        ("claims_locales", "se"),
        ("acr_values", "1 2"),
        ("extra", "foobar"),
    ],
    ids="=".join,
)
def test_parameter_is_tolerated(site, app, session, field):
    assert app.claims(app.sign_in(session, **dict([field])))["sub"] == site.ada.id


def test_no_nonce(app, session):
    assert "nonce" not in app.claims(app.sign_in(session, nonce=None))


@pytest.mark.parametrize("seconds", [0, 30])
def test_code_used_twice_is_refused_and_its_tokens_end(site, app, session, seconds):
    tokens = app.tokens_for(code := app.code(session))
    site.sql(f"UPDATE oidc_grants SET created = created - {seconds}, expires = expires - {seconds}")
    assert app.userinfo(tokens).status_code == 200
    assert error(app.exchange(code)) == error(app.refresh(tokens)) == (400, "invalid_grant")
    assert error(app.userinfo(tokens)) == (401, "invalid_token")


def test_valid_pkce(app, session):
    assert app.userinfo(app.tokens_for(app.code(session, **PKCE), code_verifier=VERIFIER)).status_code == 200


def test_refresh_token_is_bound_to_its_client(site, app, session):
    first = app.sign_in(session)
    assert error(site.other_app.refresh(first)) == (400, "invalid_grant")
    second = body(app.refresh(first))
    assert all(second[kind] != first[kind] for kind in ("access_token", "refresh_token"))
    before, after = app.claims(first), app.claims(second)
    assert all(after[name] == before[name] for name in ("iss", "sub", "aud", "auth_time", "sid"))
    assert app.userinfo(second).status_code == 200


def test_unregistered_redirect_address_gets_a_page(app, session):
    response = app.authorize(session, redirect_uri=CALLBACK + "/other")
    assert (response.status_code, "Location" in response.headers) == (400, False)
    assert "This app is not set up correctly" in response.text


@pytest.mark.parametrize("name", ["request", "request_uri"])
def test_request_object_is_refused_as_not_supported(app, session, name):
    value = jwt.encode(app.parameters(), None, "none") if name == "request" else "https://app.example.org/request"
    assert app.answer_in(app.authorize(session, **{name: value}))["error"] == f"{name}_not_supported"
