"""What an Edge reads: keys, saved codes, links, and a Planet's answers."""

# ruff: noqa: PT017

from __future__ import annotations

import hashlib
import http.client
import io
import json
import math
import os
import re
import unicodedata
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from unittest import mock

import requests
import urllib3
from nacl.pwhash import argon2id
from nacl.secret import SecretBox

from favidid_core.origin import Origin
from favidid_edge import BadAddress, BadKey, ConsentRequest, Edge, FaviDiDError, keyfile, keyformats, recovery
from favidid_edge.folder import Folder
from favidid_edge.handshake import Grant, parse_link

from .core import JSON_WORDS, KEY, TEXT_WORDS, is_one_line
from .target import as_text, target

_BOX = SecretBox(argon2id.kdf(32, b"p", bytes(16), opslimit=1, memlimit=8192)).encrypt(KEY.seed, bytes(24))
_LOCK = {"kdf": "argon2id", "passes": 1, "memory": 8192, "salt": bytes(16).hex(), "box": _BOX.hex()}
_HOME = Origin.parse("example.com")
_CHALLENGE = (
    'HTTP/1.1 401 No\nDate: Fri, 15 Jan 2027 08:00:00 GMT\nWWW-Authenticate: FaviDiD0-3 Realm="r" Nonce="n"\n\n'
)
_SUCCESS = (
    "HTTP/1.1 200 OK\nContent-Type: application/json\nSet-Cookie: PlanetaryCode=c; {}\n\n"
    '{{"proto":"FaviDiD-Auth","success":true,"nonce":"n"}}'
)
_MOVED = "HTTP/1.1 301 Moved\nLocation: https://www.example.com/Favicond_/favidid/auth\n\n"


@target(
    keyfile.encode(KEY),
    json.dumps({"format": keyfile.KIND, "version": 1, "did": KEY.did_key, "locked": _LOCK}),
    words=(*JSON_WORDS, '"locked":', '"seed":'),
)
def key_file(data: bytes, scratch: Path) -> bool:
    """A key file gives the key that it names, and is stored so that it reads the same."""
    try:
        key = keyfile.KeyFile(data, "key.json", lambda: "p")
        assert keyfile.KeyFile(key.data, "key.json", lambda: "p").did == key.did
        # A lock may ask for more time and memory than a run has.
        if key.locked and int(json.loads(key.data)["locked"]["memory"]) > 2**20:
            return False
        assert key.identity.did == key.did
    except BadKey as error:
        assert KEY.seed.hex() not in str(error)
        return False
    return True


@target(
    *(keyformats.encode(KEY, form) for form in keyformats.FORMATS),
    f"# mine\n0x{KEY.seed.hex(':')}".encode("utf-16"),
    words=(*JSON_WORDS, "-----BEGIN PRIVATE KEY-----", "ENCRYPTED ", "FDD1", "=", "#", *TEXT_WORDS),
)
def key_format(data: bytes, scratch: Path) -> bool:
    """A key that was read comes back from every format, and no message shows the secret."""
    try:
        identity = keyformats.decode(data, "key")
    except BadKey as error:
        assert not re.search(r"[\w+/]{20}", str(error))
        return False
    for form in keyformats.FORMATS:
        assert keyformats.decode(keyformats.encode(identity, form), "key").seed == identity.seed
    return True


@target(
    recovery.encode(KEY.seed),
    "My key:\n" + recovery.encode(KEY.seed).lower().replace("0", "o"),
    words=("FDD1", "FDD2", *TEXT_WORDS),
    longest=512,
)
def recovery_key(data: bytes, scratch: Path) -> bool:
    """Any seed comes back, and a text gives a seed only if it spells out all of its key, checksum too."""
    seed = data[:32].ljust(32)
    assert recovery.decode(recovery.encode(seed)) == seed
    try:
        found = recovery.decode(as_text(data))
    except BadKey:
        return False
    if found is not None:
        spelled = re.sub("[^0-9A-Z]", "", unicodedata.normalize("NFKC", as_text(data)).upper())
        assert recovery.encode(found).replace("-", "") in re.sub("[IL]", "1", spelled.replace("O", "0"))
    return found is not None


