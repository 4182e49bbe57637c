"""The apps commands."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import click

from ...accounts.groups import Directory
from ...accounts.planet import Change, Planet
from ...cli.output import json_option, open_change, open_planet, print_json, print_note, print_table, with_home
from . import apps, queries, signing
from .discovery import endpoints
from .oauth import DISCOVERY, issuer
from .queries import App

_OPTIONS = (
    ("--redirect-uri", "redirect_uris", "URI", "Where the app takes its answer: HTTPS, or loopback. Repeatable."),
    ("--group", "groups", "GROUP", "Let in only this group. Repeatable: any one is enough."),
    ("--url", "url", "URL", "Its link on the account page.  [default: the site of its redirect address]"),
    ("--post-logout-redirect-uri", "post_logout_uris", "URI", "Where it may send a member after sign-out. Repeatable."),
    ("--backchannel-logout-uri", "backchannel_uri", "URI", "Where it is told that a member's access has ended."),
)


def _app_options(command: Callable[..., None]) -> Callable[..., None]:
    for flag, name, metavar, text in reversed(_OPTIONS):
        command = click.option(flag, name, metavar=metavar, multiple=name.endswith("s"), help=text)(command)
    return click.argument("more_uris", metavar="", nargs=-1)(command)  # for --redirect-uri ONE TWO


@click.group("apps")
def group() -> None:
    """Let other apps use this login, by OpenID Connect. APP is a name or a client id."""


@group.command()
@click.argument("name")
@_app_options
@click.option("--public", "is_public", is_flag=True, help="It cannot keep a secret, and must use PKCE.")
@json_option
def add(name: str, is_public: bool, as_json: bool, **options: Any) -> None:
    """Add an app, and print its secret, which is not shown again."""
    with open_change(planet := open_planet()) as change:
        app, secret = apps.add(change, _with_options(change, App("", name, None, ()), options), is_public=is_public)
    _print_values(planet, app, secret, as_json)


@group.command("set")
@click.argument("app")
@_app_options
@click.option("--name", help="Its new name.")
@click.option("--all-members", is_flag=True, help="Let in every member, whatever their groups.")
def set_details(app: str, name: str | None, all_members: bool, **options: Any) -> None:
    """Change an app. Each option replaces what it had, and an empty address removes it."""
    if all_members and options["groups"]:
        raise click.UsageError("Give --group or --all-members, not both.")
    with open_change() as change:
        found = _with_options(change, apps.find(change.tx, app), options)
        found = found._replace(name=found.name if name is None else name, groups=() if all_members else found.groups)
        found = apps.save(change, found)
    click.echo(f"{found.name} is for {', '.join(found.groups) or 'all members'}, at {' '.join(found.redirect_uris)}")


def _with_options(change: Change, app: App, options: dict[str, Any]) -> App:
    if (more := options.pop("more_uris")) and not options["redirect_uris"]:
        raise click.UsageError(f"Got the extra argument {more[0]!r}. Put --redirect-uri before an address.")
    directory = Directory(change.tx)
    options["groups"] = tuple(map(directory.typed, options["groups"]))
    for unknown in {*options["groups"]} - directory.names:
        print_note(f"Nobody is in the group {unknown} yet.")
    options["redirect_uris"] += more
    given = {name: value for name, value in options.items() if value not in (None, ())}
    app = app._replace(**given)
    return app._replace(post_logout_uris=tuple(filter(None, app.post_logout_uris)))


def _print_values(planet: Planet, app: App, secret: str | None, as_json: bool) -> None:
    base = issuer(planet.settings)
    values = {"client_id": app.id, "client_secret": secret, "issuer": base}
    if as_json:
        print_json(values)
        return
    values |= {"discovery": base + DISCOVERY, "scopes": "openid profile email groups", **endpoints(base)}
    for name, value in values.items():
        click.echo(f"{name:24}{value or 'none: it is a public client'}")
    print_note("The secret is not shown again." if secret else "")


@group.command("list")
@json_option
def list_apps(as_json: bool) -> None:
    """List the apps."""
    listed = open_planet().database.query(queries.apps)
    if as_json:
        print_json(list(map(_as_json, listed)))
        return
    rows = [(app.id, app.name, ", ".join(app.groups) or "all members", " ".join(app.redirect_uris)) for app in listed]
    empty = with_home("No apps yet. Add one with: favidid-planet apps add NAME --redirect-uri URI")
    print_table(("CLIENT ID", "NAME", "GROUPS", "REDIRECT ADDRESSES"), rows, if_empty=empty)


def _as_json(app: App) -> dict[str, object]:
    return {
        "client_id": app.id,
        "name": app.name,
        "public": app.is_public,
        "groups": app.groups,
        "url": apps.link(app) or None,
        "redirect_uris": app.redirect_uris,
        "post_logout_redirect_uris": app.post_logout_uris,
        "backchannel_logout_uri": app.backchannel_uri or None,
    }


@group.command()
@click.argument("app")
def remove(app: str) -> None:
    """Remove an app, and end its tokens."""
    with open_change() as change:
        apps.remove(change, found := apps.find(change.tx, app))
    click.echo(f"Removed {found.name}.")


@group.command("new-secret")
@click.argument("app")
@json_option
def new_secret(app: str, as_json: bool) -> None:
    """Replace an app's secret. The old one stops working at once."""
    with open_change(planet := open_planet()) as change:
        secret = apps.new_secret(change, found := apps.find(change.tx, app))
    _print_values(planet, found, secret, as_json)


@group.command("new-key")
@click.option("--drop-old", is_flag=True, help="Stop publishing the earlier keys at once, as after a leak.")
def new_key(drop_old: bool) -> None:
    """Replace the key that signs ID tokens. Tokens that the old one signed stay valid."""
    planet, key = open_planet(), signing.new_key(time.time())
    with open_change(planet) as change:
        signing.replace_key(change, key, keep_old=not drop_old)
    click.echo(f"The key {key.id} signs from now on.")
