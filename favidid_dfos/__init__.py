"""DFOS: identities, credentials, signed content and relays. It needs the `dfos` extra."""

from favidid_core import FaviDiDError

from .content.chain import Content, document_cid, verify_content
from .content.credentials import Credential, verify_credential
from .content.merkle import merkle_proofs, merkle_root, verify_inclusion
from .content.schemas import check_document
from .content.statements import Statement, verify_artifact, verify_beacon, verify_countersignature
from .errors import Invalid, RelayError
from .holder import Holder
from .identity.auth_tokens import verify_auth_token
from .identity.chain import Chain, verify_chain
from .relay_api.resolver import resolve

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
