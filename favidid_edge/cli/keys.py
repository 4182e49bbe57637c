"""The key commands: new, id, export and import."""

from __future__ import annotations

import json
import os
from pathlib import Path

import click

from favidid_core.did import Did
from favidid_core.wire import MAX_BODY

from .. import keyfile, keyformats
from ..errors import BadKey
from ..folder import Folder, write_private
from ..identity import Identity
from ..keyfile import KeyFile
from . import prompts

lock_option = click.option("--passphrase", "lock", is_flag=True, help="Ask for a passphrase to lock the key with.")


def load(folder: Folder) -> KeyFile:
    path = folder.key_path
    if not os.path.lexists(path):
        raise BadKey(f"There is no key in {path}. Make one with: favidid new")
    key = KeyFile(path.read_bytes(), str(path), prompts.passphrase)
    warn_if_readable(path)
    return key


def warn_if_readable(path: Path) -> None:
    if os.name == "posix" and path.stat().st_mode & 0o077:
        click.echo(f"Warning: other users may be able to read your key. Run: chmod 600 {path}", err=True)


def save(folder: Folder, data: bytes) -> None:
    try:
        folder.write(folder.key_path, data)
    except FileExistsError:
        require_new_path(folder.key_path)
        raise
    keep = prompts.with_identity_option("Keep a copy somewhere safe: favidid export FILE")
    click.echo(f"The key is in {folder.key_path}. {keep}", err=True)


def require_new_path(path: Path) -> None:
    if os.path.lexists(path):
        raise BadKey(
            f"{path} already exists, and is never overwritten. For another key, put --identity NAME before the command."
        )


@click.command()
@lock_option
@click.pass_obj
def new(folder: Folder, lock: bool) -> None:
    """Create a key, and print its DID."""
    require_new_path(folder.key_path)
    identity = Identity.generate()
    save(folder, keyfile.encode(identity, prompts.passphrase(new=True) if lock else ""))
    click.echo(identity.did)


@click.command("id")
@click.option("--json", "as_json", is_flag=True, help="Also print the did:key form and the DID document.")
@click.pass_obj
def show(folder: Folder, as_json: bool) -> None:
    """Print the key's DID. It is public: give it to a site's owner, who can then add you."""
    did = Did.parse(load(folder).did)
    details = {"did": str(did), "did_key": did.did_key, "document": did.document()}
    click.echo(json.dumps(details, indent=2) if as_json else did)


@click.command()
@click.argument("file", default="-")
@click.option("--format", "form", type=click.Choice(("favidid", *keyformats.FORMATS)), default="favidid")
@lock_option
@click.pass_obj
def export(folder: Folder, file: str, form: str, lock: bool) -> None:
    """Write the secret key to a new FILE, or to standard output. Only the favidid format keeps a passphrase."""
    key = load(folder)
    if lock and form != "favidid":
        raise BadKey(f"The {form} format cannot be locked. Leave out --passphrase or --format.")
    if lock:
        data = keyfile.encode(key.identity, prompts.passphrase(new=True))
    else:
        data = key.data if form == "favidid" else keyformats.encode(key.identity, form)
    if file == "-":
        click.echo(data, nl=False)
        return
    try:
        write_private(Path(file), data)
    except FileExistsError:
        raise BadKey(f"{file} already exists, and is never overwritten. Choose another name.") from None
    except OSError as error:
        raise BadKey(f"Cannot write {file}: {error.strerror}. Choose another place.") from error
    click.echo(f"Wrote {file}. It holds your secret key, so keep it private.", err=True)


@click.command("import")
@click.argument("file")
@lock_option
@click.pass_obj
def import_key(folder: Folder, file: str, lock: bool) -> None:
    """Import a key file, a recovery key, a hex seed, PKCS#8 PEM or a JWK. FILE may be - for standard input."""
    require_new_path(folder.key_path)
    with click.open_file(file, "rb") as source:
        data = source.read(MAX_BODY)
    own = KeyFile(data, file, prompts.passphrase) if f'"{keyfile.KIND}"' in keyformats.as_text(data) else None
    identity = own.identity if own else keyformats.decode(data, file)
    if own and not lock:
        save(folder, own.data)  # a locked key stays locked
    else:
        save(folder, keyfile.encode(identity, prompts.passphrase(new=True) if lock else ""))
    click.echo(identity.did)
