"""Taking access away, signing out, and telling the apps."""

import datetime
from urllib.parse import parse_qs

import jwt
import pytest

from tests.rig.mail import join_senders
from tests.rig.oidc import CALLBACK, OIDC, App, error, posted_fields, query_of
from tests.rig.pages import BASE, Tab, text_of
from tests.rig.servers import free_port
from tests.rig.signer import Key

BYE = "https://app.example.org/bye"


@pytest.fixture
def listener(other):
    server = other(lambda request: (server.status, {}, b""))
    server.status = 200
    return server


@pytest.fixture
def app(planet, listener):
    options = (
        "--group",
        "choir",
        "--post-logout-redirect-uri",
        BYE,
        "--backchannel-logout-uri",
        listener.url + "/out?a=1",
    )
    app = App(planet, "Wiki", *options)
    app.keys = app.jwks()  # as an app keeps them
    return app


def told(app, listener):
    """The logout tokens that have arrived."""
    join_senders()
    assert {(each.path, each.headers["Content-Type"]) for each in listener.seen} <= {
        ("/out?a=1", "application/x-www-form-urlencoded")
    }
    return [parse_qs(each.body.decode())["logout_token"][0] for each in listener.seen]


def sids_told(app, listener):
    return [app.verified(token, app.keys)["sid"] for token in told(app, listener)]


def as_owner(planet, page, **fields):
    return Tab(planet, planet.member("Olga", "owner")).does(page, **fields)


WAYS = {
    "block": lambda planet, ada: planet.run("members", "block", ada.id),
    "block on the page": lambda planet, ada: as_owner(planet, "admin/member/block", member=ada.id),
    "end date": lambda planet, ada: planet.run("members", "set", ada.id, "--ends", "2020-01-01"),
    "end date in a list": lambda planet, ada: planet.bring(f"did,name,ends\n{ada.did},Ada Lovelace,2020-01-01\n"),
    "lost group": lambda planet, ada: planet.run("members", "groups", ada.id, "--remove", "choir"),
    "removed group": lambda planet, ada: as_owner(planet, "admin/groups/remove", target="choir"),
    "app's groups": lambda planet, ada: planet.run("apps", "set", "Wiki", "--group", "board"),
    "removed app": lambda planet, ada: planet.run("apps", "remove", "Wiki"),
    "removed member": lambda planet, ada: planet.run("members", "remove", ada.id),
    "removed key": lambda planet, ada: planet.run("members", "remove-key", ada.did),
    "merged away": lambda planet, ada: planet.run("members", "merge", planet.member("A. L.").id, ada.id),
    "sessions revoked": lambda planet, ada: planet.run("sessions", "revoke", ada.id),
    "signed out": lambda planet, ada: planet.logout(ada.session),
    "left": lambda planet, ada: Tab(planet, ada, ada.session).does("account/leave"),
    "ended by the member": lambda planet, ada: Tab(planet, ada, ada.session).does("account/apps/end", app="Wiki"),
    "another member in that browser": lambda planet, ada: planet.sign_in(
        planet.member("Bo", "choir"), headers={"Cookie": f"PlanetaryCode={ada.session}"}
    ),
}


@pytest.mark.parametrize("way", WAYS)
def test_loss_of_access_ends_codes_and_tokens_for_good_and_the_app_is_told_once(planet, app, ada, listener, way):
    forum, bystander = App(planet, "Forum"), planet.sign_in(planet.member("Cy", "choir", "board"))
    kept = forum.sign_in(bystander)
    _, tokens, code = app.sign_in(ada.session), app.sign_in(ada.session), app.code(ada.session)
    sid = app.claims(tokens)["sid"]
    WAYS[way](planet, ada)
    assert sids_told(app, listener) == [sid]
    for _ in ("at once", "and after it is undone"):
        assert error(app.userinfo(tokens)) == (401, "invalid_token")
        refusal = (401, "invalid_client") if way == "removed app" else (400, "invalid_grant")
        assert error(app.exchange(code)) == error(app.refresh(tokens)) == refusal
        for undo in (("unblock", ada.id), ("set", ada.id, "--ends", "never"), ("groups", ada.id, "choir", "board")):
            planet.attempt("members", *undo)
    assert forum.works(kept)


