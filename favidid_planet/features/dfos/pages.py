"""What DFOS adds to the login's pages."""

from __future__ import annotations

from ...phrase import Phrase
from ...settings import Settings
from .settings import AUTHORIZE, DfosSettings

LABELS = {
    ("notice", "dfos-added"): Phrase("Your DFOS identity was added. You can sign in with it now."),
    ("event", "identity-rotated"): Phrase("DFOS identity changed its keys"),
    ("event", "identity-deleted"): Phrase("DFOS identity deleted by its holder"),
    ("event", "identity-dropped"): Phrase("Copy of a DFOS identity dropped"),
    ("check", "dfos"): "DFOS",
    ("method", "dfos"): Phrase("A DFOS identity"),
}


def variables(settings: Settings) -> dict[str, object]:
    return {"dfos_signers": settings.of(DfosSettings).signers}


def when_switched_on(settings: Settings) -> dict[str, str]:
    """Return the settings without which the sign-in page would have no button."""
    return {} if settings.of(DfosSettings).signers else {"dfos_authorize_url": AUTHORIZE}
