"""What the provider adds to the login's pages."""

from __future__ import annotations

from ...phrase import Phrase
from ...store.database import Tx
from ...store.members import Member

LABELS = {
    ("notice", "app-access-ended"): Phrase(
        "That app's access has ended. If it still shows you as signed in, sign out there too."
    ),
    ("notice", "app-removed"): Phrase("The app was removed."),
    ("notice", "app-key-replaced"): Phrase("The site now signs with a new key. Apps fetch it by themselves."),
    ("event", "app-added"): Phrase("App added"),
    ("event", "app-changed"): Phrase("App changed"),
    ("event", "app-removed"): Phrase("App removed"),
    ("event", "app-secret-replaced"): Phrase("App's secret replaced"),
    ("event", "app-key-replaced"): Phrase("Signing key replaced"),
    ("event", "app-signed-in"): Phrase("Signed in to an app"),
    ("event", "app-access-ended"): Phrase("App's access ended"),
    ("event", "app-token-reused"): Phrase("An app's token was used twice, and has ended"),
    ("event", "app-not-told"): Phrase("An app could not be told of a sign-out"),
    ("check", "apps"): Phrase("Apps"),
}


def account_variables(tx: Tx, member: Member, now: float) -> dict[str, object]:
    """Return the apps that the member may use, each with its link and when they last signed in to it."""
    from . import apps, queries  # here, since the labels have no use for them

    grants = queries.grants_of(tx, member.id)
    used = {grant.app_id: grant.created for grant in grants if now < grant.expires}
    listed = [(app, apps.link(app), used.get(app.id)) for app in queries.apps(tx) if app.allows(member.groups)]
    return {"oidc_apps": listed}
