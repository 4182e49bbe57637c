"""What the commands share: opening the Planet, printing, and turning errors into one line."""

from __future__ import annotations

import io
import json
import re
import shlex
import sys
import time
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, suppress
from typing import Any

import click

from favidid_core import FaviDiDError
from favidid_core.text import one_line

from ..accounts.invites import Link
from ..accounts.planet import Change, Planet
from ..errors import InputError, StoreError
from ..hosting import resync
from ..store.members import Member

SOURCE = "command"

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


class Commands(click.Group):
    """A command group that prints each expected error as one line."""

    def invoke(self, context: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")  # a terminal that lacks a letter must not lose a link
        try:
            return super().invoke(context)
        except FaviDiDError as error:
            raise click.ClickException(one_line(with_home(str(error)))) from error
        except MemoryError:
            raise click.ClickException("This needs more memory than the host allows. Try a smaller batch.") from None
        except BrokenPipeError:
            raise  # Click ends quietly
        except OSError as error:
            problem = f"Cannot use {error.filename or 'a file'}: {error.strerror or error}"
            raise click.ClickException(one_line(f"{problem}. Check the path, its permissions and the disk.")) from error


def with_home(text: str) -> str:
    """Add the program's name and --home to the commands that a text suggests, or they would act on another Planet."""
    root = click.get_current_context().find_root()
    words = ["python3", sys.argv[0]] if root.info_name == "manage.py" else ["favidid-planet"]
    words += ["--home", root.params["home"]] if root.params["home"] else []
    return re.sub(r"(?<=: )favidid-planet(?= [a-z])", lambda _: shlex.join(words), text)


def print_note(text: str) -> None:
    """Print a note on standard error."""
    if text:
        click.echo(with_home(text), err=True)


def open_planet(*, checks_gates: bool = False) -> Planet:
    """Open the Planet, and resync its gates if needed. With `checks_gates`, the command reports their faults itself."""
    context = click.get_current_context()
    planet = Planet(context.obj)
    for warning in planet.settings.warnings:
        print_note(one_line(f"Warning: a setting was skipped. {warning}"))
    context.call_on_close(planet.database.close)
    context.call_on_close(lambda: do_background_work(planet))
    try:
        if planet.markers.is_out_of_sync(planet.database) or planet.markers.is_retry_due(0):
            resync.resync_gates(planet)
    except InputError as error:
        if not checks_gates:
            print_note(one_line(f"Warning: the gates could not be updated, and may let in too many people. {error}"))
    except StoreError:
        pass  # the command itself reports that, or may be the one that fixes it
    return planet


def do_background_work(planet: Planet) -> None:
    with suppress(StoreError):  # the command itself has reported that
        for feature in planet.features_due(time.time()):
            if problem := feature.hook("background").run(planet, 0):
                click.echo(one_line(f"Warning: {problem}"), err=True)


def open_change(planet: Planet | None = None) -> AbstractContextManager[Change]:
    """Start a change that is logged as made on the command line."""
    return (planet or open_planet()).change(time.time(), SOURCE)


def format_time(seconds: int) -> str:
    """Format a timestamp in local time."""
    return time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(seconds))


def link_json(link: Link) -> dict[str, object]:
    return {"url": link.url, "token": link.token, "expires": link.expires}


def member_json(member: Member) -> dict[str, object]:
    shown = {name: getattr(member, name) for name in ("id", "name", "status", "groups", "keys", "email", "ends")}
    return {**shown, "email_verified": bool(member.email_verified), "username": member.username}


def print_json(value: object) -> None:
    click.echo(json.dumps(value, indent=2))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]], *, if_empty: str) -> None:
    table = [list(headings), *([one_line(str(cell or "-")) for cell in row] for row in rows)]
    if len(table) == 1:
        click.echo(if_empty)
        return
    widths = [min(60, max(map(len, column))) for column in zip(*table)]
    for cells in table:
        click.echo("  ".join(cell.ljust(width) for cell, width in zip(cells, widths)).rstrip())
