"""The base exception, and the reasons for which a sign-in is refused."""

from __future__ import annotations

from enum import Enum


class FaviDiDError(Exception):
    """The base of every FaviDiD error. Its message is one line: the cause, then the next step."""


class MissingExtra(FaviDiDError, ImportError):
    """A library is not installed."""


class Reason(Enum):
    """The values of F-Reason in a FaviDiD sign-in. The other methods add their own."""

    BAD_DID = "bad-did"
    BAD_PROOF = "bad-proof"
    BAD_NONCE = "bad-nonce"
    WRONG_DOMAIN = "wrong-domain"
    CLOCK = "clock"
    NOT_A_MEMBER = "not-a-member"
    BAD_INVITE = "bad-invite"
    PENDING = "pending"
    BLOCKED = "blocked"
    ENDED = "ended"
    HTTPS_REQUIRED = "https-required"


class Refusal(FaviDiDError):
    """A sign-in failed a check."""

    def __init__(self, reason: Reason, message: str = "") -> None:
        super().__init__(message or reason.value)
        self.reason = reason
