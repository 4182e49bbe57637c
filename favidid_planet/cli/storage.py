"""init, backup and restore."""

from __future__ import annotations

import os
import time

import click

from favidid_core.text import one_line

from ..accounts import new_home
from ..accounts.backup import writing
from ..accounts.members import label
from ..errors import InputError
from ..home import bundled_docroot, is_bundled
from ..hosting import restoring
from ..private_files import new_private_file
from .output import SOURCE, format_time, json_option, link_json, open_planet, print_json, with_home


@click.command()
@click.option("--domain", "domains", multiple=True, required=True, help="Where members reach the site. Repeatable.")
@click.option("--realm", default="", help="The name that people are asked to sign in to.  [default: the domain]")
@click.option("--enrolment", default="invite", metavar="invite|approval|open", show_default=True, help="Who may join.")
@click.option(
    "--database",
    default="",
    metavar="URL",
    help="mysql://USER:PASSWORD@HOST/NAME, postgresql://... or sqlite:///FILE  [default: planet.db in the home]",
)
@json_option
@click.pass_obj
def init(home: str, domains: tuple[str, ...], realm: str, enrolment: str, database: str, as_json: bool) -> None:
    """Make the home, and print the first owner's invite link."""
    text = new_home.settings_text(domains, realm, enrolment, database, bundled_docroot(home))
    link = new_home.create_home(home, text, now=time.time(), source=SOURCE)
    if as_json:
        print_json({"home": home, **link_json(link)})
        return
    step = "" if is_bundled(home) else " Start it with: favidid-planet serve --site FOLDER"
    click.echo(with_home(f"Made a Planet in {home}.{step}"))
    click.echo(f"This link makes its first owner. It works once, until {format_time(link.expires)}.")
    click.echo(f"Open it in a browser, or give it to favidid login:\n\n  {link.url}")


@click.command()
@click.argument("file")
def backup(file: str) -> None:
    """Write all that is needed to bring the site back to a new FILE. The server can keep running."""
    if not os.path.isdir(folder := os.path.dirname(file) or "."):
        raise InputError(f"There is no folder {folder}. Make it, or choose another place for the backup.")
    planet, now = open_planet(), time.time()
    with new_private_file(file) as out:
        writing.write(planet, out, now)
    writing.note_made(planet, now)
    click.echo(f"Wrote {file}. It lists your members and has any mail password, so keep it out of the site's folder.")


@click.command()
@click.argument("file")
@click.option(
    "--all", "whole", is_flag=True, help="In a working home, also restore the settings, the logo and the gates."
)
@click.pass_obj
def restore(home: str, file: str, whole: bool) -> None:
    """Replace the database with a backup, or make a new home from one. A copy of the old data is kept."""
    restored = restoring.restore(home, file, file, now=time.time(), source=SOURCE, whole=whole)
    click.echo(f"Restored {home}. Members: {restored.members}.")
    if restored.kept:
        click.echo(f"What was there before is in {restored.kept}")
    if restored.is_secret_new:
        click.echo("The home has a new secret. If other servers share the database, copy that file to them now.")
    if restored.regained is None:
        click.echo("Whatever was blocked, revoked or used up after the backup works again. Check members and invites;")
        click.echo(with_home("to end every session, run: favidid-planet sessions revoke --all"))
    for note in restored.notes:
        click.echo(one_line(f"Note: {note}"))
    for member in restored.regained or ():
        click.echo(f"Check {label(member)}: the backup gives back access, a group or a key that they had lost.")
