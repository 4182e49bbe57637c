"""What a restore must not undo."""

from __future__ import annotations

from ...phrase import Phrase
from ...store.database import Tx
from . import queries


def keep_later_changes(stage: Tx, current: Tx) -> list[Phrase]:
    """Keep today's apps and keys: the apps are set up for those, and an earlier secret may have leaked.

    Return a note for each app that comes back.
    """
    if keys := queries.keys(current):
        queries.set_keys(stage, keys)
    removed = [app for app in queries.apps(stage) if not queries.app_by_id(current, app.id)]
    for app in queries.apps(current):
        queries.put_app(stage, app)
    names = {app.name.casefold() for app in queries.apps(current)}
    notes = []
    for app in removed:
        if app.name.casefold() in names:  # it was added anew
            queries.delete_app(stage, app.id)
        else:
            notes.append(
                Phrase(
                    "The app %(name)s is back, with its old secret. Remove it if you no longer trust it.", name=app.name
                )
            )
    return notes
