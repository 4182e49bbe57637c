"""The wordpress and php commands."""

from __future__ import annotations

import click

from favidid_core.text import one_line

from ...cli.output import open_change, open_planet, print_note
from ...errors import InputError
from ...hosting.gates import Gates
from ...hosting.probes import url_of
from ...hosting.protection import protect_from_server
from ...hosting.site_client import NoAnswer
from . import installing


@click.group("wordpress")
def group() -> None:
    """Close single pages of a WordPress, and sign its editors in. PATH is its address on the site, like / or /blog."""


@group.command()
@click.argument("path")
def install(path: str) -> None:
    """Install or update the plugin, and protect an uploads folder for members' files."""
    with open_change(planet := open_planet()) as change:
        site = installing.install(planet, change, path)
    plugins = f"{planet.settings.domains[0]}{url_of(site.admin)}plugins.php"
    click.echo(f"The plugin is installed. Activate FaviDiD at {plugins}")
    try:
        if gate := installing.gate_for_files(gates := Gates(planet, lambda: open_change(planet)), site):
            protect_from_server(gates, gate)
        click.echo(f"Files in {site.members_folder} are for members.")
    except (InputError, NoAnswer) as error:
        print_note(one_line(f"Warning: {site.members_folder} is not protected. Use the admin page for that. {error}"))


@group.command()
@click.argument("path")
@click.confirmation_option(prompt="Every closed page of this WordPress will be public. Remove the plugin?")
def uninstall(path: str) -> None:
    """Remove the plugin and its guard. Every page that it has closed becomes public."""
    with open_change(planet := open_planet()) as change:
        installing.uninstall(planet, change, path)
    click.echo("The plugin was removed. Protected folders keep their gates.")


@click.command()
@click.option("--off", is_flag=True, help="Delete the file. Pages that include it stop working.")
def php(off: bool) -> None:
    """Write the file with which any PHP page can check a member, and print the line that includes it."""
    with open_change(planet := open_planet()) as change:
        installing.set_own_pages(planet, change, is_on=not off)
    click.echo("The PHP file was deleted." if off else installing.include_line(planet))
