"""The errors of the DFOS library."""

from __future__ import annotations

from typing import Literal

from favidid_core import FaviDiDError
from favidid_core.text import one_line

Cause = Literal[
    "bad-did",
    "bad-token",
    "bad-chain",
    "bad-document",
    "unknown-identity",
    "deleted",
    "wrong-key",
    "wrong-domain",
    "bad-nonce",
    "clock",
    "not-granted",
    "revoked",
]


class Invalid(FaviDiDError):
    """A DID, a token or a chain fails a check. `reason` is for programs, and the text for people."""

    def __init__(self, message: str, reason: Cause = "bad-token", *, needs: str = "") -> None:
        super().__init__(one_line(message))
        self.reason = reason
        self.needs = needs  # a DID or a CID, if receiving that could make the check pass


class RelayError(FaviDiDError):
    """A relay is down or slow, or its response breaks the protocol. The result of the request is unknown."""

    def __init__(self, relay: str, problem: str) -> None:
        self.problem = one_line(problem)  # without the address, which a page should not show
        super().__init__(f"The relay {relay} {self.problem}.")


def quoted(value: object) -> str:
    """Shorten and escape a value from a token, for use in a message."""
    return ascii(value[:80]) if isinstance(value, str) else "(no text)"
