"""What can go wrong on a Planet, by cause."""

from favidid_core import FaviDiDError


class SettingsError(FaviDiDError):
    """The home or its settings cannot be used. Start-up stops."""


class StoreError(FaviDiDError):
    """The database or the secret cannot be reached. Requests get 503 until it can."""


class StoreDamaged(StoreError):
    """The database is missing or corrupt."""


class InputError(FaviDiDError):
    """What was asked cannot be done as given. Nothing was changed."""


class LimitReached(FaviDiDError):
    """An IP address has reached a rate limit."""

    def __init__(self, retry_after: int) -> None:
        super().__init__(f"Too many attempts from this address. Try again in {retry_after} seconds.")
        self.retry_after = retry_after
