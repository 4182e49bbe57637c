"""The relay commands. They also work while the Planet does not mount the relay."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from favidid_core import FaviDiDError
from favidid_core.did import DFOS, is_dfos
from favidid_core.origin import is_loopback
from favidid_core.text import one_line

from ...accounts.planet import Planet, require_installed
from ...cli import serve as serving
from ...cli.output import json_option, open_planet, print_json, print_table
from ...errors import InputError
from ...features import BY_NAME
from ...home import chown_to_parent
from ...private_files import new_private_file

if TYPE_CHECKING:
    from favidid_dfos.relay.engine import Relay


@click.group("relay")
def group() -> None:
    """Run and manage the DFOS relay for signed content."""


def open_relay(planet: Planet) -> Relay:
    """Open the relay until the command ends."""
    require_installed(planet.home, BY_NAME["relay"])
    from . import host  # here, since it needs the extra

    relay = host.open_relay(planet, host.Sender(), is_mounted=False)
    click.get_current_context().call_on_close(relay.close)
    relay.store_own_identity()
    chown_to_parent(relay.config.path)
    return relay


@group.command()
@click.option("--bind", metavar="HOST:PORT", default="127.0.0.1:4444", show_default=True)
@click.option("--open", "is_open", is_flag=True, help="Let anyone publish, and not only members.")
@serving.server_options
def serve(bind: str, is_open: bool, workers: int, certfile: str | None, keyfile: str | None) -> None:
    """Run the relay alone, at the root path, until Ctrl-C."""
    relay = open_relay(planet := open_planet())
    relay.close()
    serving.check_before_serving(planet, certfile, keyfile)
    from .app import create_app

    listener, address = serving.listen(bind)
    who = "Anyone" if is_open or relay.host.is_open else "Only members"
    click.echo(f"Relaying as {relay.own.did} at {'https' if certfile else 'http'}://{address}. Stop with Ctrl-C.")
    click.echo(f"{who} may publish.")
    if not (certfile or is_loopback(listener.getsockname()[0])):
        click.echo("Its tokens and documents need HTTPS: add --certfile and --keyfile, or a proxy.", err=True)
    serving.run(create_app(planet, is_mounted=False, is_open=is_open), listener, workers, certfile, keyfile)


@group.command()
@click.option("--from-start", is_flag=True, help="Read each log again, as after raising a limit.")
@click.option("--quiet", "-q", is_flag=True, help="Print only what failed, for cron.")
@json_option
def sync(from_start: bool, quiet: bool, as_json: bool) -> None:
    """Fetch what is new at each peer."""
    relay = open_relay(open_planet())
    from favidid_dfos.relay.peers import Peers

    if not (synced := Peers(relay).sync(from_start=from_start)):
        raise InputError("There is no peer to sync with. Name one in the setting relay_peers.")
    if as_json:
        print_json([each._asdict() for each in synced])
    for each in () if as_json or quiet else synced:
        counts = f"{each.new} new, {each.duplicate} known, {each.waiting} waiting, {each.rejected} rejected."
        click.echo(one_line(f"{each.url}: {counts} {each.cause and 'The first:'} {each.cause}"))
    if failures := [each.error for each in synced if each.error]:
        raise FaviDiDError(" ".join(failures))


@group.command("list")
@json_option
def list_publishers(as_json: bool) -> None:
    """List the identities here, with what each has stored."""
    with open_relay(open_planet()).reading() as store:
        rows = [{"did": each.did, "size": each.used, "member_id": each.member or None} for each in store.publishers()]
    if as_json:
        print_json(rows)
        return
    print_table(("DID", "BYTES", "MEMBER"), [list(row.values()) for row in rows], if_empty="The relay is empty.")


@group.command()
@click.argument("name", metavar="CONTENT_ID_OR_DID")
def drop(name: str) -> None:
    """Delete a content chain with its blobs, or all that a DID published but its identity and its revocations."""
    relay, name = open_relay(open_planet()), name.strip()
    if not (is_dfos(name) or is_dfos(DFOS + name)):
        raise InputError(f"{name[:80]!r} is neither a content id nor a did:dfos. See: favidid-planet relay list")
    with relay.writing() as store:
        count = store.drop(store.created_by(name), name) if is_dfos(name) else store.drop([name])
    if not count:
        raise InputError(f"The relay has nothing of {name} that can be dropped.")
    click.echo(f"Operations dropped: {count}. Peers keep their copies, and whoever may publish can send them again.")


@group.command()
@click.argument("file")
def backup(file: str) -> None:
    """Copy the relay to a new FILE, while it runs. To restore it, put that in the home as relay.db."""
    relay = open_relay(open_planet())
    with new_private_file(file) as draft:
        relay.database.copy_to(draft)
    click.echo(f"Wrote {file}. It holds private documents, so keep it out of the site's folder.")
