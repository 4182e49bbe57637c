"""`dfos content grant` and `revoke`."""

from __future__ import annotations

import time
from contextlib import suppress
from itertools import product

import click

from favidid_core import FaviDiDError
from favidid_dfos import Invalid
from favidid_dfos.content import credentials
from favidid_dfos.content.chain import require_grant
from favidid_dfos.content.credentials import ANY_CHAIN, PUBLIC
from favidid_dfos.formats.envelope import Envelope
from favidid_dfos.formats.generations import generation_of
from favidid_dfos.relay_api.content_client import SKEW

from .. import prompts
from . import inputs
from .context import Context, with_context


@click.command()
@click.argument("name", metavar="ID")
@click.argument("did", required=False)
@click.option("--public", is_flag=True, help="Let anyone read its current document, with no token.")
@click.option("--read", is_flag=True, help="Let them read it. The default, unless you give --write.")
@click.option("--write", is_flag=True, help="Let them update and delete it.")
@click.option("--expires", default="30d", show_default=True, help="How long it is valid, such as 30m, 12h, 7d or 2w.")
@click.option("--credential", metavar="FILE", help="Your own credential to delegate, if you are not the creator.")
@with_context
def grant(
    context: Context,
    name: str,
    did: str | None,
    public: bool,
    read: bool,
    write: bool,
    expires: str,
    credential: str | None,
) -> None:
    """Print a credential that lets the identity DID read or write this content."""
    if public == (did is not None) or (public and write):
        raise click.UsageError("Give either a DID or --public, which is for reading only.")
    content_id, parent = inputs.content_id(name), inputs.credential(credential)
    if did is not None:
        generation_of(did := inputs.argument(did))
    if context.is_legacy and (public or (read and write)):
        raise Invalid("A 22-character identity grants either read or write, to one DID.")
    now, action = time.time(), ",".join(["read"] * (read or not write) + ["write"] * write)
    end = int(now) + inputs.duration(expires, 3650 * 86400, "ten years")
    end = min(end, credentials.read(Envelope.parse(parent), now).expires) if parent else end
    content, holder = context.fetch(content_id).content, did or PUBLIC
    if content.creator != context.holder.did and not parent:
        raise Invalid(f"{content.creator} created {content_id}. To pass on what you were granted, add --credential.")
    token = context.holder.credential(
        holder, {f"chain:{content_id}": action}, expires=end, parent=parent, now=now - SKEW
    )
    require_grant(token, content, holder, action, context.resolve, context.revocations, now)
    if public:
        context.publish_to_all(token)
    context.show(token, {"credential": token, "contentId": content_id, "aud": holder, "action": action, "exp": end})
    if write:
        prompts.note("Once it has expired, its holder can still write under an earlier date.")
    if not context.as_json:
        prompts.note("It cannot be revoked." if context.is_legacy else "Keep a copy: you need it to revoke it.")
    if public:
        context.require_no_failures("It is not public there.")


@click.command()
@click.argument("credential", metavar="FILE")
@with_context
def revoke(context: Context, credential: str) -> None:
    """Revoke a credential that you granted, and all that were delegated from it."""
    if context.is_legacy:
        raise Invalid("The credentials of a 22-character identity cannot be revoked.")
    envelope = Envelope.parse(inputs.credential(credential))
    issued = envelope.jws.claims.get("iat")
    granted = credentials.read(envelope, issued if isinstance(issued, int) else 0)
    # Relays apply it at once, whatever its date. But a write that is not dated earlier would no longer verify.
    dates = [now := time.time()]
    written = [resource for resource, actions in granted.grants if "write" in actions and resource != ANY_CHAIN]
    for relay, resource in product(context.relays, written):
        with suppress(FaviDiDError):  # it must be revocable even if the content is gone or broken
            relay.set_timeout(context.timeout)
            dates.append(min(relay.updated(resource.removeprefix("chain:")), now + 86400))
    token = context.holder.revocation(envelope.token, now=max(dates) + 1)
    context.publish_to_all(token)
    context.show(f"Revoked {granted.cid}.", {"credentialCID": granted.cid, "jwsToken": token})
    context.require_no_failures("The credential still works there, until you run this again.")
