"""Adding, changing and removing apps."""

from __future__ import annotations

from collections.abc import Iterable

from favidid_core.origin import Origin

from ...accounts.members import clean_groups, clean_name
from ...accounts.planet import EVERYONE, Change
from ...accounts.tokens import new_id, new_token, token_hash
from ...errors import InputError
from ...phrase import Phrase
from ...store.database import Tx
from . import access, queries, signing, uris
from .queries import App

_MAX_URIS = 20


def find(tx: Tx, text: str) -> App:
    """Return the app with this client id or name."""
    named = (app for app in queries.apps(tx) if app.name.casefold() == clean_name(text).casefold())
    if app := queries.app_by_id(tx, text.strip()) or next(named, None):
        return app
    raise InputError(Phrase("There is no app %(name)s.", "See: favidid-planet apps list", name=repr(text[:100])))


def link(app: App) -> str:
    """Return where a member opens an app, or "" for a program on their own computer."""
    pages = (uri for uri in app.redirect_uris if not (app.is_public and uri.startswith("http:")))
    return app.url or next((f"{Origin.parse(uri)}/" for uri in pages), "")


def add(change: Change, draft: App, *, is_public: bool) -> tuple[App, str | None]:
    """Add an app, and return it with its secret, which is not stored. The first app brings the signing key."""
    secret = None if is_public else new_token()
    app = _checked(change.tx, draft._replace(id=new_id(), secret_hash=secret and token_hash(secret)))
    if not queries.keys(change.tx):
        queries.set_keys(change.tx, [signing.new_key(change.now)])
    queries.put_app(change.tx, app)
    change.log("app-added", None, f"{app.name} ({app.id})")
    return app, secret


def save(change: Change, changed: App) -> App:
    app = _checked(change.tx, changed)
    if app != queries.app_by_id(change.tx, app.id):
        queries.put_app(change.tx, app)
        change.revoked.add(EVERYONE)
        change.log("app-changed", None, f"{app.name} ({app.id})")
    return app


def new_secret(change: Change, app: App) -> str:
    if app.is_public:
        raise InputError(Phrase("%(name)s is a public client, and has no secret.", name=app.name))
    queries.put_app(change.tx, app._replace(secret_hash=token_hash(secret := new_token())))
    change.log("app-secret-replaced", None, f"{app.name} ({app.id})")
    return secret


def remove(change: Change, app: App) -> None:
    for member_id in queries.members_with_grants(change.tx):
        access.end(change, queries.grants_of(change.tx, member_id, app.id))
    queries.delete_app(change.tx, app.id)
    change.log("app-removed", None, f"{app.name} ({app.id})")


def _checked(tx: Tx, app: App) -> App:
    if not (name := clean_name(app.name)):
        raise InputError(Phrase("Give the app a name."))
    if any(other.name.casefold() == name.casefold() and other.id != app.id for other in queries.apps(tx)):
        raise InputError(Phrase("There is already an app %(name)s.", name=repr(name)))
    if not app.redirect_uris:
        raise InputError(Phrase("Give the app's redirect address. Its own settings or its manual show it."))
    return app._replace(
        name=name,
        redirect_uris=_checked_uris(app.redirect_uris),
        groups=clean_groups(app.groups),
        url=app.url and uris.clean(app.url),
        post_logout_uris=_checked_uris(app.post_logout_uris),
        backchannel_uri=app.backchannel_uri and uris.clean(app.backchannel_uri),
    )


def _checked_uris(texts: Iterable[str]) -> tuple[str, ...]:
    if len(cleaned := tuple(dict.fromkeys(map(uris.clean, texts)))) > _MAX_URIS:
        raise InputError(Phrase("Give at most %(most)s addresses.", most=_MAX_URIS))
    return cleaned
