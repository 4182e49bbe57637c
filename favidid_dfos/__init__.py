"""DFOS: identities, credentials, signed content and relays. It needs the `dfos` extra."""

from favidid_core import FaviDiDError

from .auth_tokens import verify_auth_token
from .chain import Chain, verify_chain
from .content import Content, document_cid, verify_content
from .credentials import Credential, verify_credential
from .errors import Invalid, RelayError
from .holder import Holder
from .merkle import merkle_proofs, merkle_root, verify_inclusion
from .resolver import resolve
from .schemas import check_document
from .statements import Statement, verify_artifact, verify_beacon, verify_countersignature

__all__ = [
    "Chain",
    "Content",
    "Credential",
    "FaviDiDError",
    "Holder",
    "Invalid",
    "RelayError",
    "Statement",
    "check_document",
    "document_cid",
    "merkle_proofs",
    "merkle_root",
    "resolve",
    "verify_artifact",
    "verify_auth_token",
    "verify_beacon",
    "verify_chain",
    "verify_content",
    "verify_countersignature",
    "verify_credential",
    "verify_inclusion",
]
