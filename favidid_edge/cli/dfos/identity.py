"""The dfos commands that manage an identity."""

from __future__ import annotations

import functools
import json
import os
from collections.abc import Sequence
from contextlib import suppress

import click

from favidid_core import FaviDiDError
from favidid_core.wire import SIGNER_PORT
from favidid_dfos import Chain, Holder, Invalid, verify_chain
from favidid_dfos.formats.generations import generation_of
from favidid_dfos.relay_api.resolver import fetch_chain
from favidid_dfos.siwd.signer import Signer

from ... import dfos_file
from ...dfos_file import DfosFile
from ...errors import BadKey, ConsentRefused
from ...folder import Folder
from ...handshake import parse_link
from ...transport import Limits
from .. import keys, prompts
from ..sites import connection_options, make_limits
from . import inputs, relays
from .inputs import load_identity

_metadata_option = click.option("--metadata", is_flag=True, help="Print the document together with its metadata.")


@click.group("dfos")
def group() -> None:
    """Manage a did:dfos identity, whose key can be rotated, and sign content with it."""


@group.command()
@keys.lock_option
@click.option("--legacy", is_flag=True, help="Make a 22-character identity, for relays of the older generation.")
@click.pass_obj
def create(folder: Folder, lock: bool, legacy: bool) -> None:
    """Create an identity, and print its DID."""
    keys.require_new_path(folder.dfos_path)
    holder = Holder.create(os.urandom(32), legacy=legacy)
    folder.write(folder.dfos_path, dfos_file.encode(holder, prompts.passphrase(new=True) if lock else ""))
    click.echo(holder.did)
    prompts.note(f"It is in {folder.dfos_path}. Keep a copy somewhere safe. Next: favidid dfos publish URL")


@group.command("id")
@click.option("--json", "as_json", is_flag=True, help="Also print its relays and its log.")
@click.pass_obj
def show(folder: Folder, as_json: bool) -> None:
    """Print the identity's DID."""
    file = load_identity(folder)
    details = {"did": file.chain.did, "deleted": file.chain.is_deleted, "relays": file.relays, "log": file.log}
    click.echo(json.dumps(details, indent=2) if as_json else file.chain.did)


@group.command()
@connection_options
@click.pass_obj
def rotate(folder: Folder, timeout: float, ca_file: str | None) -> None:
    """Replace the key, and publish the change to the identity's relays."""
    file, limits = load_identity(folder), make_limits(timeout, ca_file)
    _require_deleted(file, False)
    file.save(file.holder.update(os.urandom(32)))
    prompts.note(f"The key is replaced. Copy {file.path} again: older copies are of no use now.")
    _publish_to_all(folder, limits)
    prompts.note("Now sign in once at each site that you use, so that it remembers the change.")


@group.command()
@click.option("--yes", "-y", is_flag=True, help="Agree to delete a 22-character identity, which is permanent.")
@connection_options
@click.pass_obj
def delete(folder: Folder, yes: bool, timeout: float, ca_file: str | None) -> None:
    """Mark the identity as deleted, and publish the change to its relays."""
    file, limits = load_identity(folder), make_limits(timeout, ca_file)
    _require_deleted(file, False)
    is_final = _delete_is_final(file)
    no_terminal = "This cannot be undone, and there is no terminal to ask on. To agree, add --yes."
    if is_final and not yes and not prompts.confirm("This cannot be undone. Delete it?", without_terminal=no_terminal):
        raise ConsentRefused("Nothing was deleted.")
    file.save(file.holder.delete())
    prompts.note(f"{file.chain.did} is deleted.{'' if is_final else ' To undo that: favidid dfos restore'}")
    _publish_to_all(folder, limits)


@group.command()
@connection_options
@click.pass_obj
def restore(folder: Folder, timeout: float, ca_file: str | None) -> None:
    """Undo a delete, and publish the change to the identity's relays."""
    file, limits = load_identity(folder), make_limits(timeout, ca_file)
    _require_deleted(file, True)
    file.save(file.holder.restore())
    prompts.note(f"{file.chain.did} is restored.")
    _publish_to_all(folder, limits)


def _delete_is_final(file: DfosFile) -> bool:
    return "restore" not in generation_of(file.chain.did).operations


def _require_deleted(file: DfosFile, wanted: bool) -> None:
    did = file.chain.did
    if file.chain.is_deleted and _delete_is_final(file):
        raise BadKey(f"{did} is permanently deleted. For a new identity, put --identity NAME before the command.")
    if file.chain.is_deleted != wanted:
        raise BadKey(f"{did} is not deleted." if wanted else f"{did} is deleted. To undo that: favidid dfos restore")


