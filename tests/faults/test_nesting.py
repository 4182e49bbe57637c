"""Deep input in a process whose recursion limit is raised, as importing eth-account does. A crash fails the test."""

import gzip
import subprocess
import sys
from pathlib import Path

import pytest
import requests

from tests.rig.dfos import DFOS, Someone, b64
from tests.rig.pages import BASE
from tests.rig.planet import Home
from tests.rig.servers import free_port, running

RAISE_LIMIT = "import sys; sys.setrecursionlimit(1_000_000)\n"
# A small stack, so that 64 KiB of brackets are enough to overflow it.
APP = """
import threading, flask, favidid_planet
threading.stack_size(1 << 20)
favidid_planet.FaviDiD(app := flask.Flask(__name__), home="planet")
app.run(port=int(sys.argv[1]))
"""
DEEP = "[" * 60_000
TEMPLATES = {
    "extends itself": '{% extends "layout.html" %}',
    "includes itself": '{% include ["none.html", "layout.html"] %}',
    "imports itself": '{% import "layout.html" as again %}',
    "macro": "{% macro again() %}{{ again() }}{% endmacro %}{{ again() }}",
    "block": "{% block again %}{{ self.again() }}{% endblock %}",
    "loop": "{% for each in [1] recursive %}{{ loop([1]) }}{% endfor %}",
    "brackets": "{{ " + "[" * 20_000 + "]" * 20_000 + " }}",
    "tags": "{% if 1 %}" * 20_000 + "{% endif %}" * 20_000,
    "chain": "{{ realm" + ".a" * 20_000 + " }}",
}


@pytest.fixture
def site(stack, tmp_path):
    def start(**settings):
        port = free_port()
        home = Home(tmp_path / "planet").init(f"localhost:{port}", **settings)
        stack.enter_context(running([sys.executable, "-c", RAISE_LIMIT + APP, port], port))
        home.url = f"http://localhost:{port}"
        return home

    return start


@pytest.mark.parametrize("relay", ["yes", "no"])
def test_strangers_post(site, relay):
    url = site(methods="favidid, dfos", relay=relay, dfos_publish="anyone").url + DFOS + "/proof/v1/operations"
    for body in (DEEP.encode(), DEEP.encode("utf-16"), b'{"a":' * 60_000):
        assert requests.post(url, body).status_code == 400
    token = f"{b64(b'{}')}.{b64(DEEP.encode())}.AA"
    assert "nested more than 256" in requests.post(url, json={"operations": [token]}).json()["results"][0]["error"]


def test_strangers_post_to_the_wallet_service(site):
    pytest.importorskip("coincurve", reason="The ethr extra is not installed")
    url = site(methods="favidid, did-auth").url + BASE + "did-auth/"
    assert {requests.post(url + route, DEEP).status_code for route in ("signup", "auth", "refresh-token")} == {401}


def test_owners_template_that_recurses(site, capfd):
    home = site()
    (home.home / "templates").mkdir()
    for name, text in TEMPLATES.items():
        (home.home / "templates/layout.html").write_text(text)
        assert 'id="consent"' in requests.get(home.url + BASE + "login").text, name
        assert "RecursionError('a template is nested" in capfd.readouterr().err, name


def refusal(package, *arguments):
    program = f"{RAISE_LIMIT}from {package}.cli import main; main()"
    result = subprocess.run([sys.executable, "-c", program, *arguments], capture_output=True, text=True)
    assert (result.returncode, len(result.stderr.splitlines())) == (1, 1), result.stderr[-1000:]
    return result.stderr


def test_files_and_other_servers_answers(planet, other):
    deep = b"[" * 1_000_000
    Path("deep").write_bytes(deep)
    Path("deep.backup").write_bytes(gzip.compress(deep))
    assert "nested more than 256" in refusal("favidid_planet", "restore", "deep.backup")
    assert "nested more than 256" in refusal("favidid_edge", "dfos", "verify", "deep", "--did", Someone().did)
    url = other(lambda request: (200, {"Content-Type": "application/json"}, deep)).url
    assert "not a DFOS relay" in refusal("favidid_edge", "dfos", "resolve", Someone().did, "--relay", url)
