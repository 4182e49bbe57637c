"""The dfos commands. They read only the tables, so they also work while that method is off."""

from __future__ import annotations

import click

from ..errors import InputError
from ..store import dfos
from .output import changing, json_option, open_planet, print_json, print_table, when


@click.group("dfos")
def group() -> None:
    """See and drop the DFOS identities that were published to this Planet."""


@group.command("list")
@json_option
def list_chains(as_json: bool) -> None:
    """List the identities whose chains are here."""
    with open_planet().database.read() as tx:
        held = dfos.held(tx)
    if as_json:
        print_json([chain._asdict() for chain in held])
        return
    rows = [(c.did, str(c.operations), str(c.size), when(c.created), c.member_id or "") for c in held]
    print_table(("DID", "OPERATIONS", "BYTES", "PUBLISHED", "MEMBER"), rows, if_empty="No identity is held here.")


@group.command()
@click.argument("did")
def drop(did: str) -> None:
    """Delete this Planet's copy of a chain. A member's last verified head stays."""
    with changing() as change:
        if not did.strip().isascii() or not did.strip().isprintable() or not dfos.drop(change.tx, did.strip()):
            raise InputError(f"The chain of {did[:100]!r} is not here. See: favidid-planet dfos list")
        change.log("identity-dropped", None, did)
    click.echo("Dropped. Its holder can publish it again.")
