"""What wallets add to a backup: the service's own key, and the owner's rule."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from ...accounts.planet import Planet
from ...store.backup_file import is_inside_home
from .settings import OWN_KEY, WalletSettings


def files(planet: Planet) -> Iterator[tuple[str, bytes]]:
    if planet.settings.is_on("wallet"):
        yield OWN_KEY[0], planet.home.key(*OWN_KEY)
    name = planet.settings.of(WalletSettings).did_auth_rule.rpartition(":")[0]
    if name.endswith(".py") and is_inside_home(name) and (rule := Path(planet.home.file(name))).is_file():
        yield name, rule.read_bytes()
