"""DFOS written from its description, with no code of ours: identities, a relay, and a browser's trip to a signer."""

import base64
import copy
import hashlib
import json
import re
import time
from datetime import datetime, timezone
from urllib.parse import parse_qsl, urlencode, urlsplit

import base58
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from .planet import code_in

DFOS = "/Favicond_/favidid/dfos"
ROLES = ("authKeys", "assertKeys", "controllerKeys")
START = 1772841600  # 2026-03-07


def b64(data):
    return base64.urlsafe_b64encode(data).rstrip(b"=").decode()


def unb64(text):
    return json.loads(base64.urlsafe_b64decode(text + "=="))


def compact(value):
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False).encode(errors="backslashreplace")


def cbor(value):
    def head(major, number):
        if number < 24:
            return bytes([major << 5 | number])
        step = next(step for step in range(4) if number < 256 ** (1 << step))
        return bytes([major << 5 | 24 + step]) + number.to_bytes(1 << step, "big")

    if value is None or isinstance(value, bool):
        return {None: b"\xf6", False: b"\xf4", True: b"\xf5"}[value]
    if isinstance(value, (int, float)):
        return head(0, int(value)) if value >= 0 else head(1, -1 - int(value))
    if isinstance(value, str):
        return head(3, len(data := value.encode(errors="replace"))) + data
    if isinstance(value, list):
        return head(4, len(value)) + b"".join(map(cbor, value))
    return head(5, len(value)) + b"".join(cbor(name) + cbor(value[name]) for name in sorted(value, key=cbor))


def cid_bytes(payload):
    return bytes.fromhex("01711220") + hashlib.sha256(cbor(payload)).digest()


def cid(payload):
    return "b" + base64.b32encode(cid_bytes(payload)).decode().lower().rstrip("=")


def cid_in(token):
    return unb64(token.split(".")[0])["cid"]


def ident(data, length):
    return "".join("2346789acdefhknrtvz"[byte % 19] for byte in hashlib.sha256(data).digest()[:length])


def stamp(seconds):
    return datetime.fromtimestamp(int(seconds), timezone.utc).strftime("%Y-%m-%dT%H:%M:%S.000Z")


def without_none(members):
    return {name: value for name, value in members.items() if value is not None}


class DfosKey:
    def __init__(self, key_id=None):
        self.private = Ed25519PrivateKey.generate()
        public = self.private.public_key().public_bytes_raw()
        self.id = key_id or "key_" + ident(public, 22)
        multikey = "z" + base58.b58encode(b"\xed\x01" + public).decode()
        self.entry = {"id": self.id, "type": "Multikey", "publicKeyMultibase": multikey}

    def sign(self, header, payload):
        """A member of the header that is None is left out. The payload may be ready bytes."""
        data = payload if isinstance(payload, bytes) else compact(payload)
        signed = f"{b64(compact(without_none({'alg': 'EdDSA', **header})))}.{b64(data)}"
        return f"{signed}.{b64(self.private.sign(signed.encode()))}"


class Someone:
    """An identity. Each change returns a new one, so the old one is a thief who has kept the old key."""

    def __init__(self, length=31, header=(), **changes):
        self.key, self.time = DfosKey(), START
        payload = {"version": 1, "type": "create", **dict.fromkeys(ROLES, [self.key.entry]), "createdAt": stamp(START)}  # noqa: RUF024
        payload = without_none({**payload, **changes})
        self.did = "did:dfos:" + ident(cid_bytes(payload), length)
        self.log = [self.sign("did:dfos:identity-op", payload, **{"kid": self.key.id, **dict(header)})]

    def sign(self, typ, payload, /, **header):
        return self.key.sign({"typ": typ, "kid": f"{self.did}#{self.key.id}", "cid": cid(payload), **header}, payload)

    def but(self, **changes):
        other = copy.copy(self)
        vars(other).update(changes)
        return other

    def then(self, kind, key=None, later=60, header=(), **changes):
        payload = {"version": 1, "type": kind, "previousOperationCID": cid_in(self.log[-1])}
        payload.update({role: [(key or self.key).entry] for role in ROLES if kind == "update"})
        payload = without_none({**payload, "createdAt": stamp(self.time + later), **changes})
        token = self.sign("did:dfos:identity-op", payload, **dict(header))
        return self.but(key=key or self.key, time=self.time + later, log=[*self.log, token])

    def rotated(self, **options):
        return self.then("update", DfosKey(), **options)

    def proof(self, challenge, header=(), **changes):
        header = {"cid": None, **dict(header)}
        return self.sign("did:dfos:siwd", without_none({**challenge, **changes}), **header)

    def grant(self, audience, resource="chain:*", action="read", header=(), **changes):
        now = int(time.time())
        payload = {"version": 1, "type": "DFOSCredential", "iss": self.did, "aud": audience}
        payload.update({"att": [{"resource": resource, "action": action}], "prf": [], "exp": START * 2, "iat": now - 9})
        return self.sign("did:dfos:credential", without_none({**payload, **changes}), **dict(header))

    def revocation(self, credential, **changes):
        payload = {"version": 1, "type": "revocation", "did": self.did, "credentialCID": cid_in(credential)}
        return self.sign("did:dfos:revocation", {**payload, "createdAt": stamp(START), **changes})

    def content(self):
        """Return a content id, and the first operation of its chain."""
        payload = {"version": 1, "type": "create", "did": self.did, "documentCID": cid({}), "baseDocumentCID": None}
        payload["createdAt"] = stamp(START)
        return ident(cid_bytes(payload), 31), self.sign("did:dfos:content-op", payload)


