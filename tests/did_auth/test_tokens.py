import hashlib
import hmac
from concurrent.futures import ThreadPoolExecutor

import jwt
import pytest
from cryptography.hazmat.primitives.asymmetric import ec

from favidid_planet import protect
from tests.rig.pages import BASE, HTML, Tab, text_of
from tests.rig.planet import echo
from tests.rig.wallet import SERVICE, Client, Wallet, claims_of, refusal

ENDED, TAMPERED = "INVALID_OR_EXPIRED_SESSION", (403, "DID Auth tampered with")


def service_key(planet):
    return Wallet(hmac.digest(bytes.fromhex((planet.home / "secret").read_text()), b"did-auth service key", "sha256"))


def with_token(planet, token, path="/"):
    return planet.get(path, headers={"Authorization": f"DIDAuth {token}"})


@pytest.fixture
def ada(planet):
    return Client(planet, Wallet()).enter()


@pytest.fixture
def jar(planet, dialect):
    planet.configure(did_auth_tokens="cookies", did_auth_origins="app.example.com")
    return Client(planet, Wallet(), dialect).enter()


def test_access_token_is_what_pyjwt_verifies_with_the_services_key(planet, clock, ada):
    service, now = service_key(planet), int(clock.now)
    key = ec.derive_private_key(int.from_bytes(service.key, "big"), ec.SECP256K1()).public_key()
    claims = jwt.decode(ada.tokens["accessToken"], key, ["ES256K"], audience=ada.url, issuer=service.did)
    assert [claims[name] for name in ("sub", "iat", "nbf", "exp")] == [ada.did, now, now, now + 600]


def test_access_token_expires_in_its_dialects_words_and_is_refreshed(planet, clock, dialect):
    client = Client(planet, Wallet(), dialect).enter()
    for _ in range(2):
        clock.now += 599
        assert client.is_in
        clock.now += 1
        assert refusal(client.call()) == {"spec": "Expired access token", "npm": "EXPIRED_ACCESS_TOKEN"}[dialect]
        assert client.refresh().status_code == 200


def test_refreshing_never_moves_the_sessions_end(planet, clock):
    planet.configure(session_days=1)
    client = Client(planet, Wallet()).enter()
    clock.now += 86399
    assert client.refresh().status_code == 200
    assert claims_of(client.tokens["accessToken"])["exp"] == clock.now + 1
    clock.now += 1
    assert (client.is_in, refusal(client.refresh())) == (False, ENDED)
    prolonged = service_key(planet).jwt({**claims_of(client.tokens["accessToken"]), "exp": clock.now + 600})
    assert refusal(with_token(planet, prolonged)) == ENDED


def test_tokens_die_at_logout_for_good_and_other_devices_stay_in(planet, ada):
    phone = Client(planet, ada.wallet).enter("auth")
    assert ada.logout().status_code == 200
    Client(planet, ada.wallet).enter("auth")
    assert refusal(ada.call()) == refusal(ada.refresh()) == refusal(ada.logout()) == ENDED
    assert phone.is_in
    assert phone.refresh().status_code == 200


@pytest.mark.engines
def test_reused_refresh_token_ends_its_whole_session_and_no_other(planet, ada):
    phone, thief = Client(planet, ada.wallet).enter("auth"), Client(planet, ada.wallet)
    thief.tokens = ada.tokens
    assert [ada.refresh().status_code for _ in range(2)] == [200, 200]
    assert refusal(thief.refresh()) == ENDED + " token-reused"
    assert refusal(ada.call()) == refusal(ada.refresh()) == refusal(thief.call()) == ENDED
    assert phone.is_in
    assert "refresh token was used twice" in text_of(Tab(planet, planet.member("Olga", "owner")).get("admin/log"))


def test_of_one_refresh_token_sent_four_times_at_once_one_works(planet, ada):
    body = {"refreshToken": ada.tokens["refreshToken"]}
    with ThreadPoolExecutor(4) as pool:
        statuses = sorted(pool.map(lambda _: ada.send("POST", "refresh-token", body).status_code, range(4)))
    assert (statuses, planet.json("sessions", "list")) == ([200, 401, 401, 401], [])


