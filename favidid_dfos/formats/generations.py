"""The two wire formats of DFOS. Both say `version: 1`, so only the length of the claimed DID tells them apart."""

from __future__ import annotations

import sys
from typing import NamedTuple

from favidid_core.did import DFOS, is_dfos

from ..errors import Invalid, quoted

_ANY = sys.maxsize


class Generation(NamedTuple):
    id_length: int
    routes: str  # where a relay has its operations and identities
    next_page: str  # the member of a log's page that leads on
    operations: tuple[str, ...]
    forks: bool
    services: bool
    key_proofs: bool  # whether we write one for each new key
    unknown_fields: bool
    fractions: bool
    most_keys: int  # in one role
    longest_key_id: int
    longest_operation: int  # bytes of CBOR
    longest_auth: int  # seconds that an auth token may last
    siwd_types: tuple[str | None, ...]
    exact_siwd: bool  # whether a challenge has only one spelling
    credential_type: str  # of those that we issue
    kinds: tuple[str, ...]  # of the tokens that a relay takes, in the order in which it works through a batch
    needs_current_key: tuple[str, ...]  # the kinds that a relay takes with a former key only from its peers
    notes: bool  # whether a content operation has one
    longest_text: int  # of a note, a $schema or a document's CID


CURRENT = Generation(
    id_length=31,
    routes="/proof/v1",
    next_page="next",
    operations=("create", "update", "delete", "restore"),
    forks=False,
    services=True,
    key_proofs=True,
    unknown_fields=True,
    fractions=False,
    most_keys=256,
    longest_key_id=_ANY,
    longest_operation=65536,
    longest_auth=86400,
    siwd_types=("did:dfos:siwd",),
    exact_siwd=True,
    credential_type="did:dfos:credential",
    kinds=("identity-op", "revocation", "credential", "artifact", "content-op", "countersign"),
    needs_current_key=("artifact", "content-op", "countersign"),
    notes=False,
    longest_text=_ANY,
)
LEGACY = Generation(
    id_length=22,
    routes="",
    next_page="cursor",
    operations=("create", "update", "delete"),
    forks=True,
    services=False,
    key_proofs=False,
    unknown_fields=False,
    fractions=True,
    most_keys=16,
    longest_key_id=64,
    longest_operation=_ANY,
    longest_auth=_ANY,
    siwd_types=("did:dfos:siwd", "JWT", None),
    exact_siwd=False,
    credential_type="vc+jwt",
    kinds=("identity-op", "beacon", "artifact", "content-op", "countersign"),
    needs_current_key=(),
    notes=True,
    longest_text=256,
)


def generation_of(did: object) -> Generation:
    """One genesis gives a DID of each length, and the shorter is the start of the longer. They are two identities."""
    if not isinstance(did, str) or not is_dfos(did):
        raise Invalid(f"{quoted(did)} is not a whole did:dfos, which has 31 or 22 characters after that.", "bad-did")
    return CURRENT if len(did) - len(DFOS) == CURRENT.id_length else LEGACY


def generation_of_content(content_id: str) -> Generation:
    if not is_dfos(DFOS + content_id):
        raise Invalid(f"{quoted(content_id)} is not a whole content id, which has 31 or 22 characters.", "bad-did")
    return generation_of(DFOS + content_id)


def is_legacy_content(content_id: str) -> bool:
    return len(content_id) == LEGACY.id_length
