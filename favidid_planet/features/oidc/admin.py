"""The admin page's tab: the apps, each one's settings, and the signing key."""

from __future__ import annotations

from ...errors import InputError
from ...store import groups
from ...web.addresses import BASE, with_query
from ...web.pages.access import form_route, page_route
from ...web.pages.visit import Visit
from ...web.response import Response
from ...web.route import Who
from . import apps, queries, signing
from .discovery import endpoints
from .oauth import DISCOVERY, issuer
from .queries import App

_BLANK = App("", "", "", ())


def show(visit: Visit) -> Response:
    with visit.planet.database.read() as tx:
        listed, keys, failing = queries.apps(tx), queries.keys(tx), queries.failing_apps(tx)
    draft = _in_form(visit, _BLANK) if visit.problem and visit.request.has_field("name") else _BLANK
    values = {"apps": listed, "key_created": keys and keys[0].created, "failing": failing}
    return _show(visit.at("admin/apps"), "oidc_admin.html", draft, **values)


def show_one(visit: Visit, app: App | None = None, secret: str | None = None) -> Response:
    try:
        app = app or visit.planet.database.query(apps.find, visit.value("app"))
    except InputError as error:
        visit.problem = error if visit.value("app") else None
        return show(visit)
    draft = _in_form(visit, app) if visit.problem and visit.request.has_field("name") else app
    values = {"app": app, "secret": secret, "endpoints": endpoints(issuer(visit.planet.settings))}
    reloaded = with_query(f"{visit.request.mount}{BASE}admin/apps/app", app=app.id)
    return _show(visit.at("admin/apps/app"), "oidc_app.html", draft, address=reloaded, **values)


def _show(visit: Visit, template: str, draft: App, **values: object) -> Response:
    with visit.planet.database.read() as tx:
        names = sorted({*groups.names(tx), *draft.groups})  # with one that is gone, or saving would let everyone in
    base = issuer(visit.planet.settings)
    return visit.show(template, draft=draft, group_names=names, issuer=base, discovery=base + DISCOVERY, **values)


def _in_form(visit: Visit, app: App) -> App:
    return app._replace(
        name=visit.value("name"),
        redirect_uris=tuple(visit.value("redirect_uris").split()),
        groups=tuple(visit.request.form_fields("app_group")),
        url=visit.value("url"),
        post_logout_uris=tuple(visit.value("post_logout_uris").split()),
        backchannel_uri=visit.value("backchannel_uri"),
    )


def add(visit: Visit) -> Response:
    with visit.change() as change:
        app, secret = apps.add(change, _in_form(visit, _BLANK), is_public=bool(visit.value("public")))
    return show_one(visit, app, secret)


def save(visit: Visit) -> Response:
    with visit.change() as change:
        app = apps.save(change, _in_form(visit, apps.find(change.tx, visit.value("app"))))
    return visit.done("saved", app=app.id)


def new_secret(visit: Visit) -> Response:
    with visit.change() as change:
        secret = apps.new_secret(change, app := apps.find(change.tx, visit.value("app")))
    return show_one(visit, app, secret)


def remove(visit: Visit) -> Response:
    with visit.change() as change:
        apps.remove(change, apps.find(change.tx, visit.value("app")))
    return visit.done("app-removed")


def new_key(visit: Visit) -> Response:
    key = signing.new_key(visit.request.now)
    with visit.change() as change:
        signing.replace_key(change, key, keep_old=not visit.value("drop_old"))
    return visit.done("app-key-replaced")


ROUTES = {
    "admin/apps": page_route(Who.OWNERS, "admin/apps", show),
    "admin/apps/add": form_route(Who.OWNERS, "admin/apps", show, add),
    "admin/apps/remove": form_route(Who.OWNERS, "admin/apps", show, remove),
    "admin/apps/new-key": form_route(Who.OWNERS, "admin/apps", show, new_key),
    "admin/apps/app": page_route(Who.OWNERS, "admin/apps/app", show_one),
    "admin/apps/save": form_route(Who.OWNERS, "admin/apps/app", show_one, save),
    "admin/apps/new-secret": form_route(Who.OWNERS, "admin/apps/app", show_one, new_secret),
}
