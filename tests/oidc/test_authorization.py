"""Who gets a code, where it is sent, and what a bad request gets."""

import json
import sqlite3
import threading
from contextlib import closing
from urllib.parse import urlencode

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from favidid_planet.features.oidc.routes import MODULES
from tests.rig.oidc import CALLBACK, OIDC, PKCE, App, body, posted_fields, query_of, way_back
from tests.rig.pages import BASE, text_of
from tests.rig.signer import Key


def is_page(response, status=400):
    return (response.status_code, response.mimetype, response.location) == (status, "text/html", None)


def test_all_of_it_is_404_without_an_app(either):
    def statuses():
        return {either.request(method, BASE + page).status_code for page in MODULES for method in ("GET", "POST")}

    assert statuses() == {404}
    app = App(either)
    assert 404 not in statuses()
    assert app.works(app.sign_in(either.sign_in(either.member())))
    either.run("apps", "remove", "Wiki")
    assert statuses() == {404}


def test_issuer_is_the_first_domain_whatever_the_request_says(planet, app):
    planet.configure(domains="example.com, www.example.com")
    for host in ("www.example.com", "evil.example"):
        response = planet.get(OIDC + ".well-known/openid-configuration", base=f"https://{host}")
        assert (response.json["issuer"], host in response.text) == (f"https://example.com{OIDC[:-1]}", False)


def test_plain_http_gets_nothing(planet, app):
    assert planet.request("POST", OIDC + "token", base="http://example.com").status_code == 403


@pytest.mark.parametrize(
    "uri",
    [
        None,
        CALLBACK + "/",
        CALLBACK + "?a=1",
        CALLBACK + "#a",
        CALLBACK + "/../../evil",
        CALLBACK + "\n",
        CALLBACK.upper(),
        CALLBACK[:-1],
        CALLBACK.replace("https", "http"),
        CALLBACK.replace(".org", ".org:443"),
        CALLBACK.replace(".org", ".org.evil.example"),
        CALLBACK.replace(".org", ".org@evil.example"),
        "javascript:alert(1)//<script>",
        [CALLBACK, "https://evil.example/"],
        ["https://evil.example/", CALLBACK],
    ],
)
def test_unknown_redirect_address_gets_a_page_and_never_a_redirect(app, ada, uri):
    for session in (ada.session, None):
        for fields in ({}, {"prompt": "none"}, {"response_type": "token"}, {"method": "POST"}):
            response = app.authorize(session, redirect_uri=uri, **fields)
            assert is_page(response)
            assert "<script>" not in response.text


@pytest.mark.engines
def test_unknown_client_gets_a_page(planet, app, ada):
    for client_id in (None, "x", app.id.upper(), app.id + " ", "\0", "é", "Wiki", [app.id, app.id]):
        assert is_page(app.authorize(ada.session, client_id=client_id)), client_id


@pytest.mark.parametrize("host", ["127.0.0.1", "[::1]", "localhost"])
def test_only_a_public_clients_loopback_port_may_vary(planet, ada, host):
    registered = f"http://{host}:8000/cb"
    public, private = App(planet, "A", "--public", redirect_uri=registered), App(planet, "B", redirect_uri=registered)
    for uri in (f"http://{host}:51234/cb", f"http://{host}/cb"):
        public.redirect_uri = uri
        assert public.works(public.sign_in(ada.session))
        assert is_page(private.authorize(ada.session, redirect_uri=uri))
    for uri in (":1/other", ":1/cb?a", ":1@evil.example/cb", ".evil.example:1/cb", ":99999/cb", ":1/cb\n"):
        assert is_page(public.authorize(ada.session, redirect_uri=f"http://{host}{uri}")), uri
    assert is_page(public.authorize(ada.session, redirect_uri="http://127.0.0.2:8000/cb"))


def test_public_clients_https_port_may_not_vary(planet, ada):
    app = App(planet, "A", "--public")
    assert is_page(app.authorize(ada.session, redirect_uri=CALLBACK.replace(".org", ".org:8443")))


