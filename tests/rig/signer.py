"""An Edge's key made from PyJWT and cryptography, with no code of ours."""

import re
import time
import uuid

import base58
import jwt
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

AUTH = "/Favicond_/favidid/auth"


def nonce_in(response):
    return re.search(r'Nonce="(\w+)"', response.headers["WWW-Authenticate"])[1]


class Key:
    def __init__(self):
        self.private = Ed25519PrivateKey.generate()
        self.public = self.private.public_key().public_bytes_raw()
        self.did = "did:favidid:ed25519:" + base58.b58encode(self.public).decode()
        self.did_key = "did:key:z" + base58.b58encode(b"\xed\x01" + self.public).decode()
        self.short_did_key = "did:key:z" + base58.b58encode(b"\xed" + self.public).decode()

    def claims(self, nonce, **changes):
        """A claim set to None is left out."""
        now = int(time.time())
        claims = {"iss": self.did, "sub": self.did, "aud": "example.com", "nonce": nonce, "jti": str(uuid.uuid4())}
        claims.update({"iat": now, "nbf": now - 50, "exp": now + 300}, **changes)
        return {name: value for name, value in claims.items() if value is not None}

    def proof(self, nonce, **changes):
        return jwt.encode(self.claims(nonce, **changes), self.private, "EdDSA", {"proto": "FaviDiD-Auth"})

    def sign_texts(self, header, claims):
        """Truly sign a header and claims that PyJWT would refuse to write."""
        signed = b".".join(jwt.utils.base64url_encode(text.encode()) for text in (header, claims))
        return (signed + b"." + jwt.utils.base64url_encode(self.private.sign(signed))).decode()
