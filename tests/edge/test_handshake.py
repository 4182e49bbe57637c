"""The Edge against scripted Planets that share no code with ours."""

import json
import time
from contextlib import nullcontext
from email.utils import formatdate
from pathlib import Path

import jwt
import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

import favidid_edge as edge
from favidid_edge import Edge, Identity
from favidid_edge.handshake import parse_link
from tests.rig.scripts import FAILURE, planet_that, proofs_sent
from tests.rig.servers import free_port
from tests.rig.signer import AUTH

IDENTITY = Identity.generate()


def login(url, consent=lambda asked: True, **options):
    return Edge(IDENTITY, consent=consent, **options).login(url)


def test_pyjwt_verifies_our_proof(other):
    server = other(planet_that())
    login(server.url)
    (proof,) = proofs_sent(server)
    public = Ed25519PrivateKey.from_private_bytes(IDENTITY.seed).public_key()
    claims = jwt.decode(proof, public, ["EdDSA"], audience="localhost", issuer=IDENTITY.did, subject=IDENTITY.did)
    assert proof.startswith("eyJ0eXAiOiJKV1QiLCJhbGciOiJFZERTQSIsInByb3RvIjoiRmF2aURpRC1BdXRoIn0.")
    assert (claims["nonce"], claims["nbf"], claims["exp"]) == ("n0nce", claims["iat"] - 50, claims["iat"] + 300)
    assert len(claims["jti"]) == 36
    steps = [(r.command, r.path, r.headers["F-FaviDiD"], r.headers["Content-Length"]) for r in server.seen]
    assert steps == [("POST", AUTH, IDENTITY.did, "0")] * 2


def test_consent_has_no_default():
    with pytest.raises(TypeError):
        Edge(IDENTITY)
    with pytest.raises(TypeError):
        Edge(IDENTITY, consent=True)


@pytest.mark.parametrize(
    "wrong",
    [
        *({"timeout": each} for each in (0, -1, None, "5", float("nan"), float("inf"))),
        *({name: "1"} for name in ("retries", "max_response", "identity", "consent")),
        {"ca_file": True},
    ],
    ids=str,
)
def test_bad_argument_is_our_error_and_still_pythons(wrong):
    with pytest.raises(edge.FaviDiDError, match=next(iter(wrong))) as raised:
        Edge(**{"identity": IDENTITY, "consent": bool, **wrong})
    assert isinstance(raised.value, ValueError)
    assert isinstance(raised.value, TypeError)


@pytest.mark.parametrize(("url", "name"), [(None, ""), (b"example.com", ""), ("example.com", None)])
def test_address_and_name_must_be_text(url, name):
    with pytest.raises(edge.BadArgument):
        Edge(IDENTITY, consent=bool).login(url, name=name)


@pytest.mark.parametrize("kind", [[], "text/html", "text/plain", "application/json-seq", "text/x; a=application/json"])
@pytest.mark.parametrize("status", [200, 401])
def test_answer_of_another_type_is_not_believed_or_tried_again(other, kind, status):
    body = json.dumps({"proto": "FaviDiD-Auth", "success": status == 200, "nonce": "n0nce"}).encode()
    headers = {"Content-Type": kind, "Set-Cookie": "PlanetaryCode=c", "Retry-After": "0"}
    server = other(planet_that(second=(status, headers, body)))
    with pytest.raises(edge.NotSupported):
        login(server.url, retries=2)
    assert len(proofs_sent(server)) == 1
    headers["Content-Type"] = "Application/JSON ; charset=utf-8"
    with nullcontext() if status == 200 else pytest.raises(edge.SignInRefused):
        login(server.url)


@pytest.mark.parametrize("answer", [False, None, "no"])
def test_nothing_is_signed_without_consent(other, answer):
    server = other(planet_that())
    with pytest.raises(edge.ConsentRefused):
        login(f"{server.url}/#invite=abc", lambda asked: answer)
    assert [(r.headers["Authorization"], r.headers["F-Invite"]) for r in server.seen] == [(None, None)]


