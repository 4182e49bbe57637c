"""Many requests: from strangers, who must fill nothing, and from members, who must all get in."""

import io
import itertools
import os
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import base58
import pytest

from tests.rig.signer import AUTH, Key, nonce_in

pytestmark = pytest.mark.slow


def status_of(planet, address, **headers):
    """Straight through WSGI, since a test client would take most of the time."""
    environ = {"REQUEST_METHOD": "POST", "PATH_INFO": AUTH, "REMOTE_ADDR": address, "HTTPS": "on", **headers}
    head = []
    planet.app({**environ, "wsgi.input": io.BytesIO()}, lambda *answer: head.extend(answer))
    return int(head[0][:3]), dict(head[1]).get("F-Reason")


def test_100_000_challenges_change_no_byte(planet):
    dids = [
        planet.member().did,
        *(f"did:favidid:ed25519:{base58.b58encode(os.urandom(32)).decode()}" for _ in range(999)),
    ]
    before = planet.stored()
    answers = Counter(
        status_of(planet, f"10.{n >> 16}.{n >> 8 & 255}.{n & 255}", HTTP_F_FAVIDID=dids[n % 1000])
        for n in range(100_000)
    )
    assert answers == {(401, None): 100_000}
    assert planet.stored() == before


@pytest.mark.engines
def test_10_000_bad_proofs_add_20_log_lines_and_a_member_at_that_address_signs_in(planet, clock):
    member, stranger = planet.member(), Key()
    nonce, lines = planet.nonce(member), len(planet.sql("SELECT id FROM log"))
    bad = [
        stranger.proof(planet.nonce(stranger)),
        stranger.proof(nonce, iss=member.did, sub=member.did),
        member.proof(nonce, aud="other.example"),
        member.proof("made-up"),
        "junk",
    ]
    answers = (status_of(planet, "192.0.2.1", HTTP_AUTHORIZATION=f"FaviDiD0-3 {each}") for each in itertools.cycle(bad))
    reasons = {"not-a-member": 4, "bad-proof": 8, "wrong-domain": 4, "bad-nonce": 4}
    assert Counter(itertools.islice(answers, 20)) == {(401, reason): count for reason, count in reasons.items()}
    at_the_limit = planet.stored()
    assert Counter(itertools.islice(answers, 9980)) == {(429, None): 9980}
    assert planet.stored() == at_the_limit
    assert len(planet.sql("SELECT id FROM log")) == lines + 20
    assert planet.submit(member.proof(nonce), address="192.0.2.1").status_code == 200


@pytest.mark.parametrize("journal", ["rollback", "wal"])
def test_30_cgi_processes_sign_in_at_once(host, journal):
    site = host(more="StartServers 32\nMinSpareServers 32\nMaxSpareServers 40").set_up()
    site.run("protect", "/members")
    invite, barrier = site.invite("--uses", 30), threading.Barrier(30, timeout=120)
    site.set(f"journal = {journal}")

    def sign_in(key):
        proof = key.proof(nonce_in(site.request("POST", AUTH, headers={"F-FaviDiD": key.did})), aud="localhost")
        barrier.wait()
        return site.request("POST", AUTH, headers={"Authorization": f"FaviDiD0-3 {proof}", "F-Invite": invite})

    with ThreadPoolExecutor(30) as pool:
        answers = list(pool.map(sign_in, [Key() for _ in range(30)]))
    assert Counter(answer.status_code for answer in answers) == {200: 30}, site.error_log
    assert all(site.serves("/members/", answer.cookies["PlanetaryCode"]) for answer in answers)
    assert site.sql("SELECT count(*) FROM members") == [(30,)]