def test_unknown_refresh_token_ends_nothing_and_writes_nothing(planet, ada):
    before, sid = planet.stored(), claims_of(ada.tokens["accessToken"])["sid"]
    for token in ("0" * 128, sid[:64] * 2, sid[1:] * 2, ada.tokens["refreshToken"][:-1], ada.tokens["accessToken"], 7):
        assert refusal(ada.send("POST", "refresh-token", {"refreshToken": token})) == ENDED
    assert planet.stored() == before


def test_restore_neither_revives_a_spent_refresh_token_nor_spoils_the_live_one(planet, ada, tmp_path):
    planet.run("backup", tmp_path / "backup")
    spent = ada.tokens
    ada.refresh()
    planet.run("restore", tmp_path / "backup")
    assert ada.refresh().status_code == 200
    ada.tokens = spent
    assert refusal(ada.refresh()) == ENDED + " token-reused"


def test_new_secret_costs_a_refresh_and_no_session(planet, ada):
    (planet.home / "secret").write_text("ab" * 32)
    assert refusal(ada.call()) == "CORRUPTED_ACCESS_TOKEN"
    assert (ada.refresh().status_code, ada.is_in) == (200, True)


def test_home_holds_nothing_from_which_a_token_can_be_made(planet, ada):
    claims, refresh = claims_of(ada.tokens["accessToken"]), ada.tokens["refreshToken"]
    stored = b"".join(planet.stored().values())
    assert [part for part in (claims["sid"][1:], refresh[:64], refresh[64:]) if part.encode() in stored] == []
    for value in planet.sql("SELECT id, token_hash, refresh_hash FROM sessions")[0]:
        assert refusal(with_token(planet, service_key(planet).jwt({**claims, "sid": value}))) == ENDED


def test_sid_is_no_code(planet, ada):
    sid = claims_of(ada.tokens["accessToken"])["sid"]
    assert planet.get("/", sid).status_code == 401
    planet.sign_in(planet.member(), headers={"Cookie": f"PlanetaryCode={sid}"})
    assert ada.is_in


def test_sign_in_for_tokens_leaves_the_browsers_code_alone(planet):
    code = planet.sign_in(planet.member())
    Client(planet, Wallet()).enter(headers={"Cookie": f"PlanetaryCode={code}"})
    assert planet.get("/", code).status_code == 200


def test_session_is_listed_and_revoked_like_any_other(planet, ada):
    (session,) = planet.json("sessions", "list")
    assert session["did"] == ada.did
    assert "This session" in text_of(ada.call(BASE + "account"))
    assert ada.call(BASE + "check").headers["Remote-User"] == ada.call().headers["Seen-User"]
    planet.run("sessions", "revoke", session["id"])
    assert refusal(ada.call()) == refusal(ada.refresh()) == ENDED


def test_access_token_cannot_become_a_session_or_a_key_that_outlasts_it(planet, ada):
    planet.run("members", "groups", ada.did, "owner")
    for page in ("handoff", "account/add-device", "admin/site/backup"):
        assert ada.call(BASE + page, "POST").status_code == 403
    assert (ada.call(BASE + "logout", "POST").status_code, ada.is_in) == (204, False)


def test_disclosure_request_is_no_access_token(planet, dialect):
    planet.configure(did_auth_claims="Name")
    client = Client(planet, Wallet(), dialect).enter()
    assert refusal(with_token(planet, client.ask("signup").json["sdr"])) == "INVALID_ACCESS_TOKEN"


