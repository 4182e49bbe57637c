"""The dfos commands. They also work while that method is off."""

from __future__ import annotations

import click

from ...accounts import members
from ...cli.output import format_time, json_option, open_change, open_planet, print_json, print_table
from ...errors import InputError
from ...features import hooks
from . import queries


@click.group("dfos")
def group() -> None:
    """See and drop the DFOS identities that were published to this Planet."""


@group.command("list")
@json_option
def list_chains(as_json: bool) -> None:
    """List the identities whose chains are here."""
    held = open_planet().database.query(queries.published)
    if as_json:
        print_json([chain._asdict() for chain in held])
        return
    rows = [(c.did, str(c.operations), str(c.size), format_time(c.created), c.member_id or "") for c in held]
    print_table(("DID", "OPERATIONS", "BYTES", "PUBLISHED", "MEMBER"), rows, if_empty="No identity is held here.")


@group.command()
@click.argument("did")
@click.option("--force", is_flag=True, help="Even if that may let a former key in.")
def drop(did: str, force: bool) -> None:
    """Delete this Planet's copies of a chain. The state that a member last signed in with is kept."""
    did = members.clean_key(did.strip())
    planet = open_planet()
    copies = hooks("chain_copies")
    for feature in () if force else copies:
        feature.require_droppable(planet, did)
    with open_change(planet) as change:
        if queries.is_ahead_of_head(change.tx, did) and not force:
            raise InputError(
                f"{did} is a member's, and has changed since they last signed in. Without that change, a key that was "
                "rotated out may work again. If a thief made it, add --force."
            )
        if was_held := queries.drop(change.tx, did):
            change.log("identity-dropped", None, did)
    # Afterwards, since the relay asks the Planet while it holds its own lock.
    for feature in copies:
        was_held = feature.drop(planet, did) or was_held
    if not was_held:
        raise InputError(f"The chain of {did} is not here. See: favidid-planet dfos list")
    click.echo("Dropped. Its holder can publish it again.")
