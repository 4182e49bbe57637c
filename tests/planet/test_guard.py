import time

import pytest

from favidid_planet.web.addresses import local_path
from tests.rig.planet import SECRET_PAGE
from tests.rig.signer import Key

ME, CHECK, LOGOUT = (f"/Favicond_/favidid/{name}" for name in ("me", "check", "logout"))


def test_stranger_gets_a_challenge(either):
    response = either.get("/")
    assert response.status_code == 401
    assert response.headers["WWW-Authenticate"].startswith('FaviDiD0-3 Realm="example.com" Nonce="')


def test_browser_is_sent_to_the_sign_in_address_whatever_the_host(either):
    response = either.get("/board?a=1", headers={"Accept": "text/html", "Host": "evil.example"})
    assert (response.status_code, response.location) == (302, "/Favicond_/favidid/login?next=/board%3Fa%3D1")
    assert 'data-next="/board?a=1"' in either.get(response.location).text
    assert either.request("POST", "/", {"Accept": "text/html"}).status_code == 401


def test_code_may_come_in_authorization(either):
    key = either.member()
    response = either.get("/", headers={"Authorization": f"planetarycode {either.sign_in(key)}"})
    assert (response.data, response.headers["Seen-User"]) == (SECRET_PAGE, key.id)


def test_other_cookies_do_not_lock_a_member_out(either):
    code = either.sign_in(either.member())
    cookies = f'a="unclosed; PlanetaryCode={code[:-1]}x; b={{"c": 1}}; PlanetaryCode={code}; \xff'
    assert either.get("/", headers={"Cookie": cookies}).status_code == 200


def test_group_is_needed(either):
    assert either.get("/board", either.sign_in(either.member("Ada", "board"))).status_code == 200
    assert either.get("/board", either.sign_in(either.member("Bo", "boards", "owner"))).status_code == 403


@pytest.mark.parametrize(
    ("command", "status"),
    [
        (["members", "block", "Ada"], 401),
        (["members", "remove", "Ada"], 401),
        (["members", "groups", "Ada", "--remove", "board"], 403),
        (["sessions", "revoke", "--member", "Ada"], 401),
        (["sessions", "revoke", "Ada"], 401),
        (["sessions", "revoke", "--all"], 401),
    ],
    ids=str,
)
def test_change_counts_on_the_next_request(either, command, status):
    code = either.sign_in(either.member("Ada", "board"))
    assert either.get("/board", code).status_code == 200
    either.run(*command)
    assert either.get("/board", code).status_code == status


def test_cookie_that_was_let_in_is_still_held_to_every_rule(either, clock):
    either.configure(domains="example.com", trusted_proxies="10.0.0.1")
    code = either.sign_in(either.member("Ada"))
    proxied = {"base": "http://example.com", "address": "10.0.0.1"}
    secure = {"X-Forwarded-Proto": "https"}
    assert [either.get("/", code).status_code, either.get("/", code, secure, **proxied).status_code] == [200, 200]
    assert either.get("/board", code).status_code == 403
    assert either.get("/", code, base="http://example.com").status_code == 403
    assert either.get("/", code, {"X-Forwarded-Proto": "http"}, **proxied).status_code == 403
    assert either.get("/", code, secure, base="http://example.com").status_code == 403
    assert either.get("/", code, {"Authorization": "PlanetaryCode none"}).status_code == 401
    assert either.get("/", code[:-1] + "x").status_code == 401
    clock.now += 31 * 86400
    assert either.get("/", code).status_code == 401


def test_stranger_with_other_cookies_needs_no_database(either):
    (either.home / "planet.db").unlink()
    assert either.get("/", headers={"Cookie": "theme=dark"}).status_code == 401


def test_revoking_one_member_leaves_the_others(planet):
    planet.sign_in(planet.member("Ada"))
    code = planet.sign_in(planet.member("Bo"))
    planet.run("sessions", "revoke", "--member", "Ada")
    assert "No member" in planet.fails("sessions", "revoke", "--member", "")
    assert planet.get("/", code).status_code == 200


def test_session_does_not_come_back_after_an_unblock(planet):
    code = planet.sign_in(planet.member())
    planet.run("members", "block", "Ada")
    planet.run("members", "unblock", "Ada")
    assert planet.get("/", code).status_code == 401


