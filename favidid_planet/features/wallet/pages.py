"""What wallets add to the login's pages."""

from __future__ import annotations

from ...phrase import Phrase
from ...settings import Settings
from .settings import WalletSettings

LABELS = {
    ("notice", "wallet-added"): Phrase("Your wallet was added. You can sign in with it now."),
    ("event", "token-reused"): Phrase("Session ended, as its refresh token was used twice"),
    ("check", "did-auth"): "DID Auth",
    ("method", "did-auth"): Phrase("An Ethereum or RSK wallet"),
}


def variables(settings: Settings) -> dict[str, object]:
    return {"did_auth": settings.of(WalletSettings)}
