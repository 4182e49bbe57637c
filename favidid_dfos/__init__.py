"""DFOS identities: chains, credentials and relays. It needs the `dfos` extra."""

from favidid_core import FaviDiDError

from .auth_tokens import verify_auth_token
from .chain import Chain, verify_chain
from .credentials import Credential, verify_credential
from .errors import Invalid, RelayError
from .holder import Holder
from .resolver import resolve

__all__ = [
    "Chain",
    "Credential",
    "FaviDiDError",
    "Holder",
    "Invalid",
    "RelayError",
    "resolve",
    "verify_auth_token",
    "verify_chain",
    "verify_credential",
]