@pytest.mark.engines
def test_logout_token_is_as_specified_and_is_no_id_token(planet, app, ada, listener):
    tokens = app.sign_in(ada.session)
    planet.run("members", "block", ada.id)
    (token,) = told(app, listener)
    claims = app.verified(token)
    assert (jwt.get_unverified_header(token)["typ"], claims["sub"], app.works(tokens)) == ("logout+jwt", ada.id, False)
    assert sorted(claims) == ["aud", "events", "exp", "iat", "iss", "jti", "sid", "sub"]
    assert claims["events"] == {"http://schemas.openid.net/event/backchannel-logout": {}}
    assert app.answer_in(app.authorize(None, id_token_hint=token))["error"] == "invalid_request"
    assert planet.sql("SELECT count(*) FROM oidc_logouts") == [(0,)]


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE members SET status = 'blocked'",
        "UPDATE members SET ends_at = 1",
        "DELETE FROM member_groups",
        "DELETE FROM sessions",
    ],
)
def test_each_use_checks_access_itself(planet, app, ada, statement):
    tokens, code = app.sign_in(ada.session), app.code(ada.session)
    planet.sql(statement)
    assert (app.works(tokens), app.exchange(code).status_code, app.refresh(tokens).status_code) == (False, 400, 400)


def test_end_date_that_comes_by_itself_ends_the_tokens_and_the_next_visit_tells_the_app(
    planet, app, ada, listener, clock
):
    tokens = app.sign_in(ada.session)
    planet.run("members", "set", ada.id, "--ends", datetime.date.fromtimestamp(clock.now).isoformat())
    assert (app.works(tokens), told(app, listener)) == (True, [])
    clock.now += 2 * 86400
    assert error(app.refresh(tokens)) == (400, "invalid_grant")
    assert len(told(app, listener)) == 1


def test_renewal_revives_no_token(planet, app, ada, clock):
    tokens = app.sign_in(ada.session)
    planet.run("members", "set", ada.id, "--ends", datetime.date.fromtimestamp(clock.now).isoformat())
    clock.now += 2 * 86400
    planet.run("members", "set", ada.id, "--ends", "never")
    assert error(app.refresh(tokens)) == (400, "invalid_grant")


def test_signing_out_ends_only_that_browsers_tokens(planet, app, ada, listener):
    here, there = app.sign_in(ada.session), app.sign_in(planet.sign_in(ada))
    planet.logout(ada.session)
    assert (app.works(here), app.works(there), sids_told(app, listener)) == (False, True, [app.claims(here)["sid"]])


def test_proving_again_who_you_are_signs_you_out_of_no_app(planet, app, ada, listener):
    tokens = app.sign_in(ada.session)
    session = planet.sign_in(ada, headers={"Cookie": f"PlanetaryCode={ada.session}"})
    assert (app.works(tokens), told(app, listener)) == (True, [])
    planet.logout(session)
    assert (app.works(tokens), len(told(app, listener))) == (False, 1)


@pytest.mark.parametrize("clean_up", ["end-other-sessions", "remove-key", "wait"])
def test_what_a_stolen_cookie_got_does_not_outlast_a_clean_up_or_its_own_session(
    planet, app, ada, listener, clock, clean_up
):
    stolen, spare = app.sign_in(ada.session), Key()
    planet.run("members", "add", spare.did, "--member", ada.id)
    clock.now += 20 * 86400
    tab = Tab(planet, spare, planet.sign_in(spare, headers={"Cookie": f"PlanetaryCode={ada.session}"}))
    own = app.sign_in(tab.code)
    if clean_up == "wait":
        planet.run("members", "set", ada.id, "--ends", "2999-01-01")
        clock.now += 11 * 86400
    else:
        tab.does(f"account/{clean_up}", key=ada.did)
    assert (app.refresh(stolen).status_code, app.refresh(own).status_code) == (400, 200)
    assert sids_told(app, listener) == [app.claims(stolen)["sid"]]


