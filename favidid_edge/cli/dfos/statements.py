"""`dfos beacon`, `witness` and `token`."""

from __future__ import annotations

import time
from collections.abc import Sequence

import click

from favidid_dfos import Invalid, merkle_proofs, merkle_root
from favidid_dfos.formats.encoding import CID
from favidid_dfos.formats.envelope import Envelope
from favidid_dfos.formats.generations import generation_of
from favidid_dfos.relay_api.content_client import SKEW

from . import inputs
from .context import Context, with_context

_RETRY_HINT = "Run this again when that is fixed."


def _header_cid(token: str) -> str:
    return str(Envelope.parse(token).jws.header["cid"])


@click.command()
@click.argument("names", metavar="ID...", nargs=-1, required=True)
@with_context
def beacon(context: Context, names: Sequence[str]) -> None:
    """Announce the Merkle root of these content ids. The JSON has a proof for each."""
    ids = [inputs.content_id(each) for name in names for each in inputs.argument(name).split() or [""]]
    token = context.holder.beacon(root := str(merkle_root(ids)))
    context.publish_to_all(token)
    context.show(root, {"cid": _header_cid(token), "merkleRoot": root, "jwsToken": token, "proofs": merkle_proofs(ids)})
    context.require_no_failures(_RETRY_HINT)


@click.command()
@click.argument("cid")
@click.option("--relation", help="A word for what you attest, such as endorses. Not for 22-character identities.")
@with_context
def witness(context: Context, cid: str, relation: str | None) -> None:
    """Countersign someone else's operation, and print the countersignature's CID."""
    if not CID.fullmatch(cid := inputs.argument(cid)):
        raise Invalid(f"{cid[:80]!r} is not the CID of an operation. See: favidid dfos content log ID")
    if relation is not None and context.is_legacy:
        raise Invalid("The countersignatures of a 22-character identity have no relation.")
    token = context.holder.countersignature(cid, relation=relation)
    context.publish_to_all(token)
    context.show(_header_cid(token), {"cid": _header_cid(token), "targetCID": cid, "jwsToken": token})
    context.require_no_failures(_RETRY_HINT)


@click.command()
@click.argument("audience", metavar="[RELAY]", required=False)
@click.option("--expires", default="5m", show_default=True, help="How long it is valid, at most 23h.")
@with_context
def token(context: Context, audience: str | None, expires: str) -> None:
    """Print an auth token for one relay, given by its address or its DID."""
    lifetime = inputs.duration(expires, 23 * 3600, "23 hours")
    if audience is None:
        if len(context.relays) > 1 or context.failures:
            raise Invalid("A token is for one relay, and there are several. Name one: favidid dfos token URL")
        did = context.relays[0].did()
    elif (audience := inputs.argument(audience)).startswith("did:"):
        generation_of(did := audience)
    else:
        did = context.find(audience).did()
    issued = int(time.time()) - SKEW
    made = context.holder.auth_token(did, lifetime=SKEW + lifetime, now=issued)
    context.show(made, {"token": made, "aud": did, "exp": issued + SKEW + lifetime})
