import re
import signal
import subprocess
import sys

import pytest
import requests

from favidid_edge import Edge, Identity
from tests.rig.planet import Home
from tests.rig.servers import ROOT, free_port, running
from tests.rig.terminal import on_terminal

EXAMPLES = ROOT / "examples"


@pytest.fixture
def home(tmp_path, monkeypatch):
    port = free_port()
    home = Home(tmp_path / "planet").init(f"localhost:{port}")
    home.port, home.url = port, f"http://localhost:{port}"
    monkeypatch.setenv("FAVIDID_HOME", str(home.home))
    return home


def gunicorn(home, folder, app):
    return running(
        [sys.executable, "-m", "gunicorn", "-b", f"127.0.0.1:{home.port}", "--pythonpath", folder, app], home.port
    )


def join(home):
    return Edge(Identity.generate(), consent=lambda asked: True).login(home.owner_invite["url"], name="Ada")


def test_flask_app(home):
    with running([sys.executable, "-m", "flask", "--app", EXAMPLES / "flask_app", "run", "-p", home.port], home.port):
        assert "stranger" in requests.get(home.url, timeout=60).text
        session = join(home)
        page = session.get(f"{home.url}/members").text
        assert "Hello, Ada." in page
        assert session.get(f"{home.url}/board").status_code == 403
        form = {"csrf": re.search(r'name="csrf" value="(.+)"', page)[1]}
        browser = {"cookies": session.cookies.get_dict(), "headers": {"Accept": "text/html"}, "timeout": 60}
        assert "stranger" in requests.post(f"{home.url}/Favicond_/favidid/logout", form, **browser).text
    assert home.json("sessions", "list") == []


def test_wsgi_app_and_edge_script(home):
    with gunicorn(home, EXAMPLES, "wsgi_app:application"):
        for link in (home.owner_invite["url"], home.url):
            printed = subprocess.check_output([sys.executable, EXAMPLES / "edge_script.py", link, home.url], text=True)
            assert printed.strip() == f"200 Hello, Robot. Your id is {home.members()['Robot']['id']}."


def test_top_level_wsgi(home):
    with gunicorn(home, ROOT, "wsgi:application"):
        assert join(home).get(f"{home.url}/Favicond_/favidid/me").json()["name"] == "Ada"


def test_demo_ends_by_itself_without_a_terminal():
    shown = subprocess.check_output([sys.executable, EXAMPLES / "demo.py"], stdin=subprocess.DEVNULL, timeout=120)
    assert re.search(
        b"does not know this key.*#invite=.*Signed in.*Welcome to the members.*Hello Test Member", shown, re.DOTALL
    )


def test_demo_serves_until_ctrl_c():
    with on_terminal([sys.executable, EXAMPLES / "demo.py"]) as (process, until):
        until("you are the owner")
        link, url = re.search(r"(http://localhost:\d+)\S+", until("members block")).group(0, 1)
        assert requests.get(url, timeout=60).status_code == 401
        owner = Edge(Identity.generate(), consent=lambda asked: True).login(link)
        overview = owner.get(f"{url}/Favicond_/favidid/admin").text
        assert all(part in overview for part in ("<strong>39</strong>", "Waiting for approval: 2", "Renew them"))
        requests.post(f"{url}/Favicond_/favidid/mail/ask", {"email": "member@example.org"}, timeout=60)
        until("Type this code")
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
    with pytest.raises(requests.ConnectionError):
        requests.get(url, timeout=60)
