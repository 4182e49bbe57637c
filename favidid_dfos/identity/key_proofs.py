"""Key proofs: a new key's own signature, which shows that its holder agrees to be listed in an identity.

We write them, since the DFOS platform ignores a key that has none. We do not require them, since identities that were
rotated before DFOS had them must keep signing in, and a controller has signed for each key in any case.
"""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from contextlib import suppress

from nacl.signing import SigningKey

from favidid_core import jws

from ..formats.encoding import encode_multikey
from ..formats.envelope import Envelope
from ..formats.generations import CURRENT
from .chain import Chain
from .operations import Contents, Operation

_HEADER = {"alg": "EdDSA", "typ": "did:dfos:key-add"}
_ROLES = ("auth", "assert", "controller")


def make(key: SigningKey, chain: Chain, contents: Contents, created: str) -> str:
    """Return the proof for the update that follows this chain's head, and gives the key its roles in `contents`."""
    multikey = encode_multikey(bytes(key.verify_key))
    # The members and their order are fixed. The controller is its own verifier here, so the nonce only has to be new.
    payload = {
        "nonce": hashlib.sha256(f"{chain.head} {multikey}".encode()).hexdigest()[:32],
        "audience": chain.did,
        "did": chain.did,
        "roleSet": ",".join(role for role, keys in zip(_ROLES, contents.roles) if multikey in keys.values()),
        "prevCID": chain.head,
        "publicKeyMultibase": multikey,
        "timestamp": f"{created.partition('.')[0]}.000Z",
    }
    return jws.sign(_HEADER, payload, lambda data: key.sign(data).signature)


def is_proved(multikey: str, log: Sequence[str]) -> bool:
    """Return whether the key has signed the genesis or a proof, and has been listed ever since."""
    for token in reversed(log):
        operation = Operation.parse(token, CURRENT)
        if operation.contents and not any(multikey in keys.values() for keys in operation.contents.roles):
            return False
        if multikey in _proved_keys(operation.envelope):
            return True
    return True


def _proved_keys(envelope: Envelope) -> list[object]:
    with suppress(ValueError, IndexError, AttributeError):
        if isinstance(proofs := envelope.jws.claims.get("keyProofs"), list):
            return [jws.decode_object(proof.split(".")[1]).get("publicKeyMultibase") for proof in proofs]
    return []
