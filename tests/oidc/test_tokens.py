"""Client authentication, and what each kind of token can and cannot do."""

import base64
import hashlib
import io
import sqlite3
from contextlib import closing

import pytest

from favidid_planet.store import sqlite
from tests.rig.oidc import CALLBACK, OIDC, PKCE, VERIFIER, App, body, error, way_back
from tests.rig.pages import BASE
from tests.rig.signer import AUTH

INVALID_GRANT = (400, "invalid_grant")


def basic(text):
    return {"Authorization": "Basic " + base64.b64encode(text.encode()).decode()}


@pytest.mark.parametrize("endpoint", ["token", "revoke", "introspect"])
def test_client_must_bring_its_own_secret(planet, app, ada, endpoint):
    other, tokens = App(planet, "Forum"), app.sign_in(ada.session)
    form = {"grant_type": "refresh_token", "refresh_token": tokens["refresh_token"], "token": tokens["refresh_token"]}
    ((stored_hash,),) = planet.sql(f"SELECT secret_hash FROM oidc_apps WHERE id = '{app.id}'")
    before = planet.stored()
    for headers, fields in [
        ({}, {}),
        ({}, {"client_id": app.id}),
        *(({}, {"client_id": app.id, "client_secret": wrong}) for wrong in ("", "é", other.secret, stored_hash)),
        *((basic(text), {}) for text in (f"{app.id}:", f"{app.id}:{other.secret}", app.id, f":{app.secret}")),
        (basic(f"{other.id}:{other.secret}"), {"client_id": app.id}),
        ({"Authorization": "Basic é!"}, {}),
        ({"Authorization": f"Bearer {tokens['access_token']}"}, {"client_id": app.id}),
    ]:
        response = planet.request("POST", OIDC + endpoint, headers, data={**form, **fields})
        assert error(response) == (401, "invalid_client"), (headers, fields)
        assert response.headers["WWW-Authenticate"].startswith("Basic ")
    assert planet.stored() == before


def test_public_client_has_no_secret_and_cannot_introspect(planet, ada):
    app = App(planet, "Phone", "--public")
    tokens = app.sign_in(ada.session)
    assert error(app.refresh(tokens, client_secret="guess")) == (401, "invalid_client")
    assert error(app.call("introspect", token=tokens["access_token"])) == (401, "invalid_client")
    form = {"token": tokens["refresh_token"]}  # Go's library sends Basic with an empty password
    assert planet.request("POST", OIDC + "revoke", basic(f"{app.id}:"), data=form).status_code == 200
    assert not app.works(tokens)


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"grant_type": None}, "invalid_request"),
        *(({"grant_type": kind}, "unsupported_grant_type") for kind in ("password", "client_credentials", "implicit")),
        ({"grant_type": "refresh_token"}, "invalid_request"),
        ({"grant_type": ["authorization_code"] * 2}, "invalid_request"),
        ({"client_secret": "as well as Basic"}, "invalid_request"),
        ({"redirect_uri": None}, "invalid_request"),
        ({"redirect_uri": CALLBACK + "2"}, "invalid_grant"),
        ({"code_verifier": VERIFIER}, "invalid_grant"),
    ],
    ids=str,
)
def test_bad_token_request_gets_its_error_and_spends_nothing(planet, ada, fields, expected):
    app = App(planet, "Wiki", "--redirect-uri", CALLBACK + "2")
    code = app.code(ada.session)
    assert error(app.exchange(code, **fields)) == (400, expected)
    assert app.tokens_for(code)


def test_body_must_be_a_whole_form(planet, app):
    headers, form = basic(f"{app.id}:{app.secret}"), "application/x-www-form-urlencoded"
    assert "x-www-form" in planet.request("POST", OIDC + "token", headers, json={}).json["error_description"]
    short = {"wsgi.input": io.BytesIO(b"token=a"), "CONTENT_LENGTH": "99"}
    response = planet.request("POST", OIDC + "revoke", headers, content_type=form, environ=short)
    assert error(response) == (400, "invalid_request")
    assert planet.get(f"{OIDC}token?grant_type=refresh_token", headers=headers).status_code == 405


@pytest.mark.parametrize("options", [(), ("--public",)], ids=["with a secret", "public"])
def test_client_is_held_to_its_code_challenge(planet, ada, options):
    app = App(planet, "Wiki", *options)
    code = app.code(ada.session, **PKCE)
    for verifier in (None, "", "w" * 43, PKCE["code_challenge"]):
        assert error(app.exchange(code, code_verifier=verifier)) == INVALID_GRANT
    assert app.tokens_for(code, code_verifier=VERIFIER)


