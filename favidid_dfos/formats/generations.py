"""The two wire formats of DFOS. Both say `version: 1`, so only the length of the claimed DID tells them apart."""

from __future__ import annotations

import sys
from typing import NamedTuple

from favidid_core.did import DFOS, is_dfos

from ..errors import Invalid, quoted

_UNLIMITED = sys.maxsize


class Generation(NamedTuple):
    """The rules that differ between the two formats."""

    id_length: int
    routes: str  # where a relay has its operations and identities
    cursor_field: str  # the field of a log page that holds the next cursor
    operations: tuple[str, ...]
    forks: bool
    services: bool
    key_proofs: bool  # whether we write one for each new key
    unknown_fields: bool
    fractions: bool
    max_keys: int  # in one role
    max_key_id_length: int
    max_operation_bytes: int  # bytes of CBOR
    max_auth_seconds: int  # seconds that an auth token may last
    siwd_types: tuple[str | None, ...]
    canonical_siwd: bool  # whether a challenge must be in canonical form
    credential_type: str  # of those that we issue
    kinds: tuple[str, ...]  # of the tokens that a relay accepts, in the order in which it processes a batch
    needs_current_key: tuple[str, ...]  # the kinds that a relay accepts with a former key only from its peers
    notes: bool  # whether a content operation has one
    max_text_length: int  # of a note, a $schema or a document's CID


CURRENT = Generation(
    id_length=31,
    routes="/proof/v1",
    cursor_field="next",
    operations=("create", "update", "delete", "restore"),
    forks=False,
    services=True,
    key_proofs=True,
    unknown_fields=True,
    fractions=False,
    max_keys=256,
    max_key_id_length=_UNLIMITED,
    max_operation_bytes=65536,
    max_auth_seconds=86400,
    siwd_types=("did:dfos:siwd",),
    canonical_siwd=True,
    credential_type="did:dfos:credential",
    kinds=("identity-op", "revocation", "credential", "artifact", "content-op", "countersign"),
    needs_current_key=("artifact", "content-op", "countersign"),
    notes=False,
    max_text_length=_UNLIMITED,
)
LEGACY = Generation(
    id_length=22,
    routes="",
    cursor_field="cursor",
    operations=("create", "update", "delete"),
    forks=True,
    services=False,
    key_proofs=False,
    unknown_fields=False,
    fractions=True,
    max_keys=16,
    max_key_id_length=64,
    max_operation_bytes=_UNLIMITED,
    max_auth_seconds=_UNLIMITED,
    siwd_types=("did:dfos:siwd", "JWT", None),
    canonical_siwd=False,
    credential_type="vc+jwt",
    kinds=("identity-op", "beacon", "artifact", "content-op", "countersign"),
    needs_current_key=(),
    notes=True,
    max_text_length=256,
)


def generation_of(did: object) -> Generation:
    """Return a DID's generation, by its length.

    One genesis gives a DID of each length, and the shorter is a prefix of the longer. They are separate identities.
    """
    if not isinstance(did, str) or not is_dfos(did):
        raise Invalid(f"{quoted(did)} is not a valid did:dfos, which has 31 or 22 characters after that.", "bad-did")
    return CURRENT if len(did) - len(DFOS) == CURRENT.id_length else LEGACY


def generation_of_content(content_id: str) -> Generation:
    if not is_dfos(DFOS + content_id):
        raise Invalid(f"{quoted(content_id)} is not a valid content id, which has 31 or 22 characters.", "bad-did")
    return generation_of(DFOS + content_id)


def is_legacy_content(content_id: str) -> bool:
    return len(content_id) == LEGACY.id_length
