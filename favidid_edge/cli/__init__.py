"""The favidid command."""

from __future__ import annotations

from importlib.util import find_spec
from typing import Any

import click

from favidid_core import FaviDiDError
from favidid_core.text import one_line

from ..folder import Folder
from . import keys, prompts, sites


@click.command("dfos", context_settings={"ignore_unknown_options": True}, add_help_option=False)
@click.argument("rest", nargs=-1)
def _no_dfos(rest: object) -> None:
    """Hold a did:dfos identity. Not installed."""
    raise FaviDiDError('The dfos commands need their extra. Install FaviDiD with it, as in: pip install ".[dfos]"')


class _Commands(click.Group):
    def get_command(self, context: click.Context, name: str) -> click.Command | None:
        if name == "dfos" and find_spec("libipld"):
            from .dfos import group  # here, since the other commands have no use for it

            return group
        return super().get_command(context, name)

    def invoke(self, context: click.Context) -> Any:
        try:
            return super().invoke(context)
        except BrokenPipeError:
            raise  # Click ends quietly
        except FaviDiDError as error:
            message = str(error)
        except OSError as error:
            message = f"Cannot use {error.filename or 'a file'}: {error.strerror}. Check the path and its permissions."
        raise click.ClickException(one_line(prompts.with_identity_option(message)))


_KEY_COMMANDS = (keys.new, keys.show, keys.export, keys.import_key)
_SITE_COMMANDS = (sites.login, sites.get, sites.open_in_browser, sites.logout)


@click.group(cls=_Commands, commands=[*_KEY_COMMANDS, *_SITE_COMMANDS, _no_dfos])
@click.option("--identity", default="default", metavar="NAME", help="Which of your keys to use.")
@click.version_option(package_name="favidid")
@click.pass_context
def main(context: click.Context, identity: str) -> None:
    """Sign in to FaviDiD sites with a key instead of a password."""
    context.obj = Folder(identity)
