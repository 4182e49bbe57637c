"""bundle, protect, unprotect and doctor."""

from __future__ import annotations

import os
from pathlib import Path

import click

from favidid_core.text import one_line

from ..errors import InputError
from ..hosting import bundle as bundles
from ..hosting import doctor as doctors
from ..hosting import protecting, weaknesses
from ..hosting.asking import NoAnswer
from ..hosting.gates import Gates
from ..hosting.wheels import ARCHITECTURES, EXTRAS
from .output import advice, changing, json_option, open_planet, print_json


@click.command()
@click.option("-o", "--output", metavar="FILE", default="favidid.zip", show_default=True)
@click.option("--mode", type=click.Choice(bundles.MODES), default="cgi", show_default=True,
              help="passenger is for cPanel's Setup Python App.")  # fmt: skip
@click.option("--docroot", metavar="NAME", default="public_html", show_default=True, help="The site's folder.")
@click.option("--arch", type=click.Choice(ARCHITECTURES), default="x86_64", show_default=True, help="The host's CPU.")
@click.option(
    "--with",
    "extras",
    type=click.Choice(EXTRAS),
    multiple=True,
    help="Add PostgreSQL's driver, DFOS or wallets. MySQL's is always in. Repeatable.",
)
@click.option(
    "--wheels", metavar="DIR", help="Where the libraries are kept once fetched.  [default: your cache folder]"
)
def bundle(output: str, mode: str, docroot: str, arch: str, extras: tuple[str, ...], wheels: str | None) -> None:
    """Build the zip for cPanel and other shared hosting."""
    import platformdirs  # here, since the zip itself has none

    cache = Path(wheels) if wheels else platformdirs.user_cache_path("favidid", appauthor=False) / "wheels"
    bundles.write(output, mode=mode, docroot=docroot, arch=arch, extras=extras, cache=cache)
    click.echo(f"Wrote {output} ({os.path.getsize(output) / 1e6:.1f} MB). Extract it in the account's top folder.")
    if mode == "passenger":
        click.echo("In Setup Python App, give the root favidid, the URL Favicond_ and the startup file wsgi.py.")
    click.echo("Then open https://YOUR-SITE/Favicond_/favidid/setup")


def _gates() -> Gates:
    planet = open_planet()
    return Gates(planet, lambda: changing(planet))


@click.command()
@click.argument("path")
@click.option("--group", metavar="G", help="Only this group may enter.  [default: all members]")
def protect(path: str, group: str | None) -> None:
    """Put a gate on the folder at this URL path, such as /members, and try it."""
    gates = _gates()
    try:
        gate = protecting.finish_here(gates, protecting.start(gates, path, group))
    except NoAnswer as error:
        raise InputError(
            f"Protecting {path} failed, and nothing was changed. {gates.planet.settings.domains[0]} does not answer "
            f"from here: {error}. Check domains in favidid.ini, or use the admin page, which can ask from your browser."
        ) from error
    who = f"the group {gate.group}" if gate.group else "all members"
    click.echo(f"{gate.path} is protected, for {who}: a stranger was refused, and a member was served.")
    for cause, cure in weaknesses.warnings(gates, gate, is_new=True):
        click.echo(one_line(f"Warning: {cause} {cure}"), err=True)


@click.command()
@click.argument("path")
def unprotect(path: str) -> None:
    """Take the gate off a folder."""
    path, outer = protecting.unprotect(_gates(), path)
    click.echo(f"{path} has no gate now" + (f", but the one on {outer.path} still covers it." if outer else "."))


@click.command()
@json_option
@click.pass_context
def doctor(context: click.Context, as_json: bool) -> None:
    """Check HTTPS, signing in, the gates, the files, the clock and the database. A fault gives exit status 1."""
    planet = open_planet()
    found = doctors.examine(planet, lambda: changing(planet))
    rows = [
        {
            **each._asdict(),
            "message": one_line(str(each.message)),
            "cure": each.cure and one_line(advice(str(each.cure))),
        }
        for each in found
    ]
    if as_json:
        print_json(rows)
    else:
        for row in rows:
            click.echo(f"{row['status']:8} {row['check']:14} {row['message']}")
            if row["cure"]:
                click.echo(f"{'':23} Cure: {row['cure']}")
    context.exit(any(each.failed for each in found))