def test_end_date_that_is_taken_back_in_time_costs_no_token(planet, app, ada, clock):
    tokens = app.sign_in(ada.session)
    for ends in (datetime.date.fromtimestamp(clock.now).isoformat(), "never"):
        planet.run("members", "set", ada.id, "--ends", ends)
    clock.now += 2 * 86400
    assert app.refresh(tokens).status_code == 200


def test_new_sign_in_never_gets_the_sid_of_one_that_has_ended(planet, app, ada, listener):
    first = app.claims(app.sign_in(ada.session))["sid"]
    planet.sql("UPDATE oidc_grants SET expires = 1")
    assert app.claims(app.sign_in(ada.session))["sid"] != first
    assert sids_told(app, listener) == [first]


def test_last_app_can_still_fetch_the_keys_while_it_is_told_of_its_removal(planet, ada, other):
    listener = other(lambda request: (planet.get(OIDC + "jwks").status_code, {}, b""))
    App(planet, "Wiki", "--backchannel-logout-uri", listener.url).sign_in(ada.session)
    assert planet.attempt("apps", "remove", "Wiki").stderr == ""
    assert (len(listener.seen), planet.get(OIDC + "jwks").status_code) == (1, 404)


def test_app_that_gave_up_its_tokens_is_still_told(planet, app, ada, listener):
    app.call("revoke", token=app.sign_in(ada.session)["refresh_token"])
    assert told(app, listener) == []
    planet.run("members", "block", ada.id)
    assert len(told(app, listener)) == 1


def test_app_that_is_down_is_tried_again_and_the_owner_sees_it(planet, app, ada, listener, clock):
    olga = Tab(planet, planet.member("Olga", "owner"))
    for _ in range(3):
        app.sign_in(planet.sign_in(ada))
    listener.status = 503
    assert "was not told of a sign-out: HTTP 503" in planet.attempt("members", "block", ada.id).stderr
    assert "Wiki could not be told of a sign-out: HTTP 503" in text_of(olga.get("admin/apps"))
    assert [each["status"] for each in planet.doctor_findings() if each["check"] == "apps"] == ["warning"]
    assert len(told(app, listener)) == 1  # not once for each session
    listener.status, clock.now = 204, clock.now + 60
    planet.run("cron")
    assert (len({*sids_told(app, listener)}), "could not be told" in olga.get("admin/apps").text) == (3, False)


@pytest.mark.parametrize("answer", ["400", "nothing listens"])
def test_sending_ends_and_is_logged(planet, app, ada, listener, clock, answer):
    app.sign_in(ada.session)
    listener.status = 400
    if answer != "400":
        planet.run("apps", "set", "Wiki", "--backchannel-logout-uri", f"http://127.0.0.1:{free_port()}/")
    planet.run("members", "block", ada.id)
    for _ in range(0 if answer == "400" else 29):
        assert "app-not-told" not in planet.run("log")
        clock.now += 3600
        planet.run("cron")
    assert ("app-not-told" in planet.run("log"), planet.sql("SELECT id FROM oidc_logouts")) == (True, [])
    assert planet.sql("SELECT name FROM meta WHERE name = 'oidc-due'") == []


def test_member_sees_their_apps_and_can_end_only_their_own_access(planet, app, ada):
    App(planet, "Minutes", "--group", "board")
    App(planet, "<i>Forum", "--url", "https://example.com/forum/")
    App(planet, "Desktop", "--public", redirect_uri="http://127.0.0.1/cb")
    tab, bo = Tab(planet, ada, ada.session), Tab(planet, planet.member("Bo", "choir"))
    page = tab.get("account").text
    assert '<a class="strong" href="https://app.example.org/"><bdi>Wiki' in page
    assert '<a class="strong" href="https://example.com/forum/"><bdi>&lt;i&gt;Forum' in page
    assert ("<strong><bdi>Desktop" in page, "Minutes" in page, "End access" in page) == (True, False, False)
    tokens = app.sign_in(ada.session)
    assert tab.get("account").text.count("End access") == 1
    bo.does("account/apps/end", app=app.id, member=ada.id)
    assert app.works(tokens)
    tab.does("account/apps/end", app=app.id)
    assert (app.works(tokens), tab.is_in, "End access" in tab.get("account").text) == (False, True, False)


