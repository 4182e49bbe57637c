"""bundle, protect, unprotect, repair, cron and doctor."""

from __future__ import annotations

import os
from pathlib import Path

import click

from favidid_core.text import one_line

from ..accounts import old_passwords
from ..accounts.planet import Planet
from ..errors import InputError
from ..hosting import bundle as bundles
from ..hosting import doctor as doctors
from ..hosting import monitor, protection, risks, takeover
from ..hosting.gates import Gate, Gates, find_gate
from ..hosting.site_client import NoAnswer
from ..hosting.wheels import ARCHITECTURES, EXTRAS
from .output import json_option, open_change, open_planet, print_json, with_home


@click.command()
@click.option("-o", "--output", metavar="FILE", default="favidid.zip", show_default=True, help="The zip to write.")
@click.option("--mode", type=click.Choice(bundles.MODES), default="cgi", show_default=True,
              help="cgi also runs under Passenger. passenger is for an app at the URL /Favicond_.")  # fmt: skip
@click.option("--docroot", metavar="NAME", default="public_html", show_default=True, help="The site's folder.")
@click.option("--arch", type=click.Choice(ARCHITECTURES),
              help="Build for this CPU only.  [default: both, or x86_64 if a feature is added]")  # fmt: skip
@click.option("--with", "extras", type=click.Choice(EXTRAS), multiple=True,
              help="Add PostgreSQL's driver or an optional feature. MySQL's is built in. Repeatable.")  # fmt: skip
@click.option("--wheels", metavar="DIR", help="Where downloaded libraries are kept.  [default: your cache folder]")
def bundle(output: str, mode: str, docroot: str, arch: str | None, extras: tuple[str, ...], wheels: str | None) -> None:
    """Build the zip for cPanel and other shared hosting."""
    import platformdirs  # here, since the zip itself has none

    cache = Path(wheels) if wheels else platformdirs.user_cache_path("favidid", appauthor=False) / "wheels"
    bundles.write(output, mode=mode, docroot=docroot, arch=arch, extras=extras, cache=cache)
    click.echo(f"Wrote {output} ({os.path.getsize(output) / 1e6:.1f} MB). Extract it in the account's top folder.")
    if mode == "passenger":
        click.echo("In Setup Python App, give the root favidid, the URL Favicond_ and the startup file wsgi.py.")
    click.echo("Then open https://YOUR-SITE/Favicond_/favidid/setup")


def _gates(planet: Planet | None = None) -> Gates:
    planet = planet or open_planet(checks_gates=True)
    return Gates(planet, lambda: open_change(planet))


@click.command()
@click.argument("path")
@click.option("--group", metavar="G", help="Only this group may enter.  [default: all members]")
@click.option("--public", metavar="NAME", multiple=True, help="Leave this file or subfolder public. Repeatable.")
@click.option("--take-over", type=click.Choice(("users", "all")),
              help="Replace Directory Privacy, with a gate for the folder's users or for all members.")  # fmt: skip
def protect(path: str, group: str | None, public: tuple[str, ...], take_over: str | None) -> None:
    """Put a gate on the folder at this URL path, such as /members, and test it."""
    gates = _gates()
    if take_over:
        if group is not None or public:
            raise InputError("--take-over chooses the group itself. Leave out --group and --public.")
        _protect(gates, takeover.requested_gate(gates, path, for_everyone=take_over == "all"), takes_over=True)
        click.echo(f"Its users are members now. Each can join once with their password, for {old_passwords.DAYS} days.")
        click.echo("They can also open each folder that is for all members.")
        return
    gate = protection.requested_gate(gates, path, group, public)
    closing = list(filter(gate.closes, old.public)) if (old := find_gate(gates.listed(), gate.path)) else []
    _protect(gates, gate)
    if closing:
        click.echo(f"No longer public: {', '.join(closing)}")


def _protect(gates: Gates, gate: Gate, *, takes_over: bool = False) -> None:
    try:
        gate = protection.protect_from_server(gates, gate, takes_over=takes_over)
    except NoAnswer as error:
        raise InputError(
            f"Protecting {gate.path} failed, and nothing was changed. {gates.origin} does not answer from here: "
            f"{error}. Check domains in favidid.ini, or use the admin page, which can test from your browser."
        ) from error
    who = f"the group {gate.group}" if gate.group else "all members"
    click.echo(f"{gate.path} is protected, for {who}: a stranger was refused, and a member was let in.")
    if gate.public:
        click.echo(f"Left public: {', '.join(gate.public)}")
    for each in risks.warnings(gates, gate, is_new=True):
        click.echo(one_line(f"Warning: {each.cause} {each.cure}"), err=True)


@click.command()
@click.pass_context
def repair(context: click.Context) -> None:
    """Repair each gate that is missing, open or out of date."""
    gates, has_failed = _gates(), False
    broken = {each.gate for each in (*monitor.problems(gates), *monitor.probe_problems(gates))}
    for gate in sorted(broken, key=lambda gate: gate.path):
        try:
            if not gates.docroot.is_real_folder(gate.path):
                raise InputError(f"The folder {gate.path} no longer exists. {monitor.IF_GONE}")
            _protect(gates, gate)
        except InputError as error:  # the other folders may be open
            click.echo(one_line(f"Error: {error}"), err=True)
            has_failed = True
    if not broken:
        click.echo("No gate needs repair.")
    context.exit(has_failed)


@click.command()
@click.pass_context
def cron(context: click.Context) -> None:
    """Check the gates, and send mail that waits. Prints nothing unless a gate is open or broken; then exits with 1."""
    planet = open_planet(checks_gates=True)
    if not planet.markers.stamp():
        return
    gates = _gates(planet)
    found = list(monitor.probe_problems(gates))  # first, since that is how the Planet learns of a new web server
    with gates.changing() as change:
        listed, test = gates.load()
        if not test:  # this would end a running test's codes
            gates.sync_markers(change, listed)
    urgent = [each for each in (*monitor.problems(gates), *found) if each.is_urgent]
    monitor.announce(gates, urgent)
    for problem in urgent:
        click.echo(one_line(f"{planet.settings.domains[0].domain}: {problem.message}"))
    if urgent:
        click.echo(with_home("Open the admin page and press Repair, or run: favidid-planet repair"))
        context.exit(1)


@click.command()
@click.argument("path")
def unprotect(path: str) -> None:
    """Take the gate off a folder."""
    path, outer = protection.unprotect(gates := _gates(), path)
    click.echo(f"{path} has no gate now" + (f", but the one on {outer.path} still covers it." if outer else "."))
    if gates.markers.on_litespeed:
        click.echo("OpenLiteSpeed keeps refusing visitors until it is restarted.")


@click.command()
@json_option
@click.pass_context
def doctor(context: click.Context, as_json: bool) -> None:
    """Check HTTPS, signing in, the gates, the files, the clock and the database. A fault gives exit status 1."""
    planet = open_planet(checks_gates=True)
    found = doctors.run_checks(planet, lambda: open_change(planet))
    rows = [
        each._asdict()
        | {"message": one_line(str(each.message)), "cure": each.cure and one_line(with_home(str(each.cure)))}
        for each in found
    ]
    if as_json:
        print_json(rows)
    else:
        for row in rows:
            click.echo(f"{row['status']:8} {row['check']:14} {row['message']}")
            if row["cure"]:
                click.echo(f"{'':23} Fix: {row['cure']}")
    context.exit(any(each.failed for each in found))
