"""A wallet, an issuer and a DID Auth client, on eth-account and PyJWT. Nothing here comes from FaviDiD."""

import hashlib
import json
import os
import time
from http.cookies import SimpleCookie

import jwt
import pytest
from cryptography.hazmat.primitives.asymmetric import ec

pytest.importorskip("coincurve", reason="The ethr extra is not installed")

from eth_account import Account
from eth_account.messages import encode_defunct
from eth_keys import keys
from eth_keys.backends import NativeECCBackend

SERVICE = "/Favicond_/favidid/did-auth"
ON = {"methods": "favidid, did-auth"}
ORDER = 0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEBAAEDCE6AF48A03BBFD25E8CD0364141

_backend = NativeECCBackend()  # or it would sign with the library that FaviDiD verifies with
_accounts = Account()
_accounts.set_key_backend(_backend)


def claims_of(token):
    return jwt.decode(token, options={"verify_signature": False})


def may_have_signed(token):
    """The two DIDs on RSK that an ES256K signature fits."""
    signed, _, signature = token.rpartition(".")
    digest, data = hashlib.sha256(signed.encode()).digest(), jwt.utils.base64url_decode(signature)
    signatures = [keys.Signature(data + bytes([v]), backend=_backend) for v in (0, 1)]
    return [f"did:ethr:rsk:{each.recover_public_key_from_msg_hash(digest).to_address()}" for each in signatures]


def refusal(response):
    """The text and the reason of a refusal, which must be the protocol's in every other respect."""
    assert response.status_code == 401, (response.status_code, response.text)
    assert response.headers["Content-Type"].startswith("text/plain")
    assert response.headers["Cache-Control"] == "no-store"
    return " ".join(filter(None, (response.text, response.headers.get("F-Reason"))))


class Wallet:
    def __init__(self, key=None, network="rsk:"):
        self.account = _accounts.from_key(key or os.urandom(32))
        self.key, self.address = bytes(self.account.key), self.account.address
        self.did = f"did:ethr:{network}{self.address.lower()}"

    def sign(self, text):
        return "0x" + bytes(_accounts.sign_message(encode_defunct(text=text), self.key).signature).hex()

    def jwt(self, claims, high_s=False, **header):
        key = ec.derive_private_key(int.from_bytes(self.key, "big"), ec.SECP256K1())
        signed, _, signature = jwt.api_jws.encode(json.dumps(claims).encode(), key, "ES256K", header).rpartition(".")
        data = jwt.utils.base64url_decode(signature)
        s = sorted((s := int.from_bytes(data[32:], "big"), ORDER - s))[high_s]
        return f"{signed}.{jwt.utils.base64url_encode(data[:32] + s.to_bytes(32, 'big')).decode()}"

    def recoverable(self, signed):
        """Sign a header and a payload as ES256K-R does, whatever that header says."""
        signature = keys.PrivateKey(self.key, _backend).sign_msg_hash(hashlib.sha256(signed.encode()).digest())
        return f"{signed}.{jwt.utils.base64url_encode(signature.to_bytes()).decode()}"

    def issues(self, holder, kind="Email", subject=None, high_s=False, **changes):
        subject = {"emailAddress": "ada@example.org"} if subject is None else subject
        body = {"type": ["VerifiableCredential", kind], "credentialSubject": subject}
        issuer = self.did[:-42] + self.address  # in mixed case, as real issuers write it
        return self.jwt({"iss": issuer, "sub": holder.did, "nbf": int(time.time()), "vc": body, **changes}, high_s)


class Client:
    """`dialect` is "spec" or "npm". `site.request(method, path, headers, json=)` reaches the service."""

    def __init__(self, site, wallet, dialect="npm", url="https://example.com", has_jar=False):
        self.site, self.wallet, self.did, self.dialect, self.has_jar = site, wallet, wallet.did, dialect, has_jar
        self.url = url + SERVICE if dialect == "npm" else url.partition("//")[2].partition(":")[0]
        self.cookies, self.csrf, self.tokens = {}, None, {}

    def send(self, method, path, body=None, headers=(), **options):
        """A header set to None is left out."""
        own = {"x-csrf-token": self.csrf, "Cookie": "; ".join(map("=".join, self.cookies.items())) or None}
        headers = {name: value for name, value in {**own, **dict(headers)}.items() if value is not None}
        path = path if path.startswith("/") else f"{SERVICE}/{path}"
        response = self.site.request(method, path, headers, **({} if body is None else {"json": body}), **options)
        self.csrf = response.headers.get("x-csrf-token", self.csrf)
        for header in [] if self.has_jar else response.headers.getlist("Set-Cookie"):
            self.cookies.update({name: each.value for name, each in SimpleCookie(header).items()})
        return response

    def ask(self, step):
        if self.dialect == "npm":
            return self.send("GET", f"request-{step}/{self.did}")
        return self.send("POST", f"request-{step}", {"did": self.did})

    def challenge(self, step="signup"):
        return json.loads(self.ask(step).text)["challenge"]

    def answer(self, challenge, credentials=(), claims=None, header=None, **changes):
        lines = [*filter(None, [header]), f"URL: {self.url}", f"Verification code: {challenge}"]
        if self.dialect == "npm":
            named = {f"Item{number}": each for number, each in enumerate(credentials)}
            more = {"sd": {"credentials": named, "claims": claims or {}}} if credentials or claims else {}
        else:
            lines += [f"My credentials are: {','.join(credentials)}"] if credentials else []
            more = {"credentials": list(credentials), **({"claims": claims} if claims else {})}
        return {"did": self.did, "sig": self.wallet.sign("\n".join(lines)), **more, **changes}

    def submit(self, step, answer, headers=(), **options):
        body = {"response": answer} if self.dialect == "npm" else answer
        return self._keeping(self.send("POST", step, body, headers, **options))

    def knock(self, step="signup", headers=(), **options):
        return self.submit(step, self.answer(self.challenge(step), **options), headers)

    def enter(self, step="signup", headers=(), **options):
        response = self.knock(step, headers, **options)
        assert response.status_code == 200, (response.text, response.headers)
        return self

    def refresh(self, headers=()):
        body = {"refreshToken": self.tokens["refreshToken"]} if self.tokens else {}
        return self._keeping(self.send("POST", "refresh-token", body, {**self._selecting(), **dict(headers)}))

    def call(self, path="/", method="GET", headers=()):
        bearing = {"Authorization": f"DIDAuth {self.tokens['accessToken']}"} if self.tokens else self._selecting()
        return self.send(method, path, headers={**bearing, **dict(headers)})

    def logout(self):
        return self.call("logout", "POST")

    @property
    def is_in(self):
        return self.call().status_code == 200

    def _selecting(self):
        return {"x-logged-did": self.did} if self.dialect == "npm" and not self.tokens else {}

    def _keeping(self, response):
        if response.status_code == 200 and "accessToken" in response.text:
            self.tokens = json.loads(response.text)
        return response
