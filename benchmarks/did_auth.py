"""A whole DID Auth sign-in on the Planet, and a guarded call, against one bare key recovery."""

import io
import json
import os
import random

import coincurve

from favidid_core.did_auth import text_to_sign
from favidid_core.wire import DID_AUTH_PATH
from favidid_edge.did_auth import Wallet
from favidid_planet import protect
from tests.rig.planet import echo

from .measuring import call, environ, interleaved, report_ratio, report_times, serving, timed
from .sign_in import ROUNDS, SIGN_INS, signing_in
from .sites import SMALL, Site

URL = "https://example.com" + DID_AUTH_PATH


def recovering():
    digests = [os.urandom(32) for _ in range(SIGN_INS)]
    signed = [(coincurve.PrivateKey().sign_recoverable(digest, hasher=None), digest) for digest in digests]
    return lambda: timed(lambda pair: coincurve.PublicKey.from_signature_and_message(*pair, hasher=None), signed)[0]


def answering(wallet, challenge):
    signature = wallet.sign(text_to_sign("", URL, json.loads(challenge[2])["challenge"]))
    body = json.dumps({"response": {"did": wallet.did, "sig": signature}}).encode()
    return {**environ(DID_AUTH_PATH + "/auth", "POST"), "wsgi.input": io.BytesIO(body), "CONTENT_LENGTH": len(body)}


def sign_in_each(app, wallets):
    """Only the Planet is timed, and not the wallet between its two requests."""
    asking = [environ(f"{DID_AUTH_PATH}/request-auth/{wallet.did}") for wallet in wallets]
    first, challenges = timed(lambda request: call(app, request), asking)
    second, answers = timed(lambda request: call(app, request), list(map(answering, wallets, challenges)))
    return first + second, [json.loads(answer[2])["accessToken"] for answer in answers]


def run(folder):
    site, wallets = Site(folder, *SMALL), [Wallet.generate(network="rsk") for _ in range(SMALL[0])]
    home = site.home("work", "wal")
    home.configure(methods="favidid, did-auth")
    for wallet, member in zip(wallets, site.member_ids):
        home.run("members", "add", wallet.did, "--member", member)
    app, turns = protect(echo, home.home), SIGN_INS // len(wallets)
    tokens = sign_in_each(app, wallets)[1]
    cases = {
        "recovery": recovering(),
        "sign-in": lambda: (
            sum(sign_in_each(app, random.sample(wallets, len(wallets)))[0] for _ in range(turns)) / turns
        ),
        "FaviDiD sign-in": signing_in(site.keys, site.home("other", "wal").home),
        "guarded call": serving(
            app, lambda: [environ("/", authorization=f"DIDAuth {each}") for each in tokens * turns]
        ),
    }
    print(f"A DID Auth sign-in, journal = wal. {ROUNDS} rounds.")
    report_times(times := interleaved(cases, ROUNDS))
    report_ratio(times, "sign-in", "recovery", 10)
    report_ratio(times, "FaviDiD sign-in", "recovery")
    report_ratio(times, "guarded call", "recovery")
