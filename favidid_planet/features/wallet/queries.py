"""The SQL for what a wallet's holder disclosed at signup. It is deleted with that key."""

from __future__ import annotations

import json
from collections.abc import Iterable
from typing import Any, NamedTuple

from favidid_core.json_reader import read_json

from ...store.database import Tx


class Disclosure(NamedTuple):
    name: str  # of the claim, or the credential's type
    value: Any  # a claim's text, or what a credential says of its subject
    issuer: str = ""  # none for a claim, which is only its holder's word
    created: int = 0


def of_key(tx: Tx, did: str) -> list[Disclosure]:
    rows = tx.execute("SELECT name, value, issuer, created FROM disclosures WHERE did = ? ORDER BY name", (did,))
    return [Disclosure(name, read_json(value), issuer, created) for name, value, issuer, created in rows]


def keep(tx: Tx, did: str, disclosed: Iterable[Disclosure], now: float) -> None:
    """Store disclosures. Each replaces an earlier one of the same name."""
    for name, value, issuer, _ in disclosed:
        tx.execute("DELETE FROM disclosures WHERE did = ? AND name = ?", (did, name))
        tx.execute("INSERT INTO disclosures VALUES (?,?,?,?,?)", (did, name, json.dumps(value), issuer, int(now)))
