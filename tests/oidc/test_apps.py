"""The owner's side: adding apps, their secrets, the signing key, and backups."""

import html
import re
import shutil
from pathlib import Path

import jwt
import pytest

from tests.rig.oidc import CALLBACK, App, body, error
from tests.rig.pages import Tab, text_of


def shown(response):
    return {
        name: html.unescape(value) for name, value in re.findall(r'id="(\w+)" readonly value="(.*?)"', response.text)
    }


def kids(app):
    return [key["kid"] for key in app.jwks()["keys"]]


def test_commands_add_list_change_and_remove(planet, ada):
    assert "No apps yet" in planet.run("apps", "list")
    app = App(planet, "Wiki", CALLBACK + "2", "--group", "Choir")
    assert list(app.added) == ["client_id", "client_secret", "issuer"]
    assert App(planet, "Phone", "--public").added["client_secret"] is None
    assert planet.json("apps", "list")[1] == {
        "client_id": app.id,
        "name": "Wiki",
        "public": False,
        "groups": ["choir"],
        "url": "https://app.example.org/",
        "redirect_uris": [CALLBACK, CALLBACK + "2"],
        "post_logout_redirect_uris": [],
        "backchannel_logout_uri": None,
    }
    tokens = app.sign_in(ada.session)
    planet.run("apps", "set", "wiki", "--name", "Club wiki", "--post-logout-redirect-uri", CALLBACK)
    assert re.search(rf"{app.id} +Club wiki +choir +{CALLBACK} ", planet.run("apps", "list"))
    planet.run("apps", "set", app.id, "--all-members", "--post-logout-redirect-uri", "")
    changed = planet.json("apps", "list")[0]
    assert (changed["groups"], changed["post_logout_redirect_uris"], app.works(tokens)) == ([], [], True)
    assert planet.run("apps", "remove", "Club wiki") == "Removed Club wiki.\n"
    assert "There is no app 'Club wiki'" in planet.fails("apps", "remove", "Club wiki")


def test_misspelt_group_lets_nobody_in_and_is_pointed_out(planet, ada):
    result = planet.attempt("apps", "add", "Wiki", "--redirect-uri", CALLBACK, "--group", "chior")
    assert ("Nobody is in the group chior" in result.stderr, "/oidc/token" in result.stdout) == (True, True)


@pytest.mark.parametrize(
    "uri",
    [
        "http://app.example.org/cb",
        "http://127.0.0.1.evil.example/cb",
        "http://localhost@evil.example/",
        "http://127.0.0.1:99999/",
        "https://user@app.example.org/",
        "https://*.example.org/cb",
        "https://app.example.org/*",
        "https://app.example.org/cb#part",
        "https://app.example.org/a b",
        "https://app.example.org\\@evil.example/",
        'https://app.example.org/"><script>',
        "https://bücher.example/",
        "https:///cb",
        "https://app.example.org/" + "a" * 500,
        "javascript:alert(1)",
        "org.example.app:/cb",
        "/callback",
    ],
    ids=lambda uri: uri[:40],
)
def test_bad_address_is_refused_wherever_it_is_given(planet, uri):
    before = planet.stored()
    for flag in ("--redirect-uri", "--url", "--post-logout-redirect-uri", "--backchannel-logout-uri"):
        said = planet.fails("apps", "add", "Wiki", "--redirect-uri", CALLBACK, flag, uri)
        assert "must start with https://" in said or "Copy the exact address" in said
    assert planet.stored() == before


def test_app_needs_a_name_of_its_own_and_an_address(planet, app):
    assert "already an app" in planet.fails("apps", "add", "WIKI", "--redirect-uri", CALLBACK)
    assert "a name" in planet.fails("apps", "add", " ", "--redirect-uri", CALLBACK)
    assert "redirect address" in planet.fails("apps", "add", "Forum")
    assert "at most 20" in planet.fails(
        "apps", "add", "Forum", "--redirect-uri", *(f"{CALLBACK}{n}" for n in range(21))
    )


def test_new_secret_replaces_the_old_at_once(planet, app, ada):
    tokens, new = app.sign_in(ada.session), planet.json("apps", "new-secret", "Wiki")
    assert error(app.refresh(tokens)) == (401, "invalid_client")
    app.secret = new["client_secret"]
    assert app.refresh(tokens).status_code == 200
    assert "has no secret" in planet.fails("apps", "new-secret", App(planet, "Phone", "--public").id)


def test_page_shows_the_secret_once_beside_the_other_values(planet, app, ada):
    olga = Tab(planet, planet.member("Olga", "owner"))
    assert "Copy the exact address" in olga.is_told("admin/apps/add", name="Forum", redirect_uris="https://a.example/*")
    values = shown(olga.does("admin/apps/add", name="Forum", redirect_uris=f"{CALLBACK}\r\n{CALLBACK}2\r\n"))
    discovery = planet.get(values["discovery"].removeprefix("https://example.com")).json
    assert len(both := values.keys() & discovery.keys()) == 6
    assert all(values[name] == discovery[name] for name in both)
    app.id, app.secret = values["client_id"], values.pop("client_secret")
    assert app.works(app.sign_in(ada.session, scope=values["scopes"]))
    assert shown(olga.get(f"admin/apps/app?app={app.id}")) == values
    app.secret = shown(olga.does("admin/apps/new-secret", app=app.id))["client_secret"]
    assert app.works(app.sign_in(ada.session))


