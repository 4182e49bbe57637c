"""What DFOS signs. The input is signed first, so that the fuzzer gets past the signature and the CID."""

# ruff: noqa: PT017

from __future__ import annotations

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from favidid_core.json_reader import read_json, read_strict_object
from favidid_core.jws import decode_base64url, encode_base64url
from favidid_dfos import (
    Chain,
    Holder,
    Invalid,
    check_document,
    document_cid,
    merkle_proofs,
    verify_auth_token,
    verify_chain,
    verify_credential,
    verify_inclusion,
)
from favidid_dfos.formats.encoding import as_javascript, cbor, cid_of
from favidid_dfos.formats.generations import LEGACY
from favidid_dfos.relay_api import identity_relay, messages
from favidid_dfos.siwd.proof import Challenge, Proof

from .core import JSON_WORDS, KEY, NOW, is_one_line
from .target import as_text, target

_SERVICES = [{"id": "r", "type": "DfosRelay", "endpoint": "e"}, {"id": "o", "type": "Other"}]
_NEW, _OLD = (Holder.create(KEY.seed, legacy=legacy, now=NOW) for legacy in (False, True))
_ASKED = Challenge.new("example.com", "n", NOW, "hello")
WORDS = (*JSON_WORDS, "1.0", "1.5", '"restore"', '"delete"', '"services"', '"ContentAnchor"', '"prf"', '"*"')


def opened(token: str) -> bytes:
    """Return the header and the payload, a line each."""
    return b"\n".join(map(decode_base64url, token.split(".")[:2]))


def signed(data: bytes) -> str:
    header, _, payload = data.partition(b"\n")
    with suppress(ValueError, TypeError, Invalid):
        cid = cid_of(cbor(as_javascript(read_json(payload), LEGACY)))
        header = json.dumps({**read_json(header), "cid": cid}).encode()
    signed = f"{encode_base64url(header)}.{encode_base64url(payload)}"
    return f"{signed}.{encode_base64url(KEY.sign(signed.encode()))}"


def _resolve(did: str) -> Chain:
    return (_OLD if did == _OLD.did else _NEW).chain


def _any_passes(*checks: Callable[[], object]) -> bool:
    for check in checks:
        try:
            check()
            return True
        except Invalid as error:
            assert is_one_line(str(error))
    return False


@target(*(opened(each.log[1]) for each in (_NEW.update(services=_SERVICES), _OLD.update(), _NEW.delete())), words=WORDS)
def dfos_operation(data: bytes, scratch: Path) -> bool:
    """What is taken can be stored, and shown."""

    def extended(holder: Holder) -> None:
        chain = verify_chain([*holder.log, signed(data)], did=holder.did)
        assert Chain.load(chain.dump()) == chain
        json.dumps(chain.resolution(), allow_nan=False, ensure_ascii=False).encode()

    return _any_passes(lambda: extended(_NEW), lambda: extended(_OLD))


@target(
    *(opened(each.credential(_NEW.did, {"chain:*": "read"}, expires=NOW + 9, now=NOW)) for each in (_NEW, _OLD)),
    opened(_NEW.auth_token("relay", now=NOW)),
    opened(_NEW.answer(_ASKED)),
    words=WORDS,
)
def dfos_token(data: bytes, scratch: Path) -> bool:
    """A credential, an auth token or a proof. Each is also tried as a revocation."""
    token, asked = signed(data), {"holder": _NEW.did, "resource": "chain:a", "action": "read"}

    def granted(token: str, root: Holder, *revocations: str) -> None:
        verify_credential(token, **asked, root=root.did, resolve=_resolve, revocations=lambda _: revocations, now=NOW)

    _any_passes(lambda: granted(_NEW.credential("*", {"chain:*": "read"}, expires=NOW + 9, now=NOW), _NEW, token))
    return _any_passes(
        lambda: granted(token, _NEW),
        lambda: granted(token, _OLD),
        lambda: verify_auth_token(token, audience="relay", resolve=_resolve, now=NOW),
        lambda: Proof.read(token, claimed_did=_NEW.did, domain="example.com", nonce="n", now=NOW).verify(_NEW.chain),
    )


@target(decode_base64url(_ASKED.encode()), words=(*JSON_WORDS, ',"did":"x"'))
def dfos_challenge(data: bytes, scratch: Path) -> bool:
    """The signer signs the very bytes that it was sent."""
    try:
        challenge = Challenge.decode(encode_base64url(data))
        proof = _NEW.answer(challenge)
    except Invalid as error:
        assert is_one_line(str(error))
        return False
    assert decode_base64url(proof.split(".")[1]) == data
    return True


class _Store:
    def chain(self, did: str) -> Chain:
        return _resolve(did)

    def token(self, did: str, cid: str) -> str:
        return _NEW.log[0]

    def dids_with_operation(self, cid: str) -> list[str]:
        return [_NEW.did]

    def entries(self, did: str, after: str | None, limit: int) -> list[tuple[str, str]]:
        assert 1 <= limit <= 1000
        return [(_NEW.chain.head, _NEW.log[0])]


@target(f"/proof/v1/identities/{_NEW.did}/log\n10\n{_NEW.chain.head}", f"/proof/v1/operations/{_NEW.chain.head}")
def dfos_route(data: bytes, scratch: Path) -> bool:
    """A path, then its limit and its after."""
    path, *query = as_text(data).split("\n")
    return identity_relay.read(_Store(), *messages.split_path(path), dict(zip(("limit", "after"), query)))[0] == 200


@target(
    '{"$schema":"https://schemas.dfos.com/post/v1","format":"reply","cover":{"id":"a"},"topics":["b"]}',
    '{"$schema":"https://schemas.dfos.com/manifest/v1","entries":{"ab":"did:a:b"}}',
    json.dumps(merkle_proofs("abc")["a"]),
    words=(*JSON_WORDS, '"attachments"', '"uri"', "profile"),
)
def dfos_document(data: bytes, scratch: Path) -> bool:
    """A standard document, or an inclusion proof."""
    try:
        value = read_strict_object(data.decode())
    except ValueError:
        return False
    _any_passes(lambda: verify_inclusion(value, root=""))
    return _any_passes(lambda: (document_cid(value, legacy=True), check_document(value, legacy=True)))