def _publish_to_all(folder: Folder, limits: Limits) -> None:
    """Publish to each of the identity's relays. One that fails does not stop the others."""
    file, failures = load_identity(folder), []
    for url in file.relays:
        try:
            _publish(folder, file, url, limits)
        except FaviDiDError as error:
            failures.append(str(error))
    if failures:
        raise FaviDiDError(f"{' '.join(failures)} The identity is unchanged there until you run: favidid dfos publish")
    if not file.relays:
        prompts.note("It is on no relay yet. To publish it: favidid dfos publish URL")


def _publish(folder: Folder, file: DfosFile, url: str, limits: Limits, invite: str = "") -> None:
    new = relays.publish(folder, file, url, limits, invite)
    click.echo(f"Published to {url}: {new} of {len(file.log)} operations were new there.")


@group.command()
@click.argument("url", required=False)
@click.option("--forget", is_flag=True, help="Publish nothing, and stop sending changes to this relay.")
@connection_options
@click.pass_obj
def publish(folder: Folder, url: str | None, forget: bool, timeout: float, ca_file: str | None) -> None:
    """Send the identity's log to a relay, a Planet or an invite link. With no URL, send it to all its relays."""
    file, limits = load_identity(folder), make_limits(timeout, ca_file)
    if forget:
        if (url := (url or "").strip().rstrip("/")) not in file.relays:
            raise BadKey(f"--forget takes one of this identity's relays: {', '.join(file.relays) or 'it has none'}")
        file.save_relays([each for each in file.relays if each != url])
    elif url:
        _publish(folder, file, found := relays.find(folder, url, limits), limits, parse_link(url)[1])
        file.save_relays(list(dict.fromkeys([*file.relays, found])))
    elif file.relays:
        _publish_to_all(folder, limits)
    else:
        raise BadKey("It is on no relay yet. Name a relay, a Planet or an invite link: favidid dfos publish URL")


@group.command()
@click.argument("did")
@relays.relay_option
@_metadata_option
@connection_options
@click.pass_obj
def resolve(folder: Folder, did: str, urls: Sequence[str], metadata: bool, timeout: float, ca_file: str | None) -> None:
    """Fetch and verify an identity, and print its DID document."""
    limits, did = make_limits(timeout, ca_file), did.strip()
    generation_of(did)
    urls = [relays.find(folder, url, limits) for url in urls]
    if not (urls := urls or (load_identity(folder).relays if os.path.lexists(folder.dfos_path) else [])):
        raise FaviDiDError("There is no relay to ask. Name a relay or a Planet with --relay URL.")
    _print(fetch_chain(did, [relays.client(url, limits) for url in urls]), metadata)


@group.command()
@click.argument("file")
@click.option("--did", required=True, help="The DID that the log must belong to.")
@_metadata_option
def verify(file: str, did: str, metadata: bool) -> None:
    """Verify a JSON array of tokens, and print the DID document. FILE may be - for standard input."""
    log = inputs.read_json_file(file)
    if not isinstance(log, list):
        raise Invalid(f'{file} is not a JSON array of tokens, like ["eyJ...", "eyJ..."].')
    _print(verify_chain(log, did=did.strip()), metadata)


def _print(chain: Chain, metadata: bool) -> None:
    click.echo(json.dumps(chain.resolution() if metadata else chain.document(), indent=2))
    if chain.is_deleted:
        prompts.note("Warning: this identity is deleted.")
    if chain.is_forked:
        prompts.note("Warning: this log has a fork, which any former key can make. The latest branch is shown.")


@group.command()
@click.option("--port", type=click.IntRange(1024, 65535), default=SIGNER_PORT, show_default=True)
@click.pass_obj
def signer(folder: Folder, port: int) -> None:
    """Sign in to sites from your browser, until Ctrl-C. Each time, a page asks you first."""
    ask_once = functools.cache(prompts.passphrase)
    file = DfosFile(folder.dfos_path, ask_once)
    _require_deleted(file, False)

    def holder() -> Holder:
        nonlocal file
        if file.path.read_bytes() != file.data:
            file = DfosFile(file.path, ask_once)
        return file.holder

    did = holder().did
    try:
        server = Signer(port, holder, click.echo)
    except OSError as error:
        raise FaviDiDError(f"Cannot listen on 127.0.0.1:{port}: {error.strerror}. Is a signer running?") from error
    click.echo(f"Signing as {did} at http://127.0.0.1:{port}. Stop with Ctrl-C.")
    with server, suppress(KeyboardInterrupt):
        server.serve_forever()
