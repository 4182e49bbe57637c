"""The server's clock jumps ahead, is used there, and is set right again."""

import io
from contextlib import contextmanager

import pytest

from tests.rig.pages import BASE, Tab
from tests.rig.planet import code_in, reason
from tests.rig.signer import Key

DAY = 86400
pytestmark = pytest.mark.engines


@pytest.fixture(params=[2, 400])
def jump(request, clock, planet):
    @contextmanager
    def ahead():
        clock.now += request.param * DAY
        key = planet.member("Visitor")
        for _ in range(3):
            clock.now += 3600
            planet.sign_in(key)
        yield
        clock.now -= request.param * DAY + 3 * 3600

    # A site with a past, whose sweep is under way.
    for _ in range(3):
        planet.submit("junk")
        clock.now += 5 * DAY
    return ahead


def test_nothing_is_cleared_and_a_spent_proof_stays_spent(planet, jump):
    key, invite = planet.member(), planet.invite()
    code = code_in(planet.submit(proof := key.proof(planet.nonce(key))))
    lines = planet.json("log")
    with jump():
        pass
    assert planet.json("log")[: len(lines)] == lines
    assert reason(planet.submit(proof)) == "bad-nonce"
    assert [each.status_code for each in (planet.get("/", code), planet.knock(key), planet.knock(Key(), invite))] == [
        200
    ] * 3


def test_session_from_then_is_live_but_never_fresh(planet, jump, clock):
    key = planet.member("Olga", "owner")
    with jump():
        tab, then = Tab(planet, key), clock.now
    assert (tab.is_in, tab.post("admin/site/backup").status_code) == (True, 403)
    assert Tab(planet, key).post("admin/site/backup").status_code == 200
    clock.now = then + 1
    assert tab.post("admin/site/backup").status_code in (401, 403)


def test_short_session_from_then_stays_short(planet, jump, clock):
    key = planet.member()
    with jump():
        code = planet.sign_in(key, headers={"F-Session": "brief"})
    planet.sign_in(key)
    assert planet.get("/", code).status_code == 200
    clock.now += 4 * 3600
    assert planet.get("/", code).status_code == 401


def test_limit_from_then_does_not_outlast_its_window(planet, jump):
    planet.configure(failure_limit=1, join_limit=1, enrolment="open")

    def twice():
        return [each.status_code for _ in range(2) for each in (planet.submit("junk"), planet.knock(Key()))]

    with jump():
        assert twice() == [401, 200, 429, 429]
    assert twice() == [401, 200, 429, 429]


def test_short_lived_tokens_from_then_do_not_last_for_days(planet, jump):
    key = planet.member()
    with jump():
        tab, nonce = Tab(planet, key), planet.nonce(key)
        handoff, link = tab.post("handoff").json["token"], planet.invite("--expires", "10m")
    assert reason(planet.submit(key.proof(nonce))) == "bad-nonce"
    assert planet.request("POST", BASE + "handoff/accept", {"F-Handoff": handoff}).status_code == 403
    assert reason(planet.knock(Key(), link)) == "bad-invite"
    assert planet.get(BASE + "link", headers={"F-Invite": link}).json == {"state": "expired"}


def test_old_rows_are_still_cleared_afterwards(planet, jump, clock):
    key = planet.member()
    with jump():
        pass
    planet.sign_in(key)
    [(first,)] = planet.sql("SELECT min(id) FROM spent_nonces")
    for _ in range(9):
        clock.now += DAY
        planet.sign_in(key)
    assert planet.sql("SELECT min(id) FROM spent_nonces") != [(first,)]


def test_request_that_is_sent_slowly_does_not_pass_for_a_jump(planet, clock):
    planet.configure(failure_limit=1)

    class Slow(io.BytesIO):
        def read(self, size):
            clock.now += 300
            assert planet.submit("junk").status_code == 401
            return b""

    environ = {"wsgi.input": Slow(), "wsgi.input_terminated": True, "CONTENT_LENGTH": ""}
    assert planet.submit("junk", {"Transfer-Encoding": "chunked"}, environ=environ).status_code == 429


def test_link_from_then_can_be_revoked_before_its_time_comes(planet, jump, clock):
    with jump():
        link, then = planet.link("--expires", "10m"), clock.now
    planet.run("invites", "revoke", link)
    clock.now = then
    assert reason(planet.knock(Key(), link.partition("#invite=")[2])) == "bad-invite"
