"""A did:dfos as a kind of key."""

from __future__ import annotations

from favidid_core.did import is_dfos

from ...errors import InputError
from ...phrase import Phrase
from ...settings import Settings
from ...store.database import Tx
from .settings import DfosSettings


def clean(text: str) -> str:
    if not is_dfos(text):
        raise InputError(f"{text[:100]!r} is not a valid did:dfos. Copy it again from: favidid dfos id")
    return text


def can_sign_in(settings: Settings, did: str) -> bool:
    return bool(settings.of(DfosSettings).signers)


def label(did: str) -> Phrase:
    return Phrase("DFOS identity")


def claims(tx: Tx, did: str) -> list[object]:
    return []


def advice_when_added(settings: Settings, did: str, member_id: str) -> str:
    return f"If no relay has its chain, they need a link to publish to: favidid-planet invite --member {member_id}"
