"""The whole relay, over WSGI."""

from __future__ import annotations

import shutil
from pathlib import Path

from werkzeug.test import Client

from favidid_dfos import Holder, verify_content
from favidid_dfos.formats.encoding import cid_of
from favidid_dfos.formats.generations import generation_of
from favidid_dfos.relay import create_relay

from .core import KEY, is_one_line
from .dfos import WORDS, opened, signed
from .target import target

_THEN = 1772841600  # a relay goes by the real clock
_NEW, _OLD = (Holder.create(KEY.seed, legacy=legacy, now=_THEN) for legacy in (False, True))
_CHAINS = {each.did: each.chain for each in (_NEW, _OLD)}
_FIRST = {each: each.create_content({"a": 1}, now=_THEN) for each in (_NEW, _OLD)}
_WORKS = {
    each: verify_content([_FIRST[each]], resolve=_CHAINS.__getitem__, revocations=lambda _: []) for each in _FIRST
}
_PUBLIC = _NEW.credential("*", {"chain:*": "read"}, expires=2**32, now=_THEN)


def _relay(scratch: Path) -> Client:
    """Each input meets the same relay, with an identity and a chain of each generation."""
    first, path = scratch / "first.db", scratch / "relay.db"
    if not first.exists():
        client = Client(create_relay(first, seed=bytes(32)))
        for holder, token in _FIRST.items():
            client.post(generation_of(holder.did).routes + "/operations", json={"operations": [*holder.log, token]})
    return Client(create_relay(shutil.copyfile(first, path), seed=bytes(32)))


@target(
    *(opened(each.update_content(work, {}, credential=_PUBLIC, now=_THEN)) for each, work in _WORKS.items()),
    *map(opened, (_NEW.artifact({"$schema": "s"}), _OLD.beacon("a" * 64), _PUBLIC, _NEW.revocation(_PUBLIC))),
    opened(_NEW.countersignature(cid_of(b""), relation="r")),
    words=(*WORDS, '"note"', '"authorization"', "\\ud800"),
)
def relay_token(data: bytes, scratch: Path) -> bool:
    """A token of any kind, at both generations' routes, and as each of the two headers of a download."""
    client, token = _relay(scratch), signed(data)
    results = [
        client.post(f"{at}/operations", json={"operations": [token]}).json["results"][0] for at in ("", "/proof/v1")
    ]
    assert all(is_one_line(result.get("error", "")) for result in results)
    headers = {"Authorization": f"Bearer {token}", "X-Credential": token}
    assert client.get(f"/content/{_WORKS[_NEW].id}/blob", headers=headers).status_code < 500
    return any(result["status"] == "new" or result.get("dependencyMissing") for result in results)


@target(
    f"/proof/v1/content/{_WORKS[_NEW].id}/log?limit=1&after={_WORKS[_NEW].head}",
    f"/operations/{_WORKS[_OLD].head}/countersignatures",
    f"/revocations/v1/issuer/{_NEW.did}?after=b",
    f"/1.0/identifiers/{_OLD.did}",
    words=("/blob", "/beacons/", "/identities/", "/credential/", "%ff", "%00"),
)
def relay_route(data: bytes, scratch: Path) -> bool:
    path, _, query = data.decode("latin-1").partition("?")
    status = _relay(scratch).get(environ_overrides={"PATH_INFO": path, "QUERY_STRING": query}).status_code
    assert status < 500 or status == 501
    return status == 200
