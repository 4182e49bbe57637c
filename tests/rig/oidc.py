"""An app that signs members in by OpenID Connect, at a Planet in this process or at a hosted one. PyJWT checks."""

import base64
import hashlib
import html
import itertools
import json
import re
from urllib.parse import parse_qsl, urlencode, urlsplit

import jwt
from Crypto.PublicKey import RSA

from .pages import BASE, HTML

OIDC = BASE + "oidc/"
CALLBACK = "https://app.example.org/callback"
SCOPE = "openid profile email groups"
VERIFIER = "v" * 43
PKCE = {
    "code_challenge": base64.urlsafe_b64encode(hashlib.sha256(VERIFIER.encode()).digest()).decode().rstrip("="),
    "code_challenge_method": "S256",
}
_keys, _generate = [], RSA.generate


def reuse_keys(monkeypatch):
    """An RSA key takes up to a second to make, so tests in this process get the same few, in turn."""
    numbers = itertools.count()

    def generate(*arguments, **options):
        if (number := next(numbers)) == len(_keys):
            _keys.append(_generate(*arguments, **options))
        return _keys[number]

    monkeypatch.setattr(RSA, "generate", generate)


def body(response):
    return json.loads(response.text)


def error(response):
    """The status and the code of an error in JSON."""
    return response.status_code, body(response)["error"]


def given(fields):
    return {name: value for name, value in fields.items() if value is not None}


def with_query(address, /, **fields):
    return f"{address}?{urlencode(fields, doseq=True)}"


def query_of(address):
    return dict(parse_qsl(urlsplit(address).query))


def way_back(response):
    """The address to which the sign-in page in this redirect returns."""
    assert (response.status_code, urlsplit(response.headers["Location"]).path) == (302, BASE + "login")
    packed = query_of(response.headers["Location"])["next"]
    return bytes.fromhex(packed[1:]).decode() if packed[0] == "x" else packed


def posted_fields(response):
    return {name: html.unescape(value) for name, value in re.findall(r'name="([\w-]+)" value="(.*?)"', response.text)}


class App:
    """In the methods, `session` is a member's PlanetaryCode, and a field set to None is left out."""

    def __init__(self, site, name="Wiki", *options, redirect_uri=CALLBACK):
        self.site, self.name, self.redirect_uri = site, name, redirect_uri
        self.added = site.json("apps", "add", name, "--redirect-uri", redirect_uri, *options)
        self.id, self.secret, self.issuer = (self.added[each] for each in ("client_id", "client_secret", "issuer"))

    def visit(self, session, address, method="GET", headers=(), **options):
        cookie = {"Cookie": f"PlanetaryCode={session}"} if session else {}
        return self.site.request(method, address, headers={**HTML, **cookie, **dict(headers)}, **options)

    def parameters(self, **fields):
        usual = {"response_type": "code", "client_id": self.id, "redirect_uri": self.redirect_uri, "scope": SCOPE}
        return given({**usual, "state": "the state", "nonce": "the nonce", **({} if self.secret else PKCE), **fields})

    def authorize(self, session, method="GET", **fields):
        if method == "POST":
            return self.visit(session, OIDC + "authorize", "POST", data=self.parameters(**fields))
        return self.visit(session, with_query(OIDC + "authorize", **self.parameters(**fields)))

    def answer_in(self, response):
        """The fields with which the browser is sent back."""
        assert response.status_code in (302, 303), response.text
        assert response.headers["Location"].startswith(self.redirect_uri + "?")
        fields = query_of(response.headers["Location"])
        assert (fields.pop("iss"), fields.pop("state")) == (self.issuer, "the state")
        return fields

    def code(self, session, **fields):
        return self.answer_in(self.authorize(session, **fields))["code"]

    def call(self, endpoint, /, how="basic", **fields):
        basic = base64.b64encode(f"{self.id}:{self.secret}".encode()).decode()
        if how == "basic" and self.secret:
            return self.site.request(
                "POST", OIDC + endpoint, headers={"Authorization": f"Basic {basic}"}, data=given(fields)
            )
        named = {"client_id": self.id, "client_secret": self.secret}
        return self.site.request("POST", OIDC + endpoint, data=given({**named, **fields}))

    def exchange(self, code, **fields):
        usual = {"grant_type": "authorization_code", "code": code, "redirect_uri": self.redirect_uri}
        return self.call("token", **{**usual, "code_verifier": None if self.secret else VERIFIER, **fields})

    def tokens_for(self, code, **fields):
        response = self.exchange(code, **fields)
        assert response.status_code == 200, response.text
        return body(response)

    def sign_in(self, session, **fields):
        return self.tokens_for(self.code(session, **fields))

    def refresh(self, tokens, **fields):
        return self.call("token", grant_type="refresh_token", refresh_token=tokens["refresh_token"], **fields)

    def userinfo(self, tokens, method="GET"):
        headers = {"Authorization": f"Bearer {tokens['access_token']}"}
        return self.site.request(method, OIDC + "userinfo", headers=headers)

    def is_active(self, token):
        return body(self.call("introspect", token=token))["active"]

    def works(self, tokens):
        """Whether the tokens work. All the ways to ask must agree, and none of them spends one."""
        answers = {self.userinfo(tokens).status_code == 200}
        answers |= {self.is_active(tokens[kind]) for kind in ("access_token", "refresh_token") if self.secret}
        (answer,) = answers
        return answer

    def jwks(self):
        return body(self.site.request("GET", OIDC + "jwks"))

    def verified(self, token, jwks=None):
        key = jwt.PyJWKSet.from_dict(jwks or self.jwks())[jwt.get_unverified_header(token)["kid"]]
        checks = {"verify_exp": False, "verify_iat": False}  # tests move the clock
        return jwt.decode(token, key.key, ["RS256"], checks, audience=self.id, issuer=self.issuer)

    def claims(self, tokens):
        return self.verified(tokens["id_token"])

    def log_out(self, session, **fields):
        return self.visit(session, with_query(OIDC + "logout", **fields))
