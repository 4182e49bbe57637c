"""RIF DID Auth: signing in with an Ethereum or RSK key. It needs the `ethr` extra."""

from .client import SignatureRequest, WalletEdge
from .disclosure import DisclosureRequest
from .wallet import Wallet

__all__ = ["DisclosureRequest", "SignatureRequest", "Wallet", "WalletEdge"]
