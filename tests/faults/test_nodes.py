"""Two Planets under gunicorn, each with a home of its own, on one database server."""

import os
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest
import requests

from tests.rig.databases import SERVERS
from tests.rig.pages import Tab
from tests.rig.planet import code_in, reason
from tests.rig.servers import PLANET, free_port, running
from tests.rig.signer import AUTH, Key, nonce_in

pytestmark = pytest.mark.engines(*SERVERS)


def ask(node, method, path, **headers):
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    return requests.request(method, node.url + path, headers=headers, timeout=60)


def proof_from(node, key):
    nonce = nonce_in(ask(node, "POST", AUTH, F_FaviDiD=key.did))
    return {"Authorization": f"FaviDiD0-3 {key.proof(nonce, aud='localhost')}"}


def race(nodes, attempts):
    barrier = threading.Barrier(len(attempts), timeout=60)

    def attempt(number, headers):
        barrier.wait()
        return ask(nodes[number % 2], "POST", AUTH, **headers)

    with ThreadPoolExecutor(len(attempts)) as pool:
        answers = pool.map(attempt, range(len(attempts)), attempts)
        return Counter(answer.headers.get("F-Reason", answer.status_code) for answer in answers)


@pytest.fixture
def nodes(serve, stack, tmp_path):
    first = serve(https=False, failure_limit=0)
    second, port = first.node(tmp_path / "second"), free_port()
    second.url = f"http://localhost:{port}"
    command = [*PLANET, "--home", second.home, "serve", "--site", first.site, "--bind", f"127.0.0.1:{port}"]
    stack.enter_context(running([*command, "--workers", 1], port))
    return first, second


def test_challenge_from_one_is_answered_at_the_other_and_a_revocation_holds_on_both(nodes):
    key = nodes[0].member()
    for one, other in (nodes, nodes[::-1]):
        for revoke in (
            lambda code, other=other: ask(other, "POST", "/Favicond_/favidid/logout", Authorization=code),
            lambda code, other=other: other.run("sessions", "revoke", "Ada"),
        ):
            code = f"PlanetaryCode {code_in(ask(other, 'POST', AUTH, **proof_from(one, key)))}"
            assert [ask(node, "GET", "/", Authorization=code).text for node in nodes] == ["members only"] * 2
            revoke(code)
            assert [ask(node, "GET", "/", Authorization=code).status_code for node in nodes] == [401, 401]


def test_proof_or_invite_that_races_to_both_wins_once(nodes):
    key = nodes[0].member()
    for _ in range(10):
        assert race(nodes, [proof_from(nodes[0], key)] * 8) == {200: 1, "bad-nonce": 7}
        invite = nodes[1].invite()
        joins = [{**proof_from(nodes[1], Key()), "F-Invite": invite} for _ in range(8)]
        assert race(nodes, joins) == {200: 1, "bad-invite": 7}
    assert nodes[0].sql("SELECT count(*) FROM sessions") == [(20,)]


def test_form_from_one_is_taken_by_the_other_and_failures_add_up(planet, tmp_path):
    second, tab = planet.node(tmp_path / "second"), Tab(planet, planet.member())
    tab.planet = second
    tab.does("account/rename", name="Bo")
    assert list(planet.members()) == ["Bo"]
    assert [node.submit("junk").status_code for node in (planet, second) * 11] == [401] * 20 + [429] * 2


def test_node_with_another_secret_refuses_the_others_challenge(planet, tmp_path):
    second, key = planet.node(tmp_path / "second"), planet.member()
    (second.home / "secret").write_text(os.urandom(32).hex())
    assert reason(second.submit(key.proof(planet.nonce(key)))) == "bad-nonce"


def test_marker_outlives_a_revocation_on_another_node_until_the_doctor_runs(planet, tmp_path):
    """The documented limit of a gate."""
    (area := planet.home / "gate/all").mkdir(parents=True)
    (tmp_path / "site").mkdir()
    planet.configure(docroot=tmp_path / "site")
    planet.sign_in(key := planet.member())
    planet.node(tmp_path / "second").run("members", "block", "Ada")
    assert os.listdir(area) == [key.id]
    planet.attempt("doctor")
    assert os.listdir(area) == []