@target(
    '{"version": 1, "origin": "https://example.com", "code": "c", "expires": 1800000000.5}',
    '{"version": 1, "code": "c", "expires": null}',
    words=(*JSON_WORDS, '"moved":"example.com",', '"moved":'),
)
def saved_code(data: bytes, scratch: Path) -> bool:
    """A saved code is passed over, or fits in a cookie and has an end that can come."""
    with mock.patch.dict(os.environ, FAVIDID_EDGE_HOME=str(scratch)):
        folder = Folder("default")
    if not (scratch / "sessions").exists():
        folder.save_grant(KEY.did, Grant(_HOME, "c", None), requested=_HOME)
    next((scratch / "sessions").iterdir()).write_bytes(data)
    if (grant := folder.grant(KEY.did, _HOME)) is None:
        return False
    assert grant.origin == _HOME
    assert re.fullmatch(r"[!-:<-~]+", grant.code)
    assert grant.expires is None or not math.isnan(grant.expires)
    return True


@target("<https://example.com/Favicond_/favidid/login#a=b&invite=s3cret%41.>", words=("#invite=", "%0a", *TEXT_WORDS))
def link(data: bytes, scratch: Path) -> bool:
    """An invite fits in a header, and no message shows one."""
    # Made from the input, so that the fuzzer cannot also put it where a message may show it.
    secret = hashlib.sha256(data).hexdigest()[:12]
    address, mark, fragment = as_text(data).partition("#")
    try:
        token = parse_link(address + mark + fragment.replace("s3cret", secret))[1]
    except BadAddress as error:
        assert secret not in str(error)
        return False
    assert re.fullmatch(r"[!-~]{0,200}", token)
    return True


@target(
    f"{_CHALLENGE}\0{_SUCCESS.format('Max-Age=100')}",
    f"{_MOVED}\0{_CHALLENGE}\0{_SUCCESS.format('Expires=Fri, 15 Jan 2027 09:00:00 +0100')}",
    words=(
        *(f"\n{name}: " for name in ("Retry-After", "F-Reason", "Location", "Content-Length", "Set-Cookie", "Date")),
        *("\nTransfer-Encoding: chunked", "\nContent-Encoding: gzip", "429", "503", "302", "https://[", "FaviDiD1"),
        *JSON_WORDS,
    ),
)
def answers(data: bytes, scratch: Path) -> bool:
    """The input is a Planet's raw answers. The Edge asks a few times, over HTTPS, and proves only after consent."""
    waiting, agreed, sent = data.split(b"\0"), [], []

    def consent(asked: ConsentRequest) -> bool:
        assert is_one_line(asked.realm)
        agreed.append(asked.origin)
        return True

    def send(adapter: Any, request: Any, **options: Any) -> requests.Response:
        sent.append(request)
        assert len(sent) <= 5
        assert request.url.startswith("https://")
        assert "Authorization" not in request.headers or agreed
        return adapter.build_response(request, _received(waiting.pop(0) if waiting else b""))

    with mock.patch.object(requests.adapters.HTTPAdapter, "send", send):
        try:
            session = Edge(KEY, consent).login("example.com")
        except FaviDiDError as error:
            assert is_one_line(str(error))
            assert 0 <= getattr(error, "retry_after", 0) < math.inf
            return False
    assert agreed == [session.origin]
    return True


def _received(raw: bytes) -> urllib3.HTTPResponse:
    """As urllib3 reads it from a socket."""
    connection: Any = SimpleNamespace(makefile=lambda mode: io.BufferedReader(io.BytesIO(raw)))
    try:
        (read := http.client.HTTPResponse(connection, method="POST")).begin()
        return urllib3.HTTPResponse(
            read, read.getheaders(), read.status, preload_content=False, decode_content=False, original_response=read
        )
    except (http.client.HTTPException, urllib3.exceptions.HTTPError) as error:
        raise requests.ConnectionError(error) from error
