"""The zip under Apache with CGI and TLS: openid-client, races between processes, and what a request imports."""

import json
import os
import subprocess
import sys
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from tests.rig.hosting import pythons
from tests.rig.mail import until
from tests.rig.oidc import CALLBACK, OIDC, App, body, error
from tests.rig.pages import BASE, HTML
from tests.rig.servers import ROOT

NODE = ROOT / ".node/openid-client"


def test_openid_client_signs_in_refreshes_revokes_and_signs_out(host, other):
    if not (NODE / "fetched").exists():
        pytest.skip("openid-client is not in .node. `make test` fetches it, where there is npm")
    site, listener = host().set_up(), other(lambda request: (200, {}, b""))
    ada, bye = site.member("Ada", "choir"), "https://app.example.org/bye"
    for options in (("--backchannel-logout-uri", listener.url), ("--public",)):
        app, session = App(site, options[0][2:], "--post-logout-redirect-uri", bye, *options), site.sign_in(ada)
        given = {**app.added, "redirect_uri": CALLBACK, "after_logout": bye, "cookie": f"PlanetaryCode={session}"}
        command = ["node", Path(__file__).with_name("openid-client") / "peer.mjs", json.dumps(given)]
        environment = {**os.environ, "NODE_EXTRA_CA_CERTS": site.ca}
        said = json.loads(subprocess.check_output(command, cwd=NODE, env=environment, timeout=120))
        assert said["userinfo"] == {
            "sub": ada.id,
            "name": "Ada",
            "preferred_username": f"ada-{ada.id[-6:]}",
            "groups": ["choir"],
        }
        assert (said["claims"]["amr"], said["refreshed"]) == (["swk"], {"sub": ada.id, "rotated": True})
        assert said.get("active") == (True if app.secret else None)
        assert said["revoked"] == said["signedOut"] == ["invalid_token", "invalid_grant"]
        assert (said["sentTo"], site.get(BASE + "me", session).status_code) == (bye + "?state=bye", 401)
    until(lambda: listener.seen, "the logout token")
    assert site.doctor().get("apps") is None
    with open(site.site / ".htaccess", "a") as rules:
        rules.write("RedirectMatch 403 /\\.well-known/openid\n")
    assert "Apps cannot read" in site.doctor()["apps"]


def race(send):
    """Send a request from several threads at once, each to a process of its own. Return the one that wins."""
    start = threading.Barrier(4)
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(lambda _: (start.wait(60), send())[1], range(4)))
    winner, *losers = sorted(answers, key=lambda answer: answer.status_code)
    assert (winner.status_code, {error(each) for each in losers}) == (200, {(400, "invalid_grant")})
    return body(winner)


@pytest.mark.engines
def test_requests_that_race_with_one_code_or_refresh_token_have_one_winner(host, engine, database):
    site = host(zip_options=("--with", "postgres") if engine == "postgres" else ())
    site.run("init", "--domain", site.url, *(["--database", database.url] if database else []))
    app, session = App(site), site.signed_in()
    for _ in range(3):
        code, tokens = app.code(session), app.sign_in(session)
        for won in (race(lambda code=code: app.exchange(code)), race(lambda tokens=tokens: app.refresh(tokens))):
            assert app.userinfo(won).status_code == 401  # the others count as a second use


def test_requests_import_only_what_they_need(host):
    site = host().set_up()
    owner, launcher = site.owner(), site.site / "Favicond_/favidid"
    # The launcher ends without Python's own exit, so the list is written as it leaves.
    spy = f"""import os, sys
leave, path = os._exit, {str(site.folder / "imported")!r}
os._exit = lambda status: (open(path, "a").write(" ".join(sys.modules) + " "), leave(status))
DEPTH ="""
    launcher.write_text(launcher.read_text().replace("DEPTH =", spy, 1))

    def imported():
        names = (site.folder / "imported").read_text().split()
        (site.folder / "imported").unlink()
        return {
            name for name in ("oidc", "Crypto", "jinja2", "werkzeug", "nacl") if any(name in each for each in names)
        }

    ada = site.signed_in()
    for page in ("login", "account", "admin", "admin/members", "admin/log", "me"):
        assert site.get(BASE + page, owner, HTML).status_code == 200
    assert site.request("POST", BASE + "logout", headers={"Authorization": f"PlanetaryCode {ada}"}).status_code == 204
    assert imported() & {"oidc", "Crypto", "jinja2"} == {"jinja2"}
    app = App(site)
    code = app.code(owner)
    assert site.get(OIDC + "jwks").ok and app.authorize(owner, response_mode="form_post").ok  # noqa: PT018
    assert imported() == {"oidc"}
    tokens = app.tokens_for(code)
    assert imported() == {"oidc", "Crypto"}
    assert app.works(tokens)
    assert imported() == {"oidc"}


SIGN = """if 1:
    import sys; sys.path.insert(0, "favidid/lib")
    from favidid_planet.features.oidc import signing
    keys = [signing.new_key(0)]
    assert signing.verified_claims(keys, "JWT", signing.Signer(keys).sign("JWT", {"a": 1})) == {"a": 1}
"""


@pytest.mark.slow
def test_zip_signs_on_each_python_finds_the_other_cpus_binary_and_never_falls_back_to_pow(zips):
    zipfile.ZipFile(zips()).extractall()
    for python in (python for minor, python in pythons().items() if 9 <= minor <= 14):
        subprocess.run([python, "-ISc", SIGN], check=True)
    for first in Path("favidid/lib/Crypto").rglob("*.abi3.so"):  # as it is on ARM: the first one does not load
        second = first.with_name(first.name.replace(".abi3", ""))
        x86, arm = first.read_bytes(), second.read_bytes()
        first.write_bytes(arm), second.write_bytes(x86)
    subprocess.run([sys.executable, "-ISc", SIGN], check=True)
    for binary in Path("favidid/lib/Crypto/Math").glob("*.so"):
        binary.unlink()
    assert "does not load" in subprocess.run([sys.executable, "-ISc", SIGN], capture_output=True, text=True).stderr
