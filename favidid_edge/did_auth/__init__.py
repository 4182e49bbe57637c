"""RIF DID Auth: signing in with an Ethereum or RSK key. It needs the `ethr` extra."""

from .client import WalletEdge
from .disclosure import DisclosureRequest
from .handshake import SignatureRequest
from .wallet import Wallet

__all__ = ["DisclosureRequest", "SignatureRequest", "Wallet", "WalletEdge"]
