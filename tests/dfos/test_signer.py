import os
import re
import subprocess
import threading
import time
from urllib.parse import parse_qsl, urlsplit

import jwt
import pytest
import requests
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from favidid_dfos import Holder
from favidid_dfos.siwd.signer import Signer
from tests.rig import apache
from tests.rig.dfos import START, Someone, b64, compact, stamp

CHALLENGE = {"domain": "example.com", "nonce": "n", "timestamp": stamp(START)}


@pytest.fixture
def signer(stack):
    server = stack.enter_context(Signer(0, lambda: server.held, lambda line: server.told.append(line)))
    server.held, server.told, server.url = Holder.create(os.urandom(32)), [], f"http://127.0.0.1:{server.port}"
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    stack.callback(server.shutdown)
    return server


def ask(signer, back="https://example.com/back?a=1", headers=(), challenge=None, **changes):
    query = {"challenge": challenge or b64(compact({**CHALLENGE, **changes})), "redirect_uri": back}
    return requests.get(signer.url + "/authorize", query, headers=dict(headers), timeout=60)


def answer(signer, page, choice="accept", headers=(), **fields):
    form = {"consent": re.search(r'name="consent" value="(.*?)"', page.text)[1], "answer": choice, **fields}
    return requests.post(signer.url + "/authorize", form, headers=dict(headers), allow_redirects=False, timeout=60)


def test_signer_signs_what_it_showed_once_the_person_accepts(signer):
    assert signer.server_address[0] == "127.0.0.1"
    assert requests.get(signer.url + "/health", timeout=60).json() == {"ok": True}
    page = ask(signer, statement="<b>é</b>", did=signer.held.did)
    assert ("Sign in to example.com?" in page.text, "&lt;b&gt;é" in page.text, signer.told) == (True, True, [])
    assert "frame-ancestors 'none'" in page.headers["Content-Security-Policy"]
    back = answer(signer, page, headers={"Origin": signer.url}, redirect_uri="https://evil.example").headers["Location"]
    assert back.startswith("https://example.com/back?a=1&jws=")
    query = dict(parse_qsl(urlsplit(back).query))
    key = Ed25519PrivateKey.from_private_bytes(signer.held.seed).public_key()
    proof = jwt.PyJWS().decode_complete(query["jws"], key, ["EdDSA"])
    assert proof["payload"] == compact({**CHALLENGE, "statement": "<b>é</b>", "did": signer.held.did})
    assert (proof["header"]["typ"], query["did"]) == ("did:dfos:siwd", signer.held.did)
    assert signer.told == ["Signed for https://example.com."]


@pytest.mark.parametrize("choice", ["refuse", ""])
def test_refusal_goes_back_unsigned(signer, choice):
    assert answer(signer, ask(signer), choice).headers["Location"] == "https://example.com/back?a=1&error=access_denied"


@pytest.mark.parametrize(
    "back",
    [
        "https://evil.example/back",
        "https://example.com.evil.example/",
        "https://www.example.com/",
        "https://example.com@evil.example/",
        "https://evil.example\\@example.com/",
        "https://example.com\\.evil.example/",
        "https://evil.example#@example.com/",
        "http://example.com/back",
        "javascript://example.com/%0aalert(1)",
        "https://example.com/#a",
        "https://example.com/\u0100",
        "//example.com/",
        "example.com",
        "https://example.com/\r\nSet-Cookie: a=b",
        "",
    ],
)
def test_redirect_uri_off_the_domain_is_refused(signer, back):
    page = ask(signer, back)
    assert (page.status_code, "consent" in page.text) == (400, False)


def test_domain_may_have_the_port_of_the_redirect_uri(signer):
    assert [ask(signer, "http://localhost:81/", domain=each).ok for each in ("localhost:81", "localhost:82")] == [1, 0]


@pytest.mark.parametrize(
    "changes",
    [{"did": Someone().did}, {"more": "x"}, {"nonce": ""}, {"statement": "x" * 4096}, {"challenge": "e30="}]
    + [{"challenge": b64(text)} for text in (compact(CHALLENGE) + b" ", b"[" * 3000, b"\xff")],
    ids=range(8),
)
def test_bad_challenge_is_refused(signer, changes):
    assert ask(signer, **changes).status_code == 400


def test_foreign_host_is_refused(signer):
    foreign = {"Host": f"evil.example:{signer.port}"}
    answers = [ask(signer, headers=foreign), answer(signer, ask(signer), headers=foreign)]
    answers.append(requests.get(signer.url + "/health", headers=foreign, timeout=60))
    assert ([each.status_code for each in answers], signer.told) == ([403] * 3, [])


def test_forged_consent_is_refused(signer, monkeypatch):
    page, late, swapped = ask(signer), ask(signer), ask(signer)
    forged = [answer(signer, page, consent=token) for token in ("", "guess")]
    forged += [answer(signer, page, headers={"Origin": origin}) for origin in ("https://example.com", "null")]
    assert signer.told == []
    assert answer(signer, page).status_code == 303
    forged.append(answer(signer, page))
    monotonic = time.monotonic
    with monkeypatch.context() as later:
        later.setattr(time, "monotonic", lambda: monotonic() + 301)
        forged.append(answer(signer, late))
    signer.held = Holder.create(os.urandom(32))
    forged.append(answer(signer, swapped))
    assert ([each.status_code for each in forged], len(signer.told)) == ([403] * 7, 1)


def test_other_addresses_and_large_forms_are_refused(signer):
    assert requests.get(signer.url, timeout=60).status_code == 404
    assert answer(signer, ask(signer), more="x" * 1024).status_code == 413


def test_deleted_identity_signs_nothing(signer):
    page = ask(signer)
    signer.held = signer.held.delete()
    assert ["is deleted" in each.text for each in (ask(signer), answer(signer, page))] == [True, True]


@pytest.mark.skipif(
    not apache.UNPRIVILEGED or not os.path.exists(apache.PYTHON), reason="Needs root, to be another user"
)
@pytest.mark.parametrize("how", ["pass", "link.bind(('127.0.0.2', 0))", "half_closed = True"])
def test_another_user_of_the_computer_is_refused(signer, how):
    script = f"""import socket
link, half_closed = socket.socket(), False
{how}
link.connect(("127.0.0.1", {signer.port}))
link.sendall(b"GET {ask(signer).request.path_url} HTTP/1.0\\r\\nHost: 127.0.0.1:{signer.port}\\r\\n")
link.shutdown(socket.SHUT_WR) if half_closed else link.sendall(b"\\r\\n")
print(link.makefile().read())"""
    said = subprocess.check_output(
        [apache.PYTHON, "-Ic", script], text=True, cwd="/", timeout=60, **apache.UNPRIVILEGED
    )
    assert "belongs to another user" in said
