"""The favidid-planet command."""

from __future__ import annotations

import os
from contextlib import closing, suppress

import click

from favidid_core.text import one_line

from ..accounts.planet import Planet
from ..errors import SettingsError
from ..features import FEATURES
from ..home import is_bundled, locate
from ..web import publishing
from . import admin, hosting, members, serve, storage
from .output import Commands, print_note

_HOME = (storage.init, storage.backup, storage.restore, serve.serve)
_MEMBERS = (admin.invite, admin.invites_group, members.group, admin.sessions_group, admin.log)
_HOSTING = (hosting.bundle, hosting.protect, hosting.unprotect, hosting.repair, hosting.cron, hosting.doctor)
_OF_FEATURES = {name: feature for feature in FEATURES for name in feature.commands}


class _WithFeatures(Commands):
    """Adds the features' commands, and imports each only when it is used."""

    def list_commands(self, context: click.Context) -> list[str]:
        return sorted([*self.commands, *_OF_FEATURES])

    def get_command(self, context: click.Context, name: str) -> click.Command | None:
        if name not in _OF_FEATURES:
            return super().get_command(context, name)
        feature = _OF_FEATURES[name]
        command: click.Command = getattr(feature.hook("commands"), "group" if name == feature.commands[0] else name)
        if isinstance(command, click.Group) and "serve" not in self.commands:
            command.commands.pop("serve", None)
        return command


@click.group(cls=_WithFeatures, commands=[*_HOME, *_MEMBERS, *_HOSTING])
@click.option("--home", metavar="DIR", help="The Planet's private folder.  [default: $FAVIDID_HOME, then ./planet]")
@click.version_option(package_name="favidid")
@click.pass_context
def main(context: click.Context, home: str | None) -> None:
    """Run a FaviDiD Planet: one site's passwordless login."""
    context.obj = locate(home)
    if is_bundled(context.obj):
        context.call_on_close(lambda: _refresh_generated_files(context.obj))


def _refresh_generated_files(home: str) -> None:
    with suppress(SettingsError), closing((planet := Planet(home)).database):  # the command has reported that
        publishing.refresh(planet, lambda problem: print_note(one_line(f"Warning: {problem}")), is_command=True)


def manage(home: str) -> None:
    """Run as the zip's manage.py, without the commands that need gunicorn or pip."""
    del main.commands["serve"], main.commands["bundle"]
    os.environ["FAVIDID_HOME"] = home
    main()
