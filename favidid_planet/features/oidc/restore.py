"""What a restore must not undo."""

from __future__ import annotations

from ...store.database import Tx
from . import queries


def keep_later_changes(stage: Tx, current: Tx) -> None:
    """Keep today's signing keys and secrets: the apps have those, and the earlier ones may have leaked."""
    if keys := queries.keys(current):
        queries.set_keys(stage, keys)
    for app in queries.apps(current):
        if restored := queries.app_by_id(stage, app.id):
            queries.put_app(stage, restored._replace(secret_hash=app.secret_hash))