def test_short_verifier_is_refused(app, ada):
    challenge = base64.urlsafe_b64encode(hashlib.sha256(b"1").digest()).decode().rstrip("=")
    code = app.code(ada.session, **{**PKCE, "code_challenge": challenge})
    assert error(app.exchange(code, code_verifier="1")) == INVALID_GRANT


def test_code_is_for_one_client(planet, app, ada):
    code = app.code(ada.session)
    assert error(App(planet, "Forum").exchange(code)) == INVALID_GRANT
    assert app.tokens_for(code)


def test_code_lasts_a_minute_an_access_token_an_hour_and_a_refresh_token_as_long_as_the_session(
    planet, app, ada, clock
):
    session = planet.sign_in(ada)
    first, second = app.code(session), app.code(session)
    planet.run("members", "set", ada.id, "--ends", "2999-01-01")  # which gives tokens more time, but no code
    clock.now += 59
    tokens = app.tokens_for(first)
    clock.now += 1
    assert error(app.exchange(second)) == INVALID_GRANT
    clock.now += 3598
    assert app.works(tokens)
    clock.now += 1
    assert (error(app.userinfo(tokens)), app.is_active(tokens["access_token"])) == ((401, "invalid_token"), False)
    clock.now += 30 * 86400 - 3659 - 10
    tokens = body(app.refresh(tokens))
    assert tokens["expires_in"] == 10
    clock.now += 10
    assert error(app.refresh(tokens)) == INVALID_GRANT


@pytest.mark.engines
def test_reused_refresh_token_ends_its_family_and_no_other(planet, app, ada):
    first, unrelated = app.sign_in(ada.session), app.sign_in(ada.session)
    third = body(app.refresh(body(app.refresh(first))))
    assert (app.works(third), app.is_active(first["refresh_token"]), app.is_active(first["access_token"])) == (
        True,
        False,
        True,
    )
    assert error(app.refresh(first)) == error(app.refresh(third)) == INVALID_GRANT
    assert (app.works(first), app.works(third), app.works(unrelated)) == (False, False, True)
    before = planet.stored()
    assert (error(app.refresh(first)), planet.stored() == before) == (INVALID_GRANT, True)
    assert planet.run("log").count("app-token-reused") == 1


def test_code_used_again_much_later_still_ends_its_tokens(app, ada, clock):
    tokens = app.tokens_for(code := app.code(ada.session))
    clock.now += 1800
    assert (app.works(tokens), error(app.exchange(code)), app.works(tokens)) == (True, INVALID_GRANT, False)


def test_refresh_can_narrow_the_scope_and_never_widen_it(app, ada):
    tokens = app.sign_in(ada.session, scope="openid profile offline_access")
    assert (tokens["scope"], error(app.refresh(tokens, scope="openid groups"))) == (
        "openid profile",
        (400, "invalid_scope"),
    )
    tokens = body(app.refresh(tokens, scope="openid offline_access"))
    assert body(app.userinfo(tokens)) == {"sub": ada.id}
    tokens = body(app.refresh(tokens, scope="profile"))
    assert error(app.userinfo(tokens)) == (403, "insufficient_scope")
    assert "name" in body(app.userinfo(body(app.refresh(tokens))))


def test_token_of_one_kind_is_never_taken_for_another(planet, app, ada):
    tokens = app.sign_in(ada.session)
    kinds = {**{kind: tokens[kind] for kind in ("access_token", "refresh_token", "id_token")}, "session": ada.session}
    kinds |= {"code": app.code(ada.session), "secret": app.secret, "invite": planet.invite()}
    kinds |= {"family": tokens["refresh_token"].partition(".")[0]}
    hashes = planet.sql("SELECT id, family_hash, refresh_hash FROM oidc_grants") + planet.sql(
        "SELECT id FROM oidc_tokens"
    )
    kinds |= {each: each for row in hashes for each in row if each}
    for kind, token in kinds.items():
        assert (app.userinfo({"access_token": token}).status_code == 200) == (kind == "access_token"), kind
        assert app.is_active(token) == (kind in ("access_token", "refresh_token")), kind
        assert (app.exchange(token).status_code == 200) == (kind == "code"), kind
        assert (app.refresh({"refresh_token": token}).status_code == 200) == (kind == "refresh_token"), kind
        assert ("code" in app.answer_in(app.authorize(ada.session, id_token_hint=token))) == (kind == "id_token"), kind


