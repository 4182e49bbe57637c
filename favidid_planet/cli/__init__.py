"""The favidid-planet command."""

from __future__ import annotations

import os

import click

from ..home import locate
from . import admin, dfos, hosting, members, relay, serve, storage
from .output import Commands


@click.group(cls=Commands)
@click.option("--home", metavar="DIR", help="The Planet's private folder.  [default: $FAVIDID_HOME, then ./planet]")
@click.version_option(package_name="favidid")
@click.pass_context
def main(context: click.Context, home: str | None) -> None:
    """Run a FaviDiD Planet: one site's passwordless login."""
    context.obj = locate(home)


for command in (
    storage.init,
    serve.serve,
    admin.invite,
    admin.invites_group,
    members.group,
    admin.sessions_group,
    admin.log,
    dfos.group,
    relay.group,
    storage.backup,
    storage.restore,
    hosting.bundle,
    hosting.protect,
    hosting.unprotect,
    hosting.repair,
    hosting.cron,
    hosting.doctor,
):
    main.add_command(command)


def manage(home: str) -> None:
    """Run as the zip's manage.py, which has neither gunicorn nor pip."""
    del main.commands["serve"], main.commands["bundle"], relay.group.commands["serve"]
    os.environ["FAVIDID_HOME"] = home
    main()
