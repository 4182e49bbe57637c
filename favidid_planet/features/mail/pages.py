"""What e-mail adds to the login's pages."""

from __future__ import annotations

from ...accounts.planet import Planet
from ...phrase import Phrase
from ...settings import Settings
from .settings import MailSettings

LABELS = {
    ("notice", "email-saved"): Phrase("Your e-mail address is confirmed."),
    ("notice", "mail-retried"): Phrase("The site is trying again. Load this page in a moment to see the result."),
    ("notice", "mail-cleared"): Phrase("The failed mails were removed."),
    ("event", "mail-tested"): Phrase("Test mail sent"),
    ("event", "mail-retried"): Phrase("Mail tried again"),
    ("event", "mail-cleared"): Phrase("Failed mails removed"),
    ("check", "mail"): Phrase("E-mail"),
    ("limit", "mailbox"): Phrase(
        "Someone asked for more codes for one address than are sent. Its last link still works."
    ),
    ("limit", "mail"): Phrase(
        "Someone got no code, because many had been sent that nobody used. Raise mail_limit if your host allows it."
    ),
}


def variables(settings: Settings) -> dict[str, object]:
    policy = settings.of(MailSettings).mail_sign_in
    return {"mail_sign_in": policy, "signs_in_by_address": policy != "off", "joins_by_address": True}


def admin_variables(planet: Planet) -> dict[str, object]:
    from .outbox import summary  # here, since members' pages have no use for it

    return {"outbox": planet.database.query(summary)}