def test_apps_token_is_no_session_and_a_session_is_no_token(either):
    app, session = App(either), either.sign_in(either.member("Olga", "owner"))
    tokens = app.sign_in(session)
    for token in (app.code(session), *(tokens[kind] for kind in ("access_token", "refresh_token", "id_token"))):
        ways = [{"Authorization": f"{scheme} {token}"} for scheme in ("Bearer", "PlanetaryCode", "DIDAuth")]
        for headers in (*ways, {"Cookie": f"PlanetaryCode={token}"}):
            assert {either.get(path, headers=headers).status_code for path in ("/", BASE + "me", BASE + "check")} == {
                401
            }
            assert way_back(app.visit(None, way_back(app.authorize(None)), headers=headers))
        assert either.request("POST", AUTH, {"Authorization": f"FaviDiD0-3 {token}"}).status_code == 401
    assert either.get(OIDC + "userinfo", session, {"Authorization": f"PlanetaryCode {session}"}).status_code == 401


def test_userinfo_refuses_as_rfc_6750_says(planet, app, ada):
    token = app.sign_in(ada.session)["access_token"]
    bare = planet.get(f"{OIDC}userinfo?access_token={token}")
    assert (bare.status_code, bare.headers["WWW-Authenticate"]) == (401, 'Bearer realm="FaviDiD"')
    assert 'error="invalid_token"' in app.userinfo({"access_token": "x"}).headers["WWW-Authenticate"]
    twice = planet.request(
        "POST", OIDC + "userinfo", {"Authorization": f"Bearer {token}"}, data={"access_token": token}
    )
    assert error(twice) == (400, "invalid_request")
    preflight = planet.request("OPTIONS", OIDC + "userinfo").headers
    assert (preflight["Access-Control-Allow-Origin"], "Authorization" in preflight["Access-Control-Allow-Headers"]) == (
        "*",
        True,
    )


def test_app_revokes_and_introspects_only_its_own_tokens(planet, app, ada, clock):
    other, tokens = App(planet, "Forum"), app.sign_in(ada.session)
    for kind in ("access_token", "refresh_token"):
        assert error(other.call("revoke", token=tokens[kind])) == INVALID_GRANT
        assert body(other.call("introspect", token=tokens[kind])) == {"active": False}
    facts = {"active": True, "iss": app.issuer, "client_id": app.id, "sub": ada.id, "scope": tokens["scope"]}
    times = {"token_type": "Bearer", "iat": clock.now, "exp": clock.now + 3600}
    assert body(app.call("introspect", token=tokens["access_token"])) == facts | times
    assert app.call("revoke", token="unknown").status_code == 200
    assert error(app.call("revoke")) == error(app.call("introspect")) == (400, "invalid_request")
    assert app.call("revoke", token=tokens["access_token"], token_type_hint="refresh_token").status_code == 200
    assert app.userinfo(tokens).status_code == 401
    tokens = body(app.refresh(tokens))
    assert app.call("revoke", token=tokens["refresh_token"]).status_code == 200
    assert (app.works(tokens), error(app.refresh(tokens))) == (False, INVALID_GRANT)


def test_server_holds_no_usable_token(planet, app, ada):
    tokens = app.tokens_for(code := app.code(ada.session))
    planet.run("backup", "copy")
    held = (
        b"".join(planet.stored().values())
        + planet.errors.getvalue().encode()
        + planet.run("apps", "list", "--json").encode()
    )
    for secret in (app.secret, code, tokens["access_token"], *tokens["refresh_token"].split("."), tokens["id_token"]):
        assert secret.encode() not in held


def test_guess_takes_no_write_lock(planet, ada, monkeypatch):
    app = App(planet, "Phone", "--public")
    monkeypatch.setattr(sqlite, "LOCK_WAIT", 0.1)
    planet.restart()
    with closing(sqlite3.connect(planet.home / "planet.db")) as writer:
        writer.execute("BEGIN IMMEDIATE")
        assert error(app.exchange("guess")) == error(app.refresh({"refresh_token": "a.b"})) == INVALID_GRANT
        assert app.call("revoke", token="guess").status_code == 200


def test_lost_database_refuses_everything(planet, app, ada):
    tokens = app.sign_in(ada.session)
    (planet.home / "planet.db").unlink()
    planet.restart()
    assert {each.status_code for each in (app.userinfo(tokens), app.refresh(tokens), app.authorize(ada.session))} == {
        503
    }