def test_app_signs_its_member_out_with_an_id_token_of_this_session(planet, app, ada, listener):
    forum = App(planet, "Forum")
    tokens, elsewhere = app.sign_in(ada.session), forum.sign_in(ada.session)
    response = app.log_out(ada.session, id_token_hint=tokens["id_token"], post_logout_redirect_uri=BYE, state="a b")
    assert (response.location, "PlanetaryCode=;" in response.headers["Set-Cookie"]) == (BYE + "?state=a%20b", True)
    assert (planet.get("/", ada.session).status_code, app.works(tokens), forum.works(elsewhere)) == (401, False, False)
    assert len(told(app, listener)) == 1
    assert app.log_out(None, id_token_hint=tokens["id_token"]).location == BASE + "login?done=signed-out"
    assert app.log_out(None, client_id=app.id, post_logout_redirect_uri=CALLBACK).location == CALLBACK


@pytest.mark.parametrize("hint", ["none", "another member's", "another session's"])
def test_without_that_the_member_is_asked(planet, app, ada, hint):
    other = planet.sign_in(planet.member("Bo", "choir") if "member" in hint else ada)
    fields = {"client_id": app.id} if hint == "none" else {"id_token_hint": app.sign_in(other)["id_token"]}
    page = app.log_out(ada.session, **fields, post_logout_redirect_uri=BYE, state="é")
    assert ("Sign out?" in page.text, planet.get("/", ada.session).status_code) == (True, 200)
    form = posted_fields(page)
    assert app.visit(ada.session, OIDC + "logout/confirm", "POST", data={**form, "csrf": ""}).status_code == 403
    assert app.visit(ada.session, OIDC + "logout/confirm", "POST", data=form).location == BYE + "?state=%C3%A9"
    assert (planet.get("/", ada.session).status_code, planet.get("/", other).status_code) == (401, 200)


def test_logout_never_redirects_to_an_unregistered_address(planet, app, ada):
    forum, hint = App(planet, "Forum"), app.sign_in(ada.session)["id_token"]
    for fields in (
        {"id_token_hint": hint, "post_logout_redirect_uri": BYE + "/"},
        {"id_token_hint": hint, "post_logout_redirect_uri": "https://evil.example/<script>"},
        {"id_token_hint": hint[:-2], "post_logout_redirect_uri": BYE, "client_id": app.id},
        {"id_token_hint": hint, "client_id": forum.id},
        {"client_id": forum.id, "post_logout_redirect_uri": BYE},
        {"client_id": "unknown"},
        {"post_logout_redirect_uri": BYE},
    ):
        for session in (ada.session, None):
            response = app.log_out(session, **fields)
            assert (response.status_code, response.location, "<script>" in response.text) == (400, None, False), fields
    tab = Tab(planet, ada, ada.session)
    response = tab.post("oidc/logout/confirm", client_id=app.id, post_logout_redirect_uri="https://evil.example/")
    assert (response.location, tab.is_in) == (BASE + "login?done=signed-out", False)


def test_logout_by_another_sites_form_is_repeated_as_a_link(planet, app, ada):
    form = {"id_token_hint": app.sign_in(ada.session)["id_token"], "post_logout_redirect_uri": BYE, "state": "s"}
    again = app.visit(None, OIDC + "logout", "POST", data=form).location
    assert (query_of(app.visit(ada.session, again).location), planet.get("/", ada.session).status_code) == (
        {"state": "s"},
        401,
    )


def test_id_token_alone_ends_the_apps_tokens_but_not_the_session(planet, app, ada):
    tokens = app.sign_in(ada.session)
    app.log_out(None, id_token_hint=tokens["id_token"])
    assert (app.works(tokens), planet.get("/", ada.session).status_code) == (False, 200)
