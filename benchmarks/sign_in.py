"""A whole sign-in on the Planet, against one Ed25519 verification, py_webauthn and a password check."""

import hashlib
import json
import os
import random
import re
import time

import cbor2
import nacl.signing
import webauthn
from werkzeug.security import check_password_hash, generate_password_hash

from favidid_core.did import Did
from favidid_core.jws import encode_base64url
from favidid_core.proof import make_proof
from favidid_planet import create_app
from tests.rig.signer import AUTH

from .measuring import call, environ, interleaved, report_ratio, report_times, timed

# A round is long enough to hold several of SQLite's checkpoints, so that the median cannot hide them.
ROUNDS, SIGN_INS = 21, 400


def signing_in(members, home, count=SIGN_INS):
    """Only the Planet is timed, and not the Edge between its two requests."""
    app = create_app(home)

    def proof(seed, did, challenge):
        nonce = re.search(r'Nonce="(\w+)"', dict(challenge[1])["WWW-Authenticate"])[1]
        sign = nacl.signing.SigningKey(seed).sign
        options = {"host": "example.com", "nonce": nonce, "now": time.time(), "jti": os.urandom(16).hex()}
        token = make_proof(Did.parse(did), lambda data: sign(data).signature, **options)
        return environ(AUTH, "POST", accept="*/*", f_favidid=did, authorization=f"FaviDiD0-3 {token}")

    def case():
        keys = random.choices(members, k=count)
        asking = [environ(AUTH, "POST", accept="*/*", f_favidid=did) for _, did in keys]
        first, challenges = timed(lambda request: call(app, request), asking)
        proofs = [proof(*key, challenge) for key, challenge in zip(keys, challenges)]
        second, answers = timed(lambda request: call(app, request), proofs)
        assert {answer[0] for answer in answers} == {"200 OK"}
        return first + second

    return case


def verifying():
    key = nacl.signing.SigningKey.generate()
    signed = [key.sign(os.urandom(450)) for _ in range(SIGN_INS)]  # as long as a proof
    return lambda: timed(key.verify_key.verify, signed)[0]


def with_webauthn():
    """Both of its steps, for an Ed25519 passkey. It stores nothing."""
    key, name = nacl.signing.SigningKey.generate(), encode_base64url(os.urandom(16))
    public = cbor2.dumps({1: 1, 3: -8, -1: 6, -2: bytes(key.verify_key)})
    facts = hashlib.sha256(b"example.com").digest() + b"\x05\0\0\0\0"

    def answer(challenge):
        client = {"type": "webauthn.get", "challenge": encode_base64url(challenge), "origin": "https://example.com"}
        data = json.dumps(client).encode()
        parts = {"clientDataJSON": data, "authenticatorData": facts}
        parts["signature"] = key.sign(facts + hashlib.sha256(data).digest()).signature
        response = {part: encode_base64url(value) for part, value in parts.items()}
        return challenge, json.dumps({"id": name, "rawId": name, "type": "public-key", "response": response})

    def ask(_):
        webauthn.options_to_json(options := webauthn.generate_authentication_options(rp_id="example.com"))
        return options.challenge

    def verify(pair):
        return webauthn.verify_authentication_response(
            credential=pair[1],
            expected_challenge=pair[0],
            expected_rp_id="example.com",
            expected_origin="https://example.com",
            credential_public_key=public,
            credential_current_sign_count=0,
        )

    def case():
        first, challenges = timed(ask, range(SIGN_INS))
        return first + timed(verify, list(map(answer, challenges)))[0]

    return case


def with_password():
    stored = generate_password_hash("secret")
    return lambda: timed(lambda typed: check_password_hash(stored, typed), ["secret"])[0]


def gated(site):
    """A hundred members sign in, and each has a marker for each of their sessions."""
    home = site.home("gated", "wal").home
    (home / "gate/all").mkdir(parents=True)
    members = random.sample(site.keys, 100)
    signing_in(members, home)()
    return signing_in(members, home, 50)


def run(small, large):
    large_home = large.home("work", "wal").home
    cases = {
        "verification": verifying(),
        "sign-in": signing_in(small.keys, small.home("work", "wal").home),
        "sign-in, large": signing_in(random.sample(large.keys, len(small.keys)), large_home),
        "sign-in, large, any member": signing_in(large.keys, large.home("other", "wal").home),
        "sign-in, rollback": signing_in(small.keys, small.home("other", "rollback").home, 50),
        "gated": gated(small),
        "gated, large": gated(large),
        "py_webauthn": with_webauthn(),
        "password": with_password(),
    }
    print(f"A sign-in, journal = wal. {ROUNDS} rounds.")
    report_times(times := interleaved(cases, ROUNDS))
    report_ratio(times, "sign-in", "verification", 7)
    report_ratio(times, "sign-in, large", "sign-in", 1.3)
    report_ratio(times, "sign-in, large, any member", "sign-in", 1.3)
    report_ratio(times, "gated, large", "gated", 1.3)
    report_ratio(times, "sign-in, rollback", "verification")
    report_ratio(times, "py_webauthn", "verification")
    report_ratio(times, "password", "verification")