def test_page_keeps_a_group_that_has_gone_so_that_saving_opens_nothing(planet, ada):
    app, olga = App(planet, "Wiki", "--group", "board"), Tab(planet, planet.member("Olga", "owner"))
    assert 'value="board" checked' in olga.get(f"admin/apps/app?app={app.id}").text
    assert "There is no app" in text_of(olga.get("admin/apps/app?app=gone"))


@pytest.mark.engines
def test_key_is_replaced_without_breaking_tokens_in_flight(planet, app, ada, clock):
    tokens, code, (old,) = app.sign_in(ada.session), app.code(ada.session), kids(app)
    planet.run("apps", "new-key")
    new = jwt.get_unverified_header(app.tokens_for(code)["id_token"])["kid"]
    assert (kids(app), app.claims(tokens)["sub"], app.works(tokens)) == ([new, old], ada.id, True)
    assert app.code(ada.session, id_token_hint=tokens["id_token"])
    assert app.claims(body(app.refresh(tokens)))["sub"] == ada.id
    assert planet.sql("SELECT id FROM oidc_keys WHERE private_part IS NOT NULL") == [(new,)]
    clock.now += 30 * 86400
    assert kids(app) == [new]


def test_leaked_key_is_dropped_at_once(planet, app, ada):
    tokens, (old,) = app.sign_in(ada.session), kids(app)
    planet.run("apps", "new-key", "--drop-old")
    assert (len(kids(app)), old in kids(app)) == (1, False)
    assert app.answer_in(app.authorize(ada.session, id_token_hint=tokens["id_token"]))["error"] == "invalid_request"


def test_missing_key_is_reported_and_spends_no_code(planet, app, ada):
    code = app.code(ada.session)
    planet.sql("DELETE FROM oidc_keys")
    assert (app.exchange(code).status_code, "apps new-key" in planet.errors.getvalue()) == (503, True)
    assert [each["status"] for each in planet.doctor_findings() if each["check"] == "apps"] == ["failed"]
    planet.run("apps", "new-key")
    assert app.tokens_for(code)


def test_backup_brings_back_apps_key_and_usernames_but_no_token(planet, app, ada):
    tokens, keys = app.sign_in(ada.session), app.jwks()
    before = app.claims(tokens)
    planet.run("backup", "copy")
    shutil.rmtree(planet.home)
    planet.run("restore", Path("copy"))
    planet.restart()
    after = app.verified(app.sign_in(planet.sign_in(ada))["id_token"], keys)
    assert (after["sub"], after["preferred_username"]) == (before["sub"], before["preferred_username"])
    assert not app.works(tokens)


@pytest.mark.engines
def test_restore_over_a_live_site_revives_no_secret_key_or_token(planet, app, ada):
    kept, revoked = app.sign_in(ada.session), app.sign_in(ada.session)
    planet.run("backup", "copy")
    app.call("revoke", token=revoked["refresh_token"])
    new_secret = planet.json("apps", "new-secret", "Wiki")["client_secret"]
    planet.run("apps", "new-key", "--drop-old")
    planet.run("apps", "set", "Wiki", "--group", "choir", "--redirect-uri", CALLBACK + "2")
    keys, later = kids(app), App(planet, "Forum")
    of_later, listed = later.sign_in(ada.session), planet.json("apps", "list")
    planet.run("restore", "copy")
    assert (kids(app), planet.json("apps", "list"), error(app.refresh(kept))) == (keys, listed, (401, "invalid_client"))
    app.secret = new_secret
    assert (app.works(kept), app.works(revoked), later.works(of_later)) == (True, False, True)


def test_restore_names_a_removed_app_that_it_brings_back_and_revives_none_of_its_tokens(planet, app, ada):
    tokens, forum = app.sign_in(ada.session), App(planet, "Forum")
    planet.run("backup", "copy")
    for name in ("Wiki", "Forum"):
        planet.run("apps", "remove", name)
    anew, said = App(planet, "Forum"), planet.attempt("restore", "copy")
    assert re.findall(r"The app (\w+) is back", said.stdout + said.stderr) == ["Wiki"]
    assert (app.works(tokens), app.works(app.sign_in(ada.session))) == (False, True)
    assert (forum.authorize(ada.session).status_code, anew.authorize(ada.session).status_code) == (400, 302)


def test_restore_ends_the_tokens_of_a_session_that_it_undoes(planet, app, ada):
    planet.run("backup", "earlier")
    tokens = app.sign_in(planet.sign_in(ada))
    planet.run("restore", "earlier")
    assert (app.works(tokens), planet.sql("SELECT id FROM oidc_grants")) == (False, [])
