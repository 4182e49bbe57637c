"""The Edge: holds a key, and signs in to Planets with it."""

from favidid_core import FaviDiDError
from favidid_core.origin import BadAddress

from .client import Edge
from .errors import (
    BadAnswer,
    BadArgument,
    BadCertificate,
    BadKey,
    ConsentRefused,
    NotSupported,
    RateLimited,
    SignInRefused,
    Unavailable,
    Unreachable,
)
from .handshake import ConsentRequest
from .identity import Identity

__all__ = [
    "BadAddress",
    "BadAnswer",
    "BadArgument",
    "BadCertificate",
    "BadKey",
    "ConsentRefused",
    "ConsentRequest",
    "Edge",
    "FaviDiDError",
    "Identity",
    "NotSupported",
    "RateLimited",
    "SignInRefused",
    "Unavailable",
    "Unreachable",
]