def test_consent_sees_the_domain_and_a_clean_realm(other):
    realm, asked = "Zoë\x1b[2J\u202e".encode().decode("latin-1"), []
    server = other(planet_that(challenge=['Basic realm="x"', f'FaviDiD0-3 Realm="{realm}" Nonce="n0nce"']))
    login(server.url, lambda request: asked.append(request) or True)
    assert [(each.domain, each.realm, each.origin) for each in asked] == [("localhost", "Zoë[2J", server.url)]


def test_slow_consent_gets_a_fresh_challenge(other, clock):
    def ponder(asked):
        clock.now += 400
        return True

    server = other(planet_that())
    login(server.url, ponder)
    assert len(server.seen) == 3


@pytest.mark.parametrize(("skew", "used"), [(20, 0), (3600, 3600), (-3600, -3600)])
def test_planets_date_replaces_a_wrong_clock(other, clock, skew, used):
    server = other(planet_that(first_headers={"Date": formatdate(clock.now + skew, usegmt=True)}))
    login(server.url)
    assert jwt.decode(proofs_sent(server)[0], options={"verify_signature": False})["iat"] == clock.now + used


def success(**changes):
    return json.dumps({"proto": "FaviDiD-Auth", "success": True, "nonce": "n0nce", **changes}).encode()


COOKIE = {"Set-Cookie": "PlanetaryCode=c"}


@pytest.mark.parametrize(
    ("answer", "error", "said"),
    [
        ((200, COOKIE, success(nonce="other")), edge.BadAnswer, "a different sign-in"),
        ((200, COOKIE, success(proto="Other")), edge.NotSupported, "does not support"),
        ((200, COOKIE, success(success="true")), edge.BadAnswer, "breaks the protocol"),
        ((200, {}, success()), edge.BadAnswer, "no PlanetaryCode"),
        ((200, COOKIE, success(pad="a" * 70000)), edge.BadAnswer, "more than the limit"),
        ((200, {}, b"[" * 60000), edge.NotSupported, "does not support"),
        ((500, {}, b"<html>"), edge.NotSupported, "does not support"),
        ((406, {}, b"<html>"), edge.NotSupported, "ModSecurity"),
        ((401, {}, FAILURE), edge.SignInRefused, "dropping the Authorization header"),
        ((401, {"F-Reason": "not-a-member"}, FAILURE), edge.SignInRefused, "Ask its owner for an invite link"),
        ((403, {"F-Reason": "https-required"}, b""), edge.SignInRefused, "trusted_proxies"),
        ((429, {"Retry-After": "90"}, FAILURE), edge.RateLimited, "in 90 s"),
        ((503, {}, b""), edge.Unavailable, "in 15 s"),
        ((307, {"Location": "https://localhost:1" + AUTH}, b""), edge.BadAnswer, "not safe to follow"),
    ],
    ids=range(14),
)
def test_answer_to_the_proof_gives_an_error_typed_by_cause(other, answer, error, said):
    server = other(planet_that(second=answer))
    with pytest.raises(error, match=said):
        login(server.url)
    assert len(server.seen) == 2


@pytest.mark.parametrize(
    ("answer", "error"),
    [
        ((404, {}, b"<html>"), edge.NotSupported),
        ((401, {"WWW-Authenticate": 'FaviDiD1 Realm="r" Nonce="n"'}, FAILURE), edge.NotSupported),
        ((200, COOKIE, success()), edge.BadAnswer),
        ((302, {"Location": "https://localhost:1/elsewhere"}, b""), edge.BadAnswer),
        ((302, {"Location": "http://localhost:1" + AUTH}, b""), edge.BadAnswer),
    ],
    ids=range(5),
)
def test_first_answer_that_is_no_challenge_gets_no_proof(other, answer, error):
    server = other(lambda request: answer)
    with pytest.raises(error):
        login(server.url, retries=2)
    assert len(server.seen) == 1