def test_each_part_of_an_access_token_counts(planet, ada):
    service, claims, bad = service_key(planet), claims_of(ada.tokens["accessToken"]), "INVALID_ACCESS_TOKEN"
    assert with_token(planet, service.jwt(claims, high_s=True)).status_code == 200
    signed, _, signature = service.jwt(claims).rpartition(".")
    recoverable = jwt.utils.base64url_encode(b'{"alg":"ES256K-R"}').decode() + "." + signed.split(".")[1]
    refused = [
        (service.jwt({**claims, "type": "sdr"}), bad),
        (service.jwt({**claims, "aud": "https://evil.example" + SERVICE}), bad),
        (service.jwt({**claims, "nbf": claims["nbf"] + 100}), bad),
        (service.jwt({**claims, "exp": None}), "EXPIRED_ACCESS_TOKEN"),
        (service.jwt({**claims, "sub": Client(planet, Wallet()).enter().did}), ENDED),
        (service.jwt(claims, crit=["exp"]), bad),
        (ada.wallet.jwt(claims), bad),
        (ada.wallet.jwt({**claims, "iss": ada.did}), "CORRUPTED_ACCESS_TOKEN"),
        (jwt.encode(claims, None, "none"), bad),
        (jwt.encode(claims, service.address, "HS256"), bad),
        (f"{signed}.{signature[:80]}", bad),
        (service.recoverable(recoverable), bad),
        ("a.b.c", bad),
        ("é", bad),
        ("", "NO_ACCESS_TOKEN"),
    ]
    assert [refusal(with_token(planet, token)) for token, _ in refused] == [text for _, text in refused]


def test_logout_names_what_it_lacks(planet, ada):
    assert refusal(ada.send("POST", "logout")) == "NO_ACCESS_TOKEN"
    assert refusal(ada.send("POST", "logout", headers={"Authorization": "Bearer x"})) == "INVALID_HEADER"


def test_token_in_the_header_stands_alone(planet):
    code = planet.sign_in(planet.member())
    assert refusal(planet.get("/", code, {"Authorization": "DIDAuth x", **HTML})) == "INVALID_ACCESS_TOKEN"


def test_didauth_header_excuses_no_csrf_token_while_the_method_is_off(planet):
    planet.configure(methods="favidid")
    assert Tab(planet, planet.member()).post("logout", {"Authorization": "DIDAuth x"}, csrf=None).status_code == 403


def test_token_in_a_cookie_expires_in_a_flask_app_with_no_write_between(planet, clock):
    planet.kind = "flask"
    planet.configure(did_auth_tokens="cookies")
    jar = Client(planet, Wallet()).enter()
    assert jar.call("/").status_code == 200
    clock.now += 601
    assert jar.call("/").status_code == 401


def test_cookies_count_only_by_the_setting(planet, ada):
    cookies = {"Cookie": "authorization={accessToken}; refresh-token={refreshToken}".format(**ada.tokens)}
    assert planet.get("/", headers=cookies).status_code == 401
    assert refusal(planet.request("POST", SERVICE + "/logout", cookies)) == "NO_ACCESS_TOKEN"
    assert refusal(planet.request("POST", SERVICE + "/refresh-token", cookies)) == "NO_REFRESH_TOKEN"
    assert (ada.cookies, ada.csrf, ada.send("GET", "refresh-csrf").status_code) == ({}, None, 404)


def test_cookies_have_their_dialects_names_and_are_strict(jar, dialect):
    suffix = f"-{jar.did}" if dialect == "npm" else ""
    for response in (jar.refresh(), jar.knock("auth"), jar.logout()):
        cookies = response.headers.getlist("Set-Cookie")
        assert [each.partition("=")[0] for each in cookies] == [f"authorization{suffix}", f"refresh-token{suffix}"]
        assert [each.partition("Path=")[2] for each in cookies] == [
            f"{path}; HttpOnly; SameSite=Strict; Secure" for path in ("/", SERVICE)
        ]
        assert (response.text, response.headers["x-csrf-token"]) == ("", jar.csrf)
    assert [name for name, value in jar.cookies.items() if value] == ["_csrf"]
    assert "Max-Age" not in jar.knock(headers={"F-Session": "brief"}).headers["Set-Cookie"]


def test_sign_in_ends_the_session_whose_cookies_it_overwrites(planet, jar):
    assert jar.enter("auth").is_in
    assert len(planet.json("sessions", "list")) == 1


def test_whatever_reads_or_sets_a_cookie_needs_the_csrf_token_and_a_known_origin(planet, jar):
    theirs, ours = Client(planet, Wallet()).send("GET", "refresh-csrf").text, jar.csrf
    steps = (
        lambda headers: jar.call("/", "POST", headers),
        lambda headers: jar.refresh(headers),
        lambda headers: jar.knock("auth", headers),
        lambda headers: jar.call("logout", "POST", headers),
    )
    for step in steps:
        before = planet.stored()
        for name, value in [
            *(("x-csrf-token", each) for each in (None, theirs, "é")),
            ("Origin", "https://evil.example.com"),
            ("Origin", "null"),
        ]:
            response = step({name: value})
            assert (response.status_code, response.text) == TAMPERED
        assert planet.stored() == before
        assert step({"Origin": "https://app.example.com"}).status_code == 200
    assert jar.send("GET", "refresh-csrf").text == ours


