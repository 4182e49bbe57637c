"""The main journey in Firefox and WebKitGTK. FIREFOX names another Firefox than the one on PATH."""

import hashlib
import itertools

import pytest
import requests
from nacl.signing import SigningKey

from favidid_edge import Identity, recovery
from tests.rig import webdriver
from tests.rig.pages import BASE

ANN = "ann@example.org"
# WebKitGTK refuses a seed with a zero in front in PKCS#8. The last one's public key starts with a zero.
AWKWARD = [
    bytes(32),
    b"\0" + b"\xff" * 31,
    b"\xff" * 31 + b"\0",
    bytes.fromhex("edd72696e77989f901f2a71ab7fe1abc1168e10fc4ab8337ebefa9b3c5871624"),
]


@pytest.fixture(params=["firefox", "webkit"])
def new_browser(request, stack, tmp_path):
    if lacking := webdriver.lacking(request.param):
        pytest.skip(f"Not installed: {lacking}")
    numbers = itertools.count()
    return lambda: stack.enter_context(webdriver.browsing(request.param, tmp_path / f"profile-{next(numbers)}"))


def recover(browser, site, text):
    browser.open(site.url + "/")
    browser.press("Use a recovery key")
    browser.fill("#recovery", text)
    browser.press("Sign in")
    browser.sees("members only")


def sign_out(browser, site):
    browser.open(site.url + BASE + "account")
    browser.press("Sign out")
    browser.sees("You are signed out.")


def test_join_sign_out_sign_in_and_recover_on_another_device(new_browser, serve):
    site, ada = serve(), new_browser()
    ada.open(site.link())
    ada.fill("#newcomer", "Ada")
    ada.press("Join")
    ada.press("Make a recovery key")
    ada.sees("It will not be shown again.")
    text = ada.run('return document.querySelector("#sheet-key").textContent')
    ada.press("I have saved it")
    ada.sees("Your recovery key is ready.")
    ada.press("Continue")
    ada.sees("members only")
    first = ada.me()

    sign_out(ada, site)
    ada.open(site.url + "/")
    ada.press("Sign in as Ada")
    ada.sees("members only")
    assert (ada.me()["did"], first["name"]) == (first["did"], "Ada")

    recover(phone := new_browser(), site, text.replace("\n", " "))
    assert phone.me()["id"] == first["id"]
    assert Identity.from_seed(recovery.decode(text)).did in site.members()["Ada"]["keys"]


def test_every_seed_gives_the_key_that_libsodium_gives(new_browser, serve):
    """A recovery key and a passkey are both a seed, and may have been made in any browser."""
    site, browser = serve(), new_browser()
    site.run("members", "add", Identity.from_seed(AWKWARD[1]).did, "--name", "Zero")
    recover(browser, site, recovery.encode(AWKWARD[1]).replace("\n", " "))
    assert browser.me()["name"] == "Zero"

    seeds = [*AWKWARD, *(hashlib.sha256(bytes([number])).digest() for number in range(256))]
    script = """
        const keys = await import("/Favicond_/static/keys.js"), results = [];
        for (const seed of args[0]) {
            const signer = await keys.fromSeed(new Uint8Array(seed));
            results.push([signer.did, signer.key.extractable, [...await keys.sign(signer, keys.utf8("hello"))]]);
        }
        return results;
    """
    for seed, (did, is_extractable, signature) in zip(seeds, browser.run(script, list(map(list, seeds)))):
        assert (did, is_extractable) == (Identity.from_seed(seed).did, False)
        assert SigningKey(seed).verify_key.verify(b"hello", bytes(signature))


def test_way_back_by_mail_from_the_zip(new_browser, host, smtp):
    site = host().set_up()
    site.set(f"mail = {smtp.url}")
    site.run("protect", "/members")
    site.run("invite", "--name", "Ann", "--email", ANN)
    (ann := new_browser()).open(smtp.next(ANN).link)
    ann.press("Join as Ann")
    ann.sees("members only")
    member = ann.me()["id"]

    ann.run("await new Promise((done) => (indexedDB.deleteDatabase('favidid').onsuccess = done))")
    requests.delete(ann.url + "/cookie", timeout=60).raise_for_status()
    for browser in (ann, new_browser()):
        browser.open(site.url + "/members/")
        browser.fill("input[type=email]", ANN)
        browser.press("E-mail me a code")
        browser.fill("[autocomplete=one-time-code]", smtp.next(ANN).code)
        browser.press("Sign in")
        browser.sees("members only")
        assert browser.me()["id"] == member
    sign_out(ann, site)
    ann.press("Sign in as Ann")
    ann.sees("members only")
    assert len(site.members()["Ann"]["keys"]) == 3
