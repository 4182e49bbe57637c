"""The Edge's errors, by cause."""

from __future__ import annotations

from favidid_core import FaviDiDError


class BadArgument(FaviDiDError, ValueError, TypeError):
    """An argument has the wrong type, or is out of range."""


class BadKey(FaviDiDError):
    """A seed, a key file or a passphrase cannot be used."""


class ConsentRefused(FaviDiDError):
    """The consent callback said no. Nothing was signed."""


class Unreachable(FaviDiDError):
    """There was no connection, or no complete response in time."""


class BadCertificate(FaviDiDError):
    """The connection could not be secured. Nothing was sent."""


class NotSupported(FaviDiDError):
    """The site does not support this version of FaviDiD."""


class BadAnswer(FaviDiDError):
    """The response breaks the protocol, or is too large."""


class RetryLater(FaviDiDError):
    """The Planet refused, and may be tried again after `retry_after` seconds."""

    def __init__(self, message: str, retry_after: float = 0, reason: str | None = None) -> None:
        super().__init__(message)
        self.retry_after = retry_after
        self.reason = reason


class SignInRefused(RetryLater):
    """The proof was refused. `reason` is the Planet's F-Reason, if it gave one."""


class RateLimited(RetryLater):
    """This address has failed or joined too often."""


class Unavailable(RetryLater):
    """The Planet is unavailable."""
