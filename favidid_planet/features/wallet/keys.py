"""A did:ethr as a kind of key."""

from __future__ import annotations

from favidid_core.did import ETHR, ethr_did, network_of

from ...errors import InputError
from ...phrase import Phrase
from ...settings import Settings
from . import queries
from .settings import WalletSettings

claims = queries.of_key


def clean(text: str) -> str:
    if (did := ethr_did(text)) is None:
        raise InputError(
            f"{text[:100]!r} is not a valid did:ethr. "
            f"Put {ETHR} before the address, which is 0x and 40 hex digits; on RSK, put {ETHR}rsk:"
        )
    return did


def can_sign_in(settings: Settings, did: str) -> bool:
    return network_of(did) in settings.of(WalletSettings).did_auth_networks


def label(did: str) -> Phrase:
    return Phrase("Wallet %(start)s…%(end)s", start=did[-42:-36], end=did[-4:])


def advice_when_added(settings: Settings, did: str, member_id: str) -> str:
    if settings.is_on("wallet") and can_sign_in(settings, did):
        return ""
    return f"It signs in only once methods names did-auth, and did_auth_networks names {network_of(did)}."
