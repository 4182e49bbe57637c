import json
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from werkzeug.serving import make_server

from tests.rig import wallet as outside
from tests.rig.planet import LocalPlanet
from tests.rig.servers import free_port

# isort: split
from favidid_edge import BadAnswer, BadKey, ConsentRefused, NotSupported, RateLimited, SignInRefused
from favidid_edge.did_auth import Wallet, WalletEdge

ISSUER, ADA = outside.Wallet(), outside.Wallet()
EMAIL, PHONE = ISSUER.issues(ADA), ISSUER.issues(ADA, "Phone", {"phoneNumber": "555"})
HOLDINGS = {"claims": {"Name": "Ada", "City": "Delft", "Age": "36"}, "credentials": [PHONE, EMAIL]}


def edge(consent=lambda asked: True, **options):
    return WalletEdge(Wallet(ADA.key.hex(), network="rsk"), consent, **options)


@pytest.fixture
def site(tmp_path, stack):
    """In this process, so that a test can move its clock. With `site.published`, it has no GET for a challenge."""
    port = free_port()
    site = LocalPlanet(tmp_path / "planet").init(f"localhost:{port}", **outside.ON, enrolment="open", journal="wal")
    site.url, site.published, site.seen = f"http://localhost:{port}", False, []

    def app(environ, start_response):
        site.seen.append(environ["PATH_INFO"].removeprefix(outside.SERVICE).partition("/did:")[0])
        if site.published and "/did:" in environ["PATH_INFO"]:
            start_response("404 Not Found", [])
            return []
        return site.app(environ, start_response)

    server = make_server("127.0.0.1", port, app, threaded=True)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    stack.callback(server.shutdown)
    return site


@pytest.mark.parametrize("tokens", ["body", "cookies"])
def test_edge_signs_up_refreshes_logs_out_and_logs_in(site, dialect, tokens):
    wanted = {"did_auth_claims": "Name, City", "did_auth_credentials": f"Email from {ISSUER.did}"}
    site.configure(enrolment="invite", did_auth_tokens=tokens, **wanted)
    site.published, signed, asked = dialect == "spec", [], []
    ada = edge(
        lambda request: signed.append(request) is None,
        disclose=lambda request: asked.append(request) is None and request.name != "City",
        **HOLDINGS,
    )
    session = ada.signup(site.link("--group", "board"))
    assert [each[2:] for each in asked] == [
        ("Name", "Ada", None),
        ("City", "Delft", None),
        ("Email", {"emailAddress": "ada@example.org"}, ISSUER.did),
    ]
    assert (sorted(site.sql("SELECT name FROM disclosures")), list(site.members())) == (
        [("Email",), ("Name",)],
        ["Ada"],
    )
    assert signed[0][:2] == asked[0][:2] == ("localhost", site.url)
    assert signed[0].text.startswith("URL: localhost\n" if site.published else f"URL: {site.url}{outside.SERVICE}\n")
    session.refresh()
    assert session.post(site.url + "/board").text == "members only"
    session.logout()
    assert (session.get(site.url).status_code, site.json("sessions", "list"), len(signed)) == (401, [], 1)
    assert ada.login(site.url).get(site.url).text == "members only"
    assert (len(signed), len(asked)) == (2, 3)


@pytest.mark.parametrize("answer", [False, "no", None])
def test_only_true_is_consent(site, answer):
    site.configure(did_auth_claims="Name", did_auth_credentials=f"Email from {ISSUER.did}")
    with pytest.raises(ConsentRefused):
        edge(lambda asked: answer, disclose=lambda asked: True, **HOLDINGS).signup(site.url)
    assert site.seen == ["/request-signup"]
    for options in ({"disclose": lambda asked: answer}, {}):
        with pytest.raises(SignInRefused, match="was not disclosed") as refused:
            edge(**options, **HOLDINGS).signup(site.url)
        assert refused.value.reason == "missing-disclosure"


def test_threads_share_one_refresh_before_the_token_expires(site, clock):
    session = edge().signup(site.url)
    clock.now += 590
    site.seen.clear()
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(lambda _: session.get(site.url).text, range(4))) == {"members only"}
    assert sorted(site.seen) == ["/"] * 4 + ["/refresh-token"]


def test_refused_token_is_refreshed_and_an_ended_session_signed_in_again_but_never_joined(site):
    session = edge().signup(site.url)
    (site.home / "secret").write_text("ab" * 32)
    site.seen.clear()
    assert (session.post(site.url, data="x").status_code, site.seen) == (200, ["/", "/refresh-token", "/"])
    site.run("sessions", "revoke", site.json("sessions", "list")[0]["id"])
    assert session.get(site.url).status_code == 200
    site.run("members", "remove", ADA.did)
    with pytest.raises(SignInRefused, match="does not know this wallet"):
        session.get(site.url)