def test_csrf_token_is_nothing_without_its_cookie(jar):
    del jar.cookies["_csrf"]
    response = jar.call("/", "POST", {"x-csrf-token": hashlib.sha256(b"").hexdigest()})
    assert (response.status_code, response.text) == TAMPERED


def test_logged_did_must_be_the_tokens(planet, jar):
    other = Wallet().did
    jar.cookies.update({name.partition("-did:")[0] + f"-{other}": value for name, value in jar.cookies.items()})
    for did in (other, "nonsense"):
        assert jar.call(headers={"x-logged-did": did}).status_code == 401
        assert jar.refresh({"x-logged-did": did}).status_code == 401
    assert jar.call(headers={"x-logged-did": "did:ethr:rsk:" + jar.wallet.address}).status_code == 200


def test_logged_did_is_not_answered_by_someone_elses_code(planet, jar):
    jar.cookies["PlanetaryCode"] = planet.sign_in(planet.member())
    assert jar.call(BASE + "me", headers={"x-logged-did": jar.did}).json["did"] == jar.did


def test_dead_code_in_the_header_does_not_fall_back_on_the_cookie(jar):
    assert (jar.is_in, jar.call(headers={"Authorization": "PlanetaryCode x"}).status_code) == (True, 401)


def test_cookie_opens_none_of_the_planets_pages_and_a_dead_one_leads_to_signing_in(planet, jar):
    assert jar.call(BASE + "account").status_code == 401
    assert 'data-start=""' in jar.call(BASE + "login").text
    planet.run("members", "block", jar.did)
    assert jar.call(headers=HTML).headers["Location"].startswith(BASE + "login")


def test_vault_clients_sequence(planet):
    """It signs in with the CSRF token of the first 401, and sends no x-logged-did then."""
    planet.configure(did_auth_tokens="cookies")
    vault = Client(planet, Wallet())
    assert refusal(vault.call()) == refusal(vault.call(headers={"x-csrf-token": None})) == "NO_ACCESS_TOKEN"
    first = vault.csrf
    assert refusal(vault.refresh({"x-csrf-token": None})) == "NO_REFRESH_TOKEN"
    vault.enter("auth", {"x-csrf-token": first}, header="Are you sure you want to login to the RIF Data Vault?")
    assert vault.is_in
    (planet.home / "secret").write_text("ab" * 32)
    assert (vault.is_in, vault.refresh({"x-csrf-token": first}).status_code, vault.is_in) == (False, 200, True)
    stranger = planet.get("/")
    assert stranger.headers["x-csrf-token"]
    assert "Max-Age" in stranger.headers["Set-Cookie"]


def test_only_listed_origins_may_read_the_answers(planet):
    planet.configure(did_auth_origins="https://app.example.org/")
    listed, other = (
        planet.request("OPTIONS", SERVICE + "/signup", {"Origin": f"https://{host}.example.org"})
        for host in ("app", "evil")
    )
    assert [name for name, _ in other.headers if name.startswith("Access-Control")] == []
    assert (listed.status_code, listed.headers["Access-Control-Allow-Origin"]) == (204, "https://app.example.org")
    assert "x-logged-did" in listed.headers["Access-Control-Allow-Headers"]
    assert "f-tokens" not in listed.headers["Access-Control-Allow-Headers"].lower()
    refused = planet.request("POST", SERVICE + "/auth", {"Origin": "https://app.example.org"})
    assert "x-csrf-token" in refused.headers["Access-Control-Expose-Headers"]


def test_public_path_asks_nothing_of_the_service_for_a_stranger(planet):
    planet.configure(did_auth_tokens="cookies")
    planet.restart(protect(echo, planet.home, {"/board": None}))
    (planet.home / "secret").unlink()
    assert (planet.get("/").status_code, planet.errors.getvalue()) == (200, "")