def test_registered_query_is_kept(planet, ada):
    app = App(planet, redirect_uri=CALLBACK + "?action=login&x=%2F")
    assert app.authorize(ada.session).location.startswith(f"{CALLBACK}?action=login&x=%2F&code=")


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        *(({"response_type": kind}, "unsupported_response_type") for kind in ("token", "id_token", "code id_token")),
        ({"response_mode": "fragment"}, "invalid_request"),
        ({"scope": "profile"}, "invalid_scope"),
        ({"scope": None}, "invalid_scope"),
        ({"scope": ["openid", "openid"]}, "invalid_request"),
        ({"prompt": "none login"}, "invalid_request"),
        *(({"max_age": age}, "invalid_request") for age in ("-1", "1.5", "²", "9" * 5000)),
        ({"nonce": "a\0"}, "invalid_request"),
        ({"nonce": "n" * 1001}, "invalid_request"),
        ({**PKCE, "code_challenge_method": "plain"}, "invalid_request"),
        ({**PKCE, "code_challenge_method": None}, "invalid_request"),
        ({**PKCE, "code_challenge": "short"}, "invalid_request"),
        ({**PKCE, "code_challenge": None}, "invalid_request"),
        *(({"claims": text}, "invalid_request") for text in ("[]", "{", '{"userinfo": 1}', "[" * 999)),
        ({"claims": '{"id_token": {"sub": {"value": 1}}}'}, "invalid_request"),
        ({"claims": '{"id_token": {"acr": {"essential": true, "value": "mfa"}}}'}, "unmet_authentication_requirements"),
        ({"id_token_hint": "a.b.c"}, "invalid_request"),
        ({"registration": "{}"}, "registration_not_supported"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_bad_request_goes_back_to_the_app_as_an_error(planet, app, ada, fields, expected):
    before = planet.stored()
    for session in (ada.session, None):
        answer = app.answer_in(app.authorize(session, **fields))
        assert (sorted(answer), answer["error"]) == (["error", "error_description"], expected)
    assert planet.stored() == before


def test_public_client_must_use_pkce(planet, ada):
    app = App(planet, "Phone", "--public")
    assert app.answer_in(app.authorize(ada.session, **dict.fromkeys(PKCE)))["error"] == "invalid_request"


@pytest.mark.parametrize("state", ["a&b=c d+e%2F/é\"'<", "s" * 3000], ids=["signs", "long"])
def test_state_comes_back_unchanged_through_the_sign_in_page(planet, app, ada, state):
    returned = app.visit(ada.session, way_back(app.authorize(None, state=state)))
    assert query_of(returned.location)["state"] == state


def test_state_that_is_too_long_is_an_error(app, ada):
    assert query_of(app.authorize(ada.session, state="s" * 5000).location)["error"] == "invalid_request"
    assert is_page(app.authorize(ada.session, "POST", state="s" * 9000))


def test_form_post_sends_codes_and_errors_as_text(app, ada):
    state = '"><script>alert(1)</script>'
    response = app.authorize(ada.session, response_mode="form_post", state=state)
    fields = posted_fields(response)
    assert (f'action="{CALLBACK}"' in response.text, state in response.text) == (True, False)
    assert (fields["state"], fields["iss"], app.works(app.tokens_for(fields["code"]))) == (state, app.issuer, True)
    assert posted_fields(app.authorize(None, response_mode="form_post", prompt="none"))["error"] == "login_required"


def test_another_sites_form_is_repeated_as_a_link_which_brings_the_cookie(app, ada):
    response = app.authorize(None, "POST", prompt="none")
    assert response.status_code == 303
    assert "code" in app.answer_in(app.visit(ada.session, response.location))
    assert app.answer_in(app.visit(None, response.location))["error"] == "login_required"


def test_stranger_is_sent_to_sign_in_and_writes_nothing(planet, app):
    before = planet.stored()
    back = way_back(app.authorize(None))
    assert way_back(app.visit("20990101000000.x1." + "0" * 64, back)) == back
    assert planet.stored() == before


def test_member_needs_one_of_the_apps_groups_and_is_told_so(planet, ada):
    app = App(planet, "<b>Minutes", "--group", "board", "--group", "audit")
    planet.run("members", "groups", ada.id, "owner")
    before, response = planet.stored(), app.authorize(ada.session)
    assert is_page(response, 403)
    assert "signed in as Ada Lovelace, but you are not in a group that may use <b>Minutes" in text_of(response)
    assert ("<b>Minutes" in response.text, "code=" in response.text, planet.stored() == before) == (False, False, True)
    assert app.answer_in(app.authorize(ada.session, prompt="none"))["error"] == "access_denied"
    planet.run("members", "groups", ada.id, "audit")
    assert app.works(app.sign_in(ada.session))


def test_group_that_is_lost_while_the_request_waits_for_the_lock_gives_no_code(planet, ada):
    app = App(planet, "Wiki", "--group", "choir")
    with closing(sqlite3.connect(planet.home / "planet.db", check_same_thread=False)) as writer:
        writer.execute("DELETE FROM member_groups")
        (commit := threading.Timer(0.3, writer.commit)).start()
        response = app.authorize(ada.session)
        commit.join()
    assert ("access_denied" in (response.location or response.text), planet.sql("SELECT id FROM oidc_grants")) == (
        True,
        [],
    )


def test_id_token_from_before_a_change_of_domain_is_no_hint(planet, app, ada):
    hint = app.sign_in(ada.session)["id_token"]
    planet.configure(domains="new.example.com, example.com")
    assert query_of(app.authorize(ada.session, id_token_hint=hint).location)["error"] == "invalid_request"


@pytest.mark.parametrize("fields", [{"prompt": "login"}, {"prompt": "select_account"}, {"max_age": "0"}])
def test_new_proof_cannot_be_skipped_by_going_straight_back(planet, app, ada, clock, fields):
    older = planet.sign_in(ada)
    clock.now += 5
    session = planet.sign_in(ada)
    response = app.authorize(session, **fields)
    assert query_of(response.location)["again"] == "1"
    assert way_back(app.visit(session, back := way_back(response))) == way_back(app.visit(older, back)) == back
    session = planet.sign_in(ada)
    clock.now += 90  # on the welcome page, which must not start it all again
    assert "code" in app.answer_in(app.visit(session, back))


def test_max_age_with_prompt_none_is_login_required(app, ada, clock):
    clock.now += 100
    assert app.answer_in(app.authorize(ada.session, prompt="none", max_age=50))["error"] == "login_required"


@pytest.mark.parametrize("how", ["id_token_hint", "claims"])
def test_app_that_expects_one_member_never_gets_another(planet, app, ada, how):
    bo, hint = planet.sign_in(planet.member("Bo")), app.sign_in(ada.session)["id_token"]
    fields = {how: hint if how == "id_token_hint" else json.dumps({"id_token": {"sub": {"value": ada.id}}})}
    assert app.answer_in(app.authorize(bo, prompt="none", **fields))["error"] == "login_required"
    back = way_back(app.authorize(bo, **fields))
    assert app.answer_in(app.visit(bo, back))["error"] == "login_required"
    assert "code" in app.answer_in(app.visit(ada.session, back))


def test_hint_must_be_this_apps_own_and_may_have_expired(planet, app, ada, clock):
    own, foreign = (each.sign_in(ada.session)["id_token"] for each in (app, App(planet, "Forum")))
    clock.now += 86400
    assert app.code(ada.session, id_token_hint=own)
    forged = own.rpartition(".")[0] + "." + foreign.rpartition(".")[2]
    for hint in (foreign, forged, own.rpartition(".")[0] + "."):
        assert app.answer_in(app.authorize(ada.session, id_token_hint=hint))["error"] == "invalid_request"


def test_amr_and_auth_time_say_how_and_when_the_member_got_in(planet, app, ada, clock):
    def how(session):
        claims = app.claims(app.sign_in(session))
        return claims["amr"], claims["auth_time"] - started

    started, key = int(clock.now), Key()
    by_link, by_key = planet.sign_in(key, planet.invite()), planet.sign_in(ada)
    clock.now += 30
    handoff = planet.request("POST", BASE + "handoff", {"Authorization": f"PlanetaryCode {by_key}"}).json["token"]
    handed_on = planet.request("POST", BASE + "handoff/accept", {"F-Handoff": handoff}).headers["Set-Cookie"]
    assert (how(by_link), how(planet.sign_in(key))) == ((["otp"], 0), (["swk"], 30))
    assert how(handed_on.split(";")[0].partition("=")[2]) == (["swk"], 0)


def test_proof_from_while_the_clock_was_ahead_is_not_recent(planet, app, ada):
    planet.sql("UPDATE sessions SET created = created + 86400")
    assert way_back(app.authorize(ada.session, max_age=60))


def test_one_member_cannot_fill_the_tables_and_a_busy_browser_pushes_out_no_other(planet, app, ada, clock):
    phone = app.sign_in(planet.sign_in(ada))
    for _ in range(55):
        clock.now += 1
        app.sign_in(ada.session)
    for _ in range(25):
        clock.now += 1
        app.code(ada.session)
    for _ in range(8):
        clock.now += 1
        phone = body(app.refresh(phone))
    assert planet.sql("SELECT (SELECT count(*) FROM oidc_grants), (SELECT count(*) FROM oidc_tokens)") == [(69, 48 + 5)]
    assert all(map(app.tokens_for, [app.code(ada.session), app.code(ada.session)]))


NAMES = """client_id redirect_uri response_type scope state nonce prompt max_age claims id_token_hint response_mode
    code_challenge favidid_returned favidid_sub post_logout_redirect_uri grant_type code refresh_token token
    code_verifier client_secret access_token""".split()  # noqa: SIM905


def test_no_input_gives_a_server_error_or_a_redirect_elsewhere(planet, app, ada):
    usual = app.parameters(client_secret=app.secret, grant_type="authorization_code", code="c", token="t")
    values = st.text(max_size=12) | st.binary(max_size=6) | st.sampled_from(["refresh_token", "none", "1.x", "a.b"])

    @given(
        st.sampled_from(["authorize", "logout", "token", "revoke", "introspect", "userinfo"]),
        st.dictionaries(st.sampled_from(NAMES), values, max_size=3),
        st.sampled_from([ada.session, None]),
    )
    @settings(max_examples=300)
    def check(endpoint, changed, session):
        form = {"data": urlencode({**usual, **changed}), "content_type": "application/x-www-form-urlencoded"}
        response = app.visit(session, OIDC + endpoint, "POST", **form)
        assert response.status_code < 500
        assert (response.location or BASE).startswith((BASE, CALLBACK + "?"))

    check()