def test_logout_with_an_expired_token_ends_the_session(site, clock):
    session = edge().signup(site.url)
    clock.now += 601
    session.logout()
    assert site.json("sessions", "list") == []


def test_challenge_that_ran_out_is_asked_for_once_more(site, clock):
    def slowly(waits):
        return lambda asked: setattr(clock, "now", clock.now + waits.pop()) is None

    assert edge(slowly([0, 600])).signup(site.url).get(site.url).ok
    site.configure(failure_limit=0)
    with pytest.raises(SignInRefused, match="could not verify the signature"):
        edge(slowly([0, 600, 600])).login(site.url)
    site.configure(failure_limit=1)
    with pytest.raises(RateLimited):
        edge(header="Another site's header").login(site.url)


@pytest.mark.parametrize("tokens", ["body", "cookies"])
def test_tokens_go_to_no_other_origin(site, other, tokens):
    site.configure(did_auth_tokens=tokens)
    session, elsewhere, guard = edge().signup(site.url), other(lambda request: (200, {}, b"")), site.app
    cookies = []

    def redirecting(environ, start_response):
        cookies.append(environ.get("HTTP_COOKIE", ""))
        return guard(environ, lambda status, headers, *_: start_response("302 Found", [("Location", elsewhere.url)]))

    site.app = redirecting
    session.get(site.url, cookies={"theme": "dark"})
    session.get(elsewhere.url)
    sent = [str(request.headers).lower() for request in elsewhere.seen]
    assert len(sent) == 2
    assert [word for word in ("authorization", "csrf", "did:") if word in "".join(sent)] == []
    assert ("theme=dark" in cookies[0], "refresh-token" in cookies[0]) == (True, False)


def asking(**changes):
    return {
        "challenge": "abc",
        "sdr": ISSUER.jwt({"iss": ISSUER.did, "subject": ADA.did, "claims": ["Name"], **changes}),
    }


@pytest.mark.parametrize(
    ("answer", "options", "words"),
    [
        ({"challenge": "abc\nURL: bank.example"}, {}, "no challenge that is safe"),
        ([], {}, "no challenge that is safe"),
        (asking(iss=ADA.did), {}, "did not sign"),
        ({"challenge": "abc", "sdr": 7}, {}, "did not sign"),
        (asking(subject=ISSUER.did), {}, "for someone else"),
        (asking(), {"service_did": ADA.did}, "signs as"),
    ],
    ids=["line break", "no object", "forged", "no JWT", "another subject", "another service"],
)
def test_unsound_request_is_neither_answered_nor_signed(other, answer, options, words):
    service, asked = other(lambda request: (200, {}, json.dumps(answer).encode())), []
    with pytest.raises(BadAnswer, match=words):
        edge(asked.append, disclose=asked.append, **HOLDINGS, **options).signup(service.url)
    assert (asked, len(service.seen)) == ([], 1)


def test_other_service_gets_its_path_and_header_signed_as_eth_account_would(other):
    service = other(lambda request: (200, {}, b'{"challenge": "abc"}' if request.command == "GET" else b""))
    with pytest.raises(BadAnswer, match="sent no tokens"):
        edge(path="", header="Hello ☕").login(service.url)
    signature = ADA.sign(f"Hello ☕\nURL: {service.url}\nVerification code: abc")
    assert (service.seen[1].path, json.loads(service.seen[1].body)) == (
        "/auth",
        {"response": {"did": ADA.did, "sig": signature}},
    )


def test_site_without_the_method_is_named(site):
    site.configure(methods="favidid")
    with pytest.raises(NotSupported, match="does not support DID Auth"):
        edge().login(site.url)


@pytest.mark.parametrize("key", [b"short", "twelve words", bytes(32), b"\xff" * 32, None])
def test_bad_key_is_refused(key):
    with pytest.raises(BadKey):
        Wallet(key)


def test_bad_network_and_credential_are_refused_and_the_key_is_never_shown():
    with pytest.raises(BadKey, match="network name"):
        Wallet.generate(network="RSK Mainnet")
    with pytest.raises(BadKey, match="valid credential JWTs"):
        edge(credentials=EMAIL)
    wallet = Wallet.generate()
    assert repr(Wallet("0x" + wallet.key.hex())) == f"<Wallet {outside.Wallet(wallet.key, network='').did}>"