def as_json(value, status=200):
    return status, {"Content-Type": "application/json"}, json.dumps(value).encode()


class StandInRelay:
    """It serves whatever logs it is given, and checks nothing."""

    def __init__(self, *people):
        self.logs, self.revoked, self.page = {}, {}, 1000
        self.serves(*people)

    def serves(self, *people):
        self.logs.update({someone.did: someone.log for someone in people})

    def __call__(self, request):
        path, query = urlsplit(request.path).path, dict(parse_qsl(urlsplit(request.path).query))
        if path == "/.well-known/dfos-relay":
            return as_json({"protocol": "dfos-web-relay"})
        if path.startswith("/revocations/v1/credential/"):
            token = self.revoked.get(path.rpartition("/")[2])
            return as_json({"revoked": bool(token), **({"revocation": token} if token else {})})
        asked = re.fullmatch(r"(/proof/v1)?/(?:identities/(did:dfos:(\w+))|content/(\w+))/log", path)
        log = asked and self.logs.get(asked[2] or asked[4])
        if log is None or bool(asked[1]) != (len(asked[3] or asked[4]) == 31):
            return as_json({"error": "not found"}, 404)
        cids, after = list(map(cid_in, log)), query.get("after")
        if after and after not in cids and asked[1]:
            return as_json({"error": "invalid cursor"}, 400)
        start = 0 if not after else cids.index(after) + 1 if after in cids else len(log)
        size = min(self.page, int(query["limit"]))
        entries = [{"cid": cid_in(token), "jwsToken": token} for token in log[start : start + size]]
        last = entries[-1]["cid"] if len(entries) == size else None
        return as_json({"entries": entries, "next" if asked[1] else "cursor": last})


class Trip:
    """One browser, which has been sent to a signer."""

    def __init__(self, planet, headers=(), path=DFOS + "/start", started=None, **options):
        self.planet, self.options = planet, options
        self.started = started or planet.request("POST", path, {"F-Signer": "hosted", **dict(headers)}, **options)
        self.cookie = self.started.headers["Set-Cookie"].partition(";")[0]
        self.query = dict(parse_qsl(urlsplit(self.started.json["url"]).query))
        self.challenge = unb64(self.query["challenge"])

    def back(self, someone, headers=(), **query):
        query = without_none({"jws": someone.proof(self.challenge), "did": someone.did, **query})
        headers = {"Cookie": self.cookie, **dict(headers)}
        return self.planet.request("GET", f"{DFOS}/callback?{urlencode(query)}", headers, **self.options)


def knock(planet, someone, invite=None, headers=(), **options):
    return Trip(planet, {**({"F-Invite": invite} if invite else {}), **dict(headers)}, **options).back(someone)


def sign_in(planet, someone, invite=None, headers=(), **options):
    response = knock(planet, someone, invite, headers, **options)
    assert response.status_code == 303, response.text
    return code_in(response)


def refused(response, status=403):
    assert response.status_code == status, response.text
    assert "Set-Cookie" not in response.headers
    return response.headers["F-Reason"]


def publish(planet, *tokens, legacy=False, link="", headers=(), **options):
    """Return the status of each, or its error."""
    path = f"{DFOS}{'' if legacy else '/proof/v1'}/operations"
    response = planet.request(
        "POST", path, {"F-Invite": link, **dict(headers)}, json={"operations": list(tokens)}, **options
    )
    assert response.status_code == 200, response.text
    return [result.get("error", result["status"]) for result in response.json["results"]]