@pytest.mark.parametrize(
    ("headers", "waits"),
    [
        ({"Retry-After": "7"}, [7, 7]),
        ({}, [15, 15]),
        ({"Retry-After": "Sun, 06 Nov 1994 08:50:07 GMT", "Date": "Sun, 06 Nov 1994 08:49:37 GMT"}, [30, 30]),
        ({"Retry-After": "3601"}, []),
        ({"Retry-After": "Sun, 06 Nov 1994 09:50:07 GMT", "Date": "Sun, 06 Nov 1994 08:49:37 GMT"}, []),
    ],
)
def test_retries_are_bounded_and_wait_as_told(other, monkeypatch, headers, waits):
    server, slept = other(planet_that(second=(401, headers, FAILURE))), []
    monkeypatch.setattr(time, "sleep", slept.append)
    with pytest.raises(edge.SignInRefused):
        login(server.url, retries=2)
    assert (slept, len(server.seen)) == (waits, 2 * (len(waits) + 1))


def test_redirect_starts_over_at_the_new_host(other, certificate):
    target, asked = other(planet_that(), certificate), []
    new = target.url.replace("localhost", "127.0.0.1")
    old = other(lambda request: (301, {"Location": new + AUTH}, b""))
    session = login(old.url, lambda request: asked.append(request.domain) or True, ca_file=certificate[0])
    assert (asked, session.origin) == (["127.0.0.1"], new)
    assert jwt.decode(proofs_sent(target)[0], options={"verify_signature": False})["aud"] == "127.0.0.1"


def test_invite_never_follows_a_redirect(other, certificate):
    target = other(planet_that(), certificate)
    old = other(lambda request: (301, {"Location": target.url + AUTH}, b""))
    with pytest.raises(edge.BadAnswer, match="never passed on"):
        login(f"{old.url}/#invite=abc", ca_file=certificate[0])
    assert target.seen == []


def test_code_never_follows_a_redirect(other, certificate):
    target, script = other(planet_that(), certificate), [planet_that()]
    old = other(lambda request: script[-1](request))
    client = Edge(IDENTITY, consent=lambda asked: True, ca_file=certificate[0])
    client.login(old.url)
    script.append(lambda request: (301, {"Location": target.url + AUTH}, b""))
    client.login(old.url)
    assert [old.seen[-1].headers["Authorization"], target.seen[0].headers["Authorization"]] == [
        "PlanetaryCode c1",
        None,
    ]


def test_redirects_end_after_three(other, certificate):
    servers = [
        other(lambda request, n=n: (302, {"Location": servers[1 - n].url + AUTH}, b""), certificate) for n in (0, 1)
    ]
    with pytest.raises(edge.BadAnswer, match="more than 3"):
        login(servers[0].url, ca_file=certificate[0])
    assert sum(len(server.seen) for server in servers) == 4


def test_unknown_certificate_stops_the_sign_in(other, certificate):
    server = other(planet_that(), certificate)
    with pytest.raises(edge.BadCertificate):
        login(server.url)
    assert server.seen == []


def test_bare_localhost_is_https(other):
    server = other(planet_that())
    with pytest.raises((edge.BadCertificate, edge.Unreachable)):
        login(server.url.removeprefix("http://"), timeout=2)
    assert server.seen == []


def test_closed_port_is_unreachable():
    with pytest.raises(edge.Unreachable, match="refused"):
        login(f"http://127.0.0.1:{free_port()}")


def test_answer_that_drips_runs_into_the_timeout(other):
    def drip(request):
        for byte in b"HTTP/1.1 401 No\r\nA: " + b"a" * 40:
            request.wfile.write(bytes([byte]))
            time.sleep(0.05)

    with pytest.raises(edge.Unreachable, match="did not answer"):
        login(other(drip).url, timeout=0.5)


def test_netrc_and_proxies_do_not_touch_a_local_sign_in(other, monkeypatch):
    server, proxy = other(planet_that()), other(planet_that())
    Path("netrc").write_text("machine localhost login me password secret")
    for name, value in {"NETRC": "netrc", "http_proxy": proxy.url, "no_proxy": "none.invalid"}.items():
        monkeypatch.setenv(name, value)
    login(server.url)
    assert (len(proofs_sent(server)), proxy.seen) == (1, [])


@pytest.mark.parametrize(
    "rest",
    ["%23invite=abc", "%23invite%3Dabc", "#invite=abc?utm_source=mail", "#invite=abc!", "#invite=abc/", "#invite=abc*"],
)
def test_link_that_a_mail_app_mangled_gives_its_token(rest):
    assert parse_link(f"https://example.com/Favicond_/favidid/login{rest}")[1] == "abc"
