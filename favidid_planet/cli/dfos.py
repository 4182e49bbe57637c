"""The dfos commands. They also work while that method is off."""

from __future__ import annotations

import os

import click

from ..accounts import members
from ..errors import InputError
from ..home import RELAY_FILE
from ..store import dfos
from .output import changing, json_option, open_planet, print_json, print_table, when
from .relay import open_relay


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
@click.option("--force", is_flag=True, help="Also if that may let a former key in.")
def drop(did: str, force: bool) -> None:
    """Delete this Planet's copy of a chain, also the relay's. The head that a member last signed in with stays."""
    did = members.clean_key(did.strip())
    planet = open_planet()
    relay = open_relay(planet) if os.path.exists(planet.home.file(RELAY_FILE)) else None
    if relay and not force:
        with relay.reading() as store:
            if store.count_signed(did) > 1:
                raise InputError(
                    f"The relay holds more of {did} than its first operation. Until its holder publishes it again, a "
                    "former key could read its blobs, and what it signed cannot be verified. To go on, add --force."
                )
    with changing(planet) as change:
        if dfos.is_ahead_of_head(change.tx, did) and not force:
            raise InputError(
                f"{did} is a member's, and has changed since they last signed in. Without that change, a key that was "
                "rotated out may work again. If a thief made it, add --force."
            )
        if was_held := dfos.drop(change.tx, did):
            change.log("identity-dropped", None, did)
    # Afterwards, since the relay asks the Planet while it holds its own lock.
    if relay:
        with relay.writing() as store:
            was_held = store.drop_identity(did) or was_held
    if not was_held:
        raise InputError(f"The chain of {did} is not here. See: favidid-planet dfos list")
    click.echo("Dropped. Its holder can publish it again.")
