"""What DID Auth reads. A JWT is signed first, so that the fuzzer gets past its signature."""

from __future__ import annotations

import json
from pathlib import Path

from favidid_core.did_auth import Credential, Denied, Error, text_to_sign
from favidid_core.ethr import PrivateKey
from favidid_core.jws import encode_base64url
from favidid_core.wire import DID_AUTH_PATH
from favidid_edge.did_auth import Wallet

from .core import JSON_WORDS, NOW
from .site import Site, new_site
from .target import target

_KEY = Wallet(b"w" * 32, network="rsk")
_URL = "https://example.com" + DID_AUTH_PATH
_SETTINGS = "methods = favidid, did-auth\nenrolment = open\ndid_auth_required = none\n"
_SETTINGS += f"did_auth_claims = Name\ndid_auth_credentials = Email from {_KEY.did}\n"
_BODY = {
    "type": ["VerifiableCredential", "Email"],
    "credentialSubject": {"id": _KEY.did, "emailAddress": "a@b.example"},
}
_CLAIMS = {"iss": _KEY.did, "sub": _KEY.did, "nbf": 1, "exp": str(2 * NOW), "aud": [_URL], "vc": _BODY}
_CREDENTIAL = b'{"alg":"ES256K"}\n' + json.dumps(_CLAIMS).encode()


def _signed(data: bytes) -> str:
    signed = ".".join(map(encode_base64url, data.partition(b"\n")[::2]))
    return f"{signed}.{encode_base64url(PrivateKey(_KEY.key).sign_recoverable(signed.encode())[:64])}"


@target(_CREDENTIAL, words=(*JSON_WORDS, '"ES256K-R"', '"crit"', "mainnet:"))
def did_auth_credential(data: bytes, scratch: Path) -> bool:
    try:
        credential = Credential.read(_signed(data))
        credential.verify(holder=_KEY.did, issuers=[_KEY.did], audiences=[_URL], now=NOW)
    except Denied:
        return False
    assert credential.token.claims["sub"].lower() == _KEY.did
    return True


@target(
    json.dumps({"did": _KEY.did, "sig": "SIG", "claims": {"Name": "Ada"}, "credentials": []}),
    json.dumps({"response": {"did": _KEY.did, "sig": "SIG", "sd": {"credentials": {"Email": "JWT"}}}}),
    words=(*JSON_WORDS, '"SIG"', '"JWT"', "mainnet:", ","),
)
def did_auth_signup(data: bytes, scratch: Path) -> bool:
    """SIG and JWT stand for a sound signature and credential. A refusal is one of the fixed texts."""
    with open((home := new_site(scratch).home) / "favidid.ini", "a") as file:
        file.write(_SETTINGS)
    site = Site(home)
    challenge = json.loads(site.ask("GET", f"{DID_AUTH_PATH}/request-signup/{_KEY.did}").body)["challenge"]
    signature = _KEY.sign(text_to_sign("", _URL, challenge))
    body = data.replace(b"JWT", _signed(_CREDENTIAL).encode()).replace(b'"SIG"', f'"{signature}"'.encode())
    answer = site.ask("POST", DID_AUTH_PATH + "/signup", body)
    assert answer.status in (200, 413) or Error(answer.body.decode())
    assert answer.status != 200 or b'"SIG"' in data
    return answer.status == 200
