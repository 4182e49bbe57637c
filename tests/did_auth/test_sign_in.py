import io
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import flask
import pytest
import requests
from hypothesis import given, settings
from hypothesis import strategies as st

import favidid_planet
from tests.rig.pages import BASE, Tab, text_of
from tests.rig.planet import code_in
from tests.rig.wallet import ON, ORDER, SERVICE, Client, Wallet, claims_of, refusal

WRONG = "INVALID_CHALLENGE_RESPONSE bad-proof"
PAGE = {"F-Tokens": "code"}


@pytest.mark.parametrize("tokens", ["body", "cookies"])
def test_outside_client_signs_up_calls_refreshes_and_logs_out_in_each_dialect(serve, tokens):
    issuer = Wallet()
    site = serve(**ON, did_auth_tokens=tokens, did_auth_credentials=f"Email from {issuer.did}")

    class Wire(requests.Session):
        def request(self, method, path, headers, **options):
            return super().request(method, site.url + path, headers=headers, verify=site.ca, timeout=30, **options)

    for dialect in ("spec", "npm"):
        with Wire() as wire:
            client = Client(wire, wallet := Wallet(), dialect, site.url, has_jar=True)
            assert client.call().status_code == 401
            client.enter(headers={"F-Invite": site.invite()}, credentials=[issuer.issues(wallet)])
            assert bool(client.tokens) == (tokens == "body")
            assert client.call().text == "members only"
            assert client.refresh().status_code == 200
            assert client.call(BASE + "me").json()["did"] == wallet.did
            done = client.logout()
            assert (done.status_code, done.text, client.is_in, client.refresh().status_code) == (200, "", False, 401)
            assert client.enter("auth").is_in


