"""DFOS content written from its description, with no code of ours, and a relay as its clients meet it."""

import copy
import io
import itertools
import os
import time

import requests
from werkzeug.test import Client

from favidid_dfos.relay import create_relay

from .dfos import DFOS, START, cid, cid_bytes, cid_in, compact, ident, stamp, unb64

GONE = object()  # as a change, it takes the member out
_numbers = itertools.count()


def length_of(someone):
    return len(someone.did) - len("did:dfos:")


def state(someone, kind, typ=None, at=START, **members):
    payload = {"version": 1, "type": kind, "did": someone.did, "createdAt": stamp(at), **members}
    return someone.sign(f"did:dfos:{typ or kind}", {name: each for name, each in payload.items() if each is not GONE})


def artifact(someone, **changes):
    return state(someone, "artifact", **{"content": {"$schema": "s", "n": next(_numbers)}, **changes})


def witness(someone, target, **changes):
    return state(someone, "countersign", targetCID=cid_in(target), **changes)


def beacon(someone, **changes):
    return state(someone, "beacon", **{"merkleRoot": "ab" * 32, **changes})


def grant(issuer, holder, work, action="read", **changes):
    """In the form of the issuer's generation."""
    holder = getattr(holder, "did", holder)
    if length_of(issuer) == 31:
        return issuer.grant(holder, f"chain:{work.id if work else '*'}", action, **{"iat": START, **changes})
    types = ["VerifiableCredential", f"DFOSContent{action.title()}"]
    subject = {"contentId": work.id} if work else {}
    vc = {"@context": ["https://www.w3.org/ns/credentials/v2"], "type": types, "credentialSubject": subject}
    claims = {"iss": issuer.did, "sub": holder, "exp": START * 2, "iat": START, "vc": vc, **changes}
    return issuer.sign("vc+jwt", claims, cid=None)


def bearer(someone, audience, **changes):
    now = int(time.time())
    claims = {"iss": someone.did, "sub": someone.did, "aud": audience, "exp": now + 300, "iat": now - 9, **changes}
    return {"Authorization": f"Bearer {someone.sign('JWT', claims, cid=None)}"}


class Work:
    """A content chain. Each change returns a new one, so a second change of the old one is a fork."""

    def __init__(self, author, document=None, **changes):
        self.author, self.time, self.log = author, START, []
        self._sign("create", author, document, changes)
        self.id = ident(cid_bytes(self.payload), length_of(author))

    def then(self, kind="update", by=None, document=None, later=60, **changes):
        other = copy.copy(self)
        other.time += later
        other._sign(kind, by or self.author, document, {"previousOperationCID": self.head, **changes})
        return other

    def _sign(self, kind, signer, document, changes):
        self.document = document or {"text": "Schaak op vrijdag ♞", "n": next(_numbers)}
        members = {} if kind == "delete" else {"documentCID": cid(self.document), "baseDocumentCID": None}
        members.update({"note": None} if length_of(signer) == 22 else {})
        self.token = state(signer, kind, "content-op", self.time, **{**members, **changes})
        self.payload = unb64(self.token.split(".")[1])
        self.log, self.head, self.data = [*self.log, self.token], cid_in(self.token), compact(self.document)


class Door:
    """`send(method, path, headers, **options)` gives a response with `status_code`, `headers`, `json` and `data`."""

    def __init__(self, send, length=31):
        self.send, self.length = send, length

    @classmethod
    def alone(cls, path, length=31, **options):
        client = Client(create_relay(path, seed=os.urandom(32), **options))

        def send(method, path, headers=(), **options):
            return client.open(path, method=method, headers=dict(headers), errors_stream=door.errors, **options)

        door = cls(send, length)
        door.path, door.errors = path, io.StringIO()
        return door

    @classmethod
    def of(cls, planet, length=31):
        return cls(
            lambda method, path, headers=(), **more: planet.request(method, DFOS + path, headers, **more), length
        )

    @classmethod
    def at(cls, url, length=31):
        def send(method, path, headers=(), **options):
            response = requests.request(method, url + path, headers=dict(headers), timeout=60, **options)
            is_json = "json" in response.headers["Content-Type"]
            response.data, response.json = response.content, response.json() if is_json else None
            return response

        door = cls(send, length)
        door.url = url
        return door

    @property
    def prefix(self):
        return "/proof/v1" if self.length == 31 else ""

    @property
    def known(self):
        return self.send("GET", "/.well-known/dfos-relay").json

    def results(self, *tokens, headers=()):
        response = self.send("POST", self.prefix + "/operations", headers, json={"operations": tokens})
        assert response.status_code == 200, response.data
        return response.json["results"]

    def post(self, *tokens, **options):
        """Return the status of each, or its error."""
        return [result.get("error", result["status"]) for result in self.results(*tokens, **options)]

    def holds(self, *things, **options):
        tokens = [token for each in things for token in ([each] if isinstance(each, str) else each.log)]
        assert set(said := self.post(*tokens, **options)) <= {"new", "duplicate"}, said
        return self

    def get(self, path):
        response = self.send("GET", self.prefix + path)
        return response.json if response.status_code == 200 else response.status_code

    def head(self, thing):
        found = self.get(f"/content/{thing.id}" if isinstance(thing, Work) else f"/identities/{thing.did}")
        return None if found == 404 else found["headCID"]

    def as_(self, someone, **changes):
        return bearer(someone, self.known["did"], **changes) if someone else {}

    def upload(self, work, by=None, data=None):
        headers = self.as_(by or work.author)
        return self.send("PUT", f"/content/{work.id}/blob/{work.head}", headers, data=data or work.data)

    def download(self, work, by=None, credential=None, ref="", headers=()):
        headers = {**self.as_(by), **({"X-Credential": credential} if credential else {}), **dict(headers)}
        return self.send("GET", f"/content/{work.id}/blob{ref and '/'}{ref}", headers)


def refusal(response):
    assert b"Schaak" not in response.data
    return f"{response.status_code} {response.json['error']}"
