import gzip
import io
import time
from email.utils import formatdate

import pytest
import requests

import favidid_edge as edge
from favidid_edge import Edge, Identity
from tests.rig.scripts import CHALLENGE, FAILURE, echo_cookie, planet_that, proofs_sent

REFUSAL = (401, {"WWW-Authenticate": CHALLENGE}, FAILURE)


def login(server, consent=lambda asked: True, **options):
    return Edge(Identity.generate(), consent=consent, **options).login(server.url)


def test_session_is_a_requests_session_that_carries_the_code(other):
    server = other(planet_that())
    session = login(server)
    assert isinstance(session, requests.Session)
    assert session.get(server.url, cookies={"mine": "1"}).text == "mine=1; PlanetaryCode=c1"


@pytest.mark.parametrize("own_adapter", [False, True])
def test_code_goes_to_no_other_port_or_name(other, own_adapter):
    neighbour = other(echo_cookie)
    server = other(
        planet_that(page=lambda r: (302, {"Location": neighbour.url}, b"") if r.path == "/go" else echo_cookie(r))
    )
    session = login(server)
    if own_adapter:
        session.mount("http://", requests.adapters.HTTPAdapter())
    session.cookies.set("PlanetaryCode", "c1")  # with no domain, a jar sends it everywhere
    for url in (neighbour.url, f"{server.url}/go", server.url.replace("localhost", "127.0.0.1")):
        assert session.get(url).text == ""
    assert session.get(server.url).text == "PlanetaryCode=c1"


@pytest.mark.parametrize("attribute", ["Max-Age", "Expires"])
def test_expired_code_is_replaced_with_new_consent(other, clock, attribute):
    life = "Max-Age=100" if attribute == "Max-Age" else f"Expires={formatdate(clock.now + 100, usegmt=True)}"
    server, asked = other(planet_that(life=life)), []
    session = login(server, lambda request: asked.append(request) or True)
    clock.now += 99
    assert session.get(server.url).text == "PlanetaryCode=c1"
    clock.now += 1
    assert (session.get(server.url).text, len(asked)) == ("PlanetaryCode=c2", 2)


@pytest.mark.parametrize("refusal", [REFUSAL, (302, {"Location": "/Favicond_/favidid/login?next=/"}, b"")])
@pytest.mark.parametrize("body", [bytes, io.BytesIO])
def test_refused_request_is_sent_again_whole(other, refusal, body):
    server = other(planet_that(page=lambda r: refusal if "c1" in r.headers["Cookie"] else (200, {}, r.body)))
    assert login(server).post(server.url, data=body(b"my post")).text == "my post"


def test_site_that_always_refuses_gets_one_more_sign_in(other):
    server = other(planet_that(page=lambda request: REFUSAL))
    assert login(server).get(server.url).status_code == 401
    assert len(proofs_sent(server)) == 2


def test_another_sites_challenge_gets_no_proof(other):
    server, stranger = other(planet_that()), other(lambda request: REFUSAL)
    assert login(server).get(stranger.url).status_code == 401
    assert (len(stranger.seen), len(proofs_sent(server))) == (1, 1)


@pytest.mark.parametrize(
    "page",
    [
        (200, {}, bytes(1001)),
        (200, {"Content-Encoding": "gzip"}, gzip.compress(bytes(100000))),
        (302, {"Location": "/"}, bytes(1001)),
    ],
    ids=["plain", "compressed", "redirect"],
)
def test_response_is_bounded(other, page):
    server = other(planet_that(page=lambda request: page))
    with pytest.raises(edge.BadAnswer, match="limit of 1000 bytes"):
        login(server, max_response=1000).get(server.url)


def test_streaming_is_left_to_the_caller(other):
    server = other(planet_that(page=lambda request: (200, {}, bytes(5000))))
    assert len(login(server, max_response=1000).get(server.url, stream=True).content) == 5000


def test_every_request_has_a_timeout(other):
    server = other(planet_that(page=lambda request: time.sleep(5)))
    with pytest.raises(requests.Timeout):
        login(server, timeout=1).get(server.url)


def test_certificate_check_cannot_be_switched_off(other, certificate):
    with pytest.raises(requests.exceptions.SSLError):
        login(other(planet_that())).get(other(echo_cookie, certificate).url, verify=False)