def test_it_is_off_and_unloaded_unless_the_settings_name_it(planet):
    token = Client(planet, Wallet()).enter().tokens["accessToken"]
    planet.configure(methods="favidid", did_auth_tokens="cookies")
    script = f"""
import io, sys
from favidid_planet import protect
app = protect(None, {str(planet.home)!r})
for path in ("{SERVICE}/refresh-csrf", "/", "{BASE}login"):
    environ = {{"REQUEST_METHOD": "GET", "PATH_INFO": path, "HTTPS": "on", "HTTP_AUTHORIZATION": "DIDAuth {token}"}}
    environ.update({{"HTTP_COOKIE": "authorization={token}", "wsgi.errors": sys.stderr}})
    page = app(environ, lambda status, headers: print(status[:3]))
ours = ("did_auth", "ethr", "coincurve", "Crypto")
print(b"wallet.js" in page[0], [name for name in sys.modules if any(word in name for word in ours)])
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == [
        "404",
        "401",
        "200",
        "False",
        "[]",
    ]


def test_missing_extra_is_named(planet, monkeypatch):
    monkeypatch.setitem(sys.modules, "coincurve", None)
    assert 'pip install ".[ethr]"' in planet.fails("members", "list")
    script = "import sys; sys.modules['coincurve'] = None; import favidid_edge.did_auth"
    assert (
        "need the ethr extra" in subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    )


def test_v_may_be_0_or_1(planet, dialect):
    client, seen = Client(planet, Wallet(), dialect), set()
    for _ in range(40):
        answer = client.answer(client.challenge())
        seen.add(v := int(answer["sig"][-2:], 16) - 27)
        assert client.submit("signup", {**answer, "sig": f"{answer['sig'][:-2]}{v:02x}"}).status_code == 200
        if len(seen) == 2:
            break
    assert seen == {0, 1}


def test_address_in_any_letter_case_is_one_member(planet, dialect):
    wallet = Wallet(network="")
    spellings = [wallet.address, wallet.address.lower(), wallet.address.upper(), "mainnet:" + wallet.address]
    for spelling in spellings:
        client = Client(planet, wallet, dialect)
        client.did = "did:ethr:" + spelling
        assert claims_of(client.enter().tokens["accessToken"])["sub"] == wallet.did
    ((name, member),) = planet.members().items()
    assert member["keys"] == [wallet.did]
    assert "already belongs" in planet.fails("members", "add", "did:ethr:" + wallet.address)
    owner = Tab(planet, planet.member("Olga", "owner"))
    assert name in text_of(owner.get(f"admin?q=did:ethr:{wallet.address}"))


@pytest.mark.parametrize(("wait", "status"), [(2, 200), (300, 200), (301, 401)])
def test_challenge_from_a_second_before_its_window_ends_lasts_through_the_next(planet, clock, wait, status):
    clock.now += 299 - clock.now % 300
    answer = (client := Client(planet, Wallet())).answer(client.challenge())
    clock.now += wait
    assert client.submit("signup", answer).status_code == status


@pytest.mark.engines
def test_signature_works_once_whatever_becomes_of_its_session_and_key(planet, clock, tmp_path):
    client = Client(planet, Wallet())
    planet.run("backup", tmp_path / "before")
    answer = client.answer(client.challenge())
    r, s, v = answer["sig"][:66], int(answer["sig"][66:130], 16), int(answer["sig"][130:], 16)
    twin = {**answer, "sig": f"{r}{ORDER - s:064x}{55 - v:x}"}
    assert client.submit("signup", answer).status_code == 200
    steps = (
        lambda: None,
        client.logout,
        client.enter,
        lambda: planet.run("members", "remove", client.did),
        lambda: planet.run("restore", tmp_path / "before"),
        lambda: setattr(clock, "now", clock.now + 300),
    )
    for step in steps:
        step()
        assert refusal(client.submit("signup", answer)) == refusal(client.submit("signup", twin)) == WRONG
    assert client.submit("signup", client.answer(client.challenge())).status_code == 200


@pytest.mark.engines
def test_of_one_signature_sent_six_times_at_once_one_gets_in(planet):
    answer = (client := Client(planet, Wallet())).answer(client.challenge())
    with ThreadPoolExecutor(6) as pool:
        answers = list(pool.map(lambda _: client.submit("signup", answer), range(6)))
    assert sorted(each.text[:15] for each in answers) == [*["INVALID_CHALLEN"] * 5, '{"accessToken":']
    assert len(planet.json("sessions", "list")) == 1


def test_challenge_is_for_one_purpose_one_did_and_one_site(planet, dialect):
    client = Client(planet, wallet := Wallet(), dialect).enter()
    assert refusal(client.submit("auth", client.answer(client.challenge("signup")))) == WRONG
    assert refusal(client.submit("signup", client.answer(client.challenge("auth")))) == WRONG
    elsewhere = Client(planet, Wallet(wallet.key, network=""), dialect)
    assert refusal(elsewhere.submit("signup", elsewhere.answer(client.challenge()))) == WRONG
    assert (
        refusal(client.submit("signup", Client(planet, Wallet(), dialect).answer(client.challenge(), did=client.did)))
        == WRONG
    )
    answer = client.answer(client.challenge())
    (planet.home / "secret").write_text("ab" * 32)
    assert refusal(client.submit("signup", answer)) == WRONG


def test_url_comes_from_the_settings_and_never_from_host(planet, dialect):
    planet.configure(domains="example.com, www.example.com:8443, localhost")
    for url, status in {
        "https://evil.example": 401,
        "http://localhost": 401,
        "https://www.example.com:8443": 200,
    }.items():
        client = Client(planet, Wallet(), dialect, url)
        headers = {"X-Forwarded-Host": url.partition("//")[2]}
        response = client.submit("signup", client.answer(client.challenge()), headers, base="https://evil.example")
        assert response.status_code == status, url
    assert client.send("GET", f"request-auth/{client.did}", base="http://example.com").status_code == 403


def test_header_line_is_the_owners_the_vaults_or_none(planet, dialect):
    planet.configure(did_auth_header="Café #1 ☕")
    client = Client(planet, Wallet(), dialect)
    for header in ("Café #1 ☕", "Are you sure you want to login to the RIF Data Vault?", None):
        client.enter(header=header).enter("auth", header=header)
    assert refusal(client.knock(header="Win a prize")) == WRONG


def test_published_signup_may_sign_an_empty_list(planet):
    client = Client(planet, wallet := Wallet(), "spec")
    text = "URL: example.com\nVerification code: {}\nMy credentials are: "
    for step, status in (("signup", 200), ("auth", 401)):
        answer = {"did": wallet.did, "sig": wallet.sign(text.format(client.challenge(step)))}
        assert client.submit(step, answer).status_code == status


@pytest.mark.parametrize(
    "form",
    [
        "did:foo:{}",
        "{}",
        "did:ethr:goerli:{}",
        "xdid:ethr:{}",
        "did:ethr:{}0",
        "did:ethr:{}#a",
        "did:ethr::{}",
        "did:ethr:{}\n",
    ],
)
def test_other_did_is_refused_at_both_steps(planet, form):
    client = Client(planet, wallet := Wallet(), "spec")
    answer = client.answer(client.challenge(), did=form.format(wallet.address))
    client.did = answer["did"]
    assert refusal(client.ask("signup")).startswith("INVALID_DID ")
    assert refusal(client.submit("signup", answer)).startswith("INVALID_DID ")


def test_address_that_is_a_key_on_one_network_cannot_join_on_another(planet):
    planet.run("members", "block", (wallet := Client(planet, Wallet()).enter().wallet).did)
    elsewhere = Client(planet, Wallet(wallet.key, network=""))
    for headers in ({}, {"F-Invite": planet.invite()}):
        assert refusal(elsewhere.knock(headers=headers)) == "UNAUTHORIZED_USER other-network"


def test_owner_chooses_the_networks(planet):
    planet.configure(did_auth_networks="Sepolia")
    assert Client(planet, Wallet(network="sepolia:")).enter().is_in
    assert refusal(Client(planet, wallet := Wallet()).ask("auth")) == "INVALID_DID wrong-network"
    assert "did_auth_networks names rsk" in planet.attempt("members", "add", wallet.did).stderr
    assert "Put did:ethr: before the address" in planet.fails("members", "add", wallet.address)


def test_challenge_writes_nothing(planet, dialect):
    planet.configure(did_auth_claims="Name")
    client, before = Client(planet, Wallet(), dialect), planet.stored()
    assert len({client.challenge(step) for step in ("signup", "auth", "signup")}) == 2
    assert (planet.stored(), client.ask("auth").headers["Cache-Control"]) == (before, "no-store")


@pytest.mark.parametrize("step", ["signup", "auth"])
def test_invites_groups_approval_and_blocking_apply(planet, step):
    planet.configure(enrolment="invite")
    ada, invite = Client(planet, Wallet()), {"F-Invite": planet.invite("--group", "board"), "F-Name": "Ad%C3%A1"}
    assert refusal(ada.knock(step)) == "UNAUTHORIZED_USER not-a-member"
    assert ada.enter(step, invite).call("/board").headers["Seen-User"] == planet.members()["Adá"]["id"]
    bo = Client(planet, Wallet())
    assert refusal(bo.knock(step, invite)) == "UNAUTHORIZED_USER bad-invite"
    planet.configure(enrolment="approval")
    assert refusal(bo.knock(step, {"F-Join": "no"})) == "UNAUTHORIZED_USER not-a-member"
    assert refusal(bo.knock(step)) == refusal(bo.knock(step)) == "UNAUTHORIZED_USER pending"
    planet.run("members", "approve", bo.did)
    assert (bo.enter(step).is_in, bo.call("/board").status_code) == (True, 403)
    planet.run("members", "block", bo.did)
    assert refusal(bo.knock(step)) == "UNAUTHORIZED_USER blocked"
    assert refusal(bo.call()) == refusal(bo.refresh()) == "INVALID_OR_EXPIRED_SESSION"


def test_failures_past_the_limit_get_429_and_a_member_still_gets_in(planet):
    planet.configure(failure_limit=2)
    client = Client(planet, Wallet()).enter()
    answers = [client.knock(sig="0x00") for _ in range(2)]
    before = planet.stored()
    answers.append(client.knock(sig="0x00"))
    assert [each.status_code for each in answers] == [401, 401, 429]
    assert (answers[2].text, planet.stored()) == ("MAX_REQUESTS_REACHED", before)
    assert int(answers[2].headers["Retry-After"]) > 0
    assert client.enter("auth").is_in


def test_store_that_is_down_gives_503(planet):
    client = Client(planet, Wallet()).enter()
    (planet.home / "planet.db").unlink()
    assert {each.status_code for each in (client.ask("auth"), client.call(), client.refresh(), client.logout())} == {
        503
    }


def test_flask_app_gets_the_member_and_the_signals(either):
    either.configure(**ON, enrolment="open")
    client, seen = Client(either, Wallet()), []
    if isinstance(either.app, flask.Flask):
        for name in ("joined", "signed_in", "signed_out"):
            getattr(favidid_planet, name).connect(lambda app, member, name=name: seen.append(name), either.app, False)
    assert client.enter().call(method="POST").headers["Seen-User"] == either.json("members", "list")[0]["id"]
    assert client.logout().status_code == 200
    assert seen == (["joined", "signed_in", "signed_out"] if either.kind == "flask" else [])


def test_page_gets_a_code_and_no_tokens_and_finds_the_address_on_any_network(planet):
    planet.configure(did_auth_tokens="cookies")
    planet.run("members", "add", (wallet := Wallet()).did, "--name", "Ada")
    client = Client(planet, Wallet(wallet.key, network=""), "spec")
    first = client.knock(headers={**PAGE, "x-csrf-token": None})
    assert (first.json, list(planet.members())) == ({"did": wallet.did}, ["Ada"])
    second = client.knock(headers=PAGE)
    assert [planet.get("/", code_in(each)).status_code for each in (first, second)] == [401, 200]
    planet.run("members", "block", "Ada")
    assert refusal(client.knock(headers=PAGE)) == "UNAUTHORIZED_USER blocked"


@pytest.mark.parametrize("body", [b"", b"{", b"[]", b"{}", b"null", b'{"response": 1}', b"\xff", b"[" * 60000], ids=len)
def test_body_that_is_no_answer_gets_the_fixed_text(planet, body):
    wanted = {"signup": "NO_RESPONSE", "request-auth": "INVALID_DID bad-did", "refresh-token": "NO_REFRESH_TOKEN"}
    assert {step: refusal(planet.request("POST", f"{SERVICE}/{step}", data=body)) for step in wanted} == wanted


def test_chunked_body_is_read_and_a_large_one_refused(planet):
    environ = {"CONTENT_LENGTH": "", "wsgi.input_terminated": True}
    for padding, status in ((0, 200), (70000, 413)):
        environ["wsgi.input"] = io.BytesIO(f'{{"did": "{Wallet().did}"}}{" " * padding}'.encode())
        response = planet.request("POST", SERVICE + "/request-auth", {"Transfer-Encoding": "chunked"}, environ=environ)
        assert response.status_code == status


def test_any_value_in_any_field_gets_a_fixed_text(planet, dialect):
    issuer, client = Wallet(), Client(planet, Wallet(), dialect)
    planet.configure(enrolment="invite", failure_limit=0, journal="wal", did_auth_claims="Name")
    planet.configure(did_auth_credentials=f"Email from {issuer.did}")
    answer = client.answer(client.challenge())
    texts = st.text(st.characters(), max_size=8) | st.sampled_from(["Name", "claims", "credentials", "\ud800", "a.b.c"])
    signatures = st.binary(min_size=64, max_size=64).map(lambda data: f"0x{data.hex()}1b") | st.just("0x" + "0" * 130)
    leaves = st.none() | st.booleans() | st.integers() | texts | signatures
    values = st.recursive(leaves, lambda inner: st.lists(inner) | st.dictionaries(texts, inner), max_leaves=6)

    @settings(max_examples=80)
    @given(st.sampled_from(["did", "sig", "sd", "claims", "credentials"]), values)
    def check(field, value):
        text = refusal(client.submit("signup", {**answer, field: value})).split()[0]
        assert text in ("INVALID_DID", "INVALID_CHALLENGE_RESPONSE", "UNAUTHORIZED_USER")

    check()
    assert refusal(client.submit("signup", {**answer, "sig": answer["sig"] + "00"})) == WRONG
    assert refusal(client.submit("signup", answer, {"F-Name": "%ff"})) == "UNAUTHORIZED_USER bad-name"
    assert planet.errors.getvalue() == ""