def test_member_blocked_in_the_database_by_hand_is_out(planet):
    code = planet.sign_in(planet.member())
    planet.sql("UPDATE members SET status = 'blocked'")
    assert planet.get("/", code).status_code == 401


def test_removed_key_takes_only_its_own_sessions(planet):
    laptop, phone = planet.member(), Key()
    planet.run("members", "add", phone.did, "--member", "Ada")
    codes = [planet.sign_in(laptop), planet.sign_in(phone)]
    planet.run("members", "remove-key", laptop.did_key)
    assert [planet.get("/", code).status_code for code in codes] == [401, 200]


def test_session_ends_at_its_stored_expiry(either, clock):
    either.configure(session_days=0.5)
    code = either.sign_in(either.member())
    assert code[:14] == time.strftime("%Y%m%d%H%M%S", time.localtime(clock.now + 43200))
    clock.now += 43199
    assert either.get("/", code).status_code == 200
    clock.now += 1
    assert either.get("/", code).status_code == 401


def test_code_with_another_stamp_or_member_is_no_code(planet):
    stamp, member_id, secret = planet.sign_in(planet.member()).split(".")
    for code in (f"29991231000000.{member_id}.{secret}", f"{stamp}.{planet.member('Bo').id}.{secret}"):
        assert planet.get("/", code).status_code == 401


def test_members_page_is_kept_from_shared_caches(either):
    assert either.get("/", either.sign_in(either.member())).headers["Cache-Control"] == "private, no-cache"


def test_me_describes_the_member(either, clock):
    key = either.member("Zoë", "choir", "board")
    expected = {"id": key.id, "name": "Zoë", "did": key.did, "groups": ["board", "choir"]}
    expected |= {"email": None, "email_verified": False}
    assert either.get(ME, either.sign_in(key)).json == {**expected, "expires": clock.now + 30 * 86400}
    assert either.get(ME, headers={"Accept": "text/html"}).status_code == 401


def test_check_tells_a_proxy_who_it_is(either):
    key = either.member("李 Zoë", "choir", "board")
    response = either.get(CHECK + "?group=board", either.sign_in(key))
    told = [response.headers[f"Remote-{name}"].encode("latin-1").decode() for name in ("User", "Name", "Groups")]
    assert (response.status_code, told) == (204, [key.id, "李 Zoë", "board,choir"])
    assert either.get(CHECK, headers={"Accept": "text/html"}).status_code == 401


@pytest.mark.parametrize(
    "query", ["group=board", "group=", "group", "grp=board", "grp=choir", "group=choir&group=board"]
)
def test_check_refuses_a_missing_or_misspelt_group(planet, query):
    assert planet.get(f"{CHECK}?{query}", planet.sign_in(planet.member("Ada", "choir"))).status_code == 403


def test_logout_ends_that_session_alone(either):
    key = either.member()
    first, second = either.sign_in(key), either.sign_in(key)
    assert "PlanetaryCode=; Max-Age=0" in either.logout(first).headers["Set-Cookie"]
    assert [either.get("/", code).status_code for code in (first, second)] == [401, 200]


@pytest.mark.parametrize("place", ["header", "form"])
def test_logout_with_a_cookie_needs_that_sessions_csrf_token(either, place):
    key = either.member()
    code, another = either.sign_in(key), either.sign_in(key)

    def logout(token):
        headers = {"Cookie": f"PlanetaryCode={code}", "F-CSRF": token if place == "header" else ""}
        return either.request("POST", LOGOUT, headers, data={"csrf": token} if place == "form" else None).status_code

    assert [logout(""), logout("é"), logout(either.get(ME, another).headers["F-CSRF"])] == [403, 403, 403]
    assert logout(either.get(ME, code).headers["F-CSRF"]) == 204
    assert either.get("/", code).status_code == 401


def test_empty_authorization_does_not_excuse_a_cookie_from_csrf(planet):
    code = planet.sign_in(planet.member())
    planet.request("POST", LOGOUT, {"Cookie": f"PlanetaryCode={code}", "Authorization": "PlanetaryCode"})
    assert planet.get("/", code).status_code == 200


def test_byte_that_is_no_text_does_not_end_a_path_at_its_dots():
    assert local_path("/..\udcc4/a") == "/..%EF%BF%BD/a"
