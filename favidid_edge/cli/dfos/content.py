"""The commands under `dfos content` that write and read a chain."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Sequence
from contextlib import suppress

import click

from favidid_core import FaviDiDError
from favidid_core.did import DFOS, is_dfos
from favidid_core.json_reader import read_json, read_strict_object
from favidid_core.text import one_line
from favidid_dfos import Content, Invalid, document_cid, verify_content
from favidid_dfos.content.chain import Edit
from favidid_dfos.formats.generations import is_legacy_content
from favidid_dfos.relay_api.content_client import ContentClient, signer_dids

from ...errors import BadAnswer, ConsentRefused
from .. import prompts
from . import grants, inputs
from .context import Context, Fetched, with_context
from .inputs import Document

_id_argument = click.argument("name", metavar="ID")
_note_option = click.option("--note", help="A public note. Only for 22-character identities.")
_check_option = click.option("--no-check", is_flag=True, help="Allow an invalid post, profile or manifest.")
_credential_option = click.option(
    "--credential", metavar="FILE", help="A credential's file or token, if you are not the creator."
)


@click.group("content")
def group() -> None:
    """Publish signed documents, and share them. Each FILE or ID may be -, for standard input."""


group.add_command(grants.grant)
group.add_command(grants.revoke)


@group.command()
@click.argument("file")
@_note_option
@_check_option
@with_context
def create(context: Context, file: str, note: str | None, no_check: bool) -> None:
    """Start a content chain with this JSON document, and print its id."""
    document = inputs.document(file, legacy=context.is_legacy, check=not no_check)
    token = context.holder.create_content(document.value, note=note)
    content = Edit.parse(token).after(None)
    _publish(context, content, {relay: [token] for relay in context.relays}, document, content.id)


@group.command()
@_id_argument
@click.argument("file", required=False)
@click.option("--clear", is_flag=True, help="Leave the chain with no document.")
@_credential_option
@_note_option
@_check_option
@with_context
def update(
    context: Context,
    name: str,
    file: str | None,
    clear: bool,
    credential: str | None,
    note: str | None,
    no_check: bool,
) -> None:
    """Replace the document. If it is unchanged, only send each relay what it is missing."""
    if clear == (file is not None):
        raise click.UsageError("Give either a FILE or --clear.")
    content_id, grant = inputs.content_id(name), inputs.credential(credential)
    document = None if file is None else inputs.document(file, legacy=is_legacy_content(content_id), check=not no_check)
    fetched = context.fetch(content_id)
    head, tokens = fetched.content, []
    if head.is_deleted or head.document_cid != (document and document.cid) or note is not None:
        tokens = [context.holder.update_content(head, document and document.value, credential=grant, note=note)]
    _extend(context, fetched, tokens, document)


@group.command()
@_id_argument
@click.option("--yes", "-y", is_flag=True, help="Do not ask.")
@_credential_option
@_note_option
@with_context
def delete(context: Context, name: str, yes: bool, credential: str | None, note: str | None) -> None:
    """Delete the content. Relays keep its earlier documents, for those who may read them."""
    content_id, grant = inputs.content_id(name), inputs.credential(credential)
    fetched = context.fetch(content_id)
    if fetched.content.is_deleted:
        return _extend(context, fetched, [], None)
    token = context.holder.delete_content(fetched.content, credential=grant, note=note)
    if not yes and prompts.has_terminal() and not prompts.confirm("This cannot be undone. Delete it?"):
        raise ConsentRefused("Nothing was deleted.")
    _extend(context, fetched, [token], None)


def _extend(context: Context, fetched: Fetched, tokens: Sequence[str], document: Document | None) -> None:
    """Send each relay what it is missing. Only the creator sends a chain to a relay that has none of it."""
    content = Edit.parse(tokens[0]).after(fetched.content) if tokens else fetched.content
    is_own = content.creator == context.holder.did
    missing = {}
    for relay, log in fetched.logs_by_relay.items():
        if log or is_own:
            has = {Edit.parse(token).cid for token in log}
            missing[relay] = [*(token for token in fetched.log if Edit.parse(token).cid not in has), *tokens]
    _publish(context, content, missing, document, content.head)


def _publish(
    context: Context,
    content: Content,
    tokens: dict[ContentClient, list[str]],
    document: Document | None,
    plain: str,
) -> None:
    sent = context.for_each(tokens, lambda relay: context.send(relay, tokens[relay]))
    context.show(plain, content.as_json())
    again = "delete" if content.is_deleted else "update"
    rest = "" if content.is_deleted else " FILE" if document else " --clear"
    fix = f"To send what is missing, run: favidid dfos content {again} {content.id}{rest}"
    try:
        if document:
            data = document.data
            context.for_each(
                sent, lambda relay: relay.upload(content.id, content.head, data, context.auth_token(relay))
            )
    finally:
        context.require_no_failures(fix)


@group.command()
@_id_argument
@with_context
def show(context: Context, name: str) -> None:
    """Fetch and verify a chain, and print its state."""
    state = context.fetch(inputs.content_id(name)).content.as_json()
    lines = (
        f"{key:20}{one_line(value) if isinstance(value, str) else json.dumps(value)}" for key, value in state.items()
    )
    context.show("\n".join(lines), state)


@group.command()
@_id_argument
@with_context
def log(context: Context, name: str) -> None:
    """Print the operations of every branch, oldest first. The JSON holds all that verify needs."""
    content, tokens, _ = context.fetch(inputs.content_id(name))
    edits = sorted(map(Edit.parse, tokens), key=lambda edit: (edit.created, edit.cid))
    notes = [edit.envelope.jws.claims.get("note") or "" for edit in edits]
    lines = [
        f"{e.created}  {e.type}  {e.cid}  {e.did}  {one_line(str(note))}".rstrip() for e, note in zip(edits, notes)
    ]
    entries = [{"cid": e.cid, "jwsToken": e.envelope.token, "payload": e.envelope.jws.claims} for e in edits]
    identities = {did: context.identities[did] for did in signer_dids(tokens) if did in context.identities}
    context.show("\n".join(lines), {"contentId": content.id, "entries": entries, "identities": identities})


@group.command()
@click.argument("source", metavar="ID_OR_FILE")
@click.option("--document", "file", metavar="FILE", help="Also check that this is its current document.")
@with_context
def verify(context: Context, source: str, file: str | None) -> None:
    """Verify a chain at its relays, with revocations; or a file from `log --json`, or a JSON array of tokens."""
    text = source if is_dfos(DFOS + source) and not os.path.exists(source) else inputs.read_text(source)
    if is_dfos(DFOS + text.strip()):
        content = context.fetch(text.strip(), with_revocations=True).content
        context.require_no_failures("It may know of a revocation.")
    else:
        content_id, tokens, context.identities = _saved_log(text)
        content = verify_content(tokens, resolve=context.resolve, revocations=lambda cid: [], content_id=content_id)
        prompts.note("A file cannot show later operations or revocations. To ask the relays, give the id.")
    if file and inputs.document(file, legacy=is_legacy_content(content.id), check=False).cid != content.document_cid:
        raise Invalid(f"That is not the current document of {content.id}.")
    if context.resolve(content.creator).is_deleted:
        prompts.note("Warning: its creator is deleted.")
    state = f"{content.length} operation{'s' * (content.length > 1)}{', deleted' * content.is_deleted}"
    context.show(f"Verified {content.id}, by {content.creator}: {state}.", content.as_json())


def _saved_log(text: str) -> tuple[str | None, list[str], dict[str, list[str]]]:
    try:
        saved = read_json(text)
        if isinstance(saved, list):
            return None, saved, {}
        identities = {did: list(log) for did, log in saved.get("identities", {}).items()}
        content_id = saved.get("contentId")
        return content_id and str(content_id), [entry["jwsToken"] for entry in saved["entries"]], identities
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise Invalid("Give a content id, a JSON array of tokens, or the output of: content log --json") from error


@group.command()
@_id_argument
@click.option("--at", metavar="CID", help="The operation whose document you want.  [default: the head]")
@_credential_option
@with_context
def download(context: Context, name: str, at: str | None, credential: str | None) -> None:
    """Download the document, check it against the signed CID, and print it."""
    content_id, grant = inputs.content_id(name), inputs.credential(credential)
    content, tokens, logs_by_relay = context.fetch(content_id)
    wanted = inputs.argument(at) if at else content.head
    if (edit := next((edit for edit in map(Edit.parse, tokens) if edit.cid == wanted), None)) is None:
        raise Invalid(f"--at names no operation of {content_id}. See: favidid dfos content log {content_id}")
    if edit.document_cid is None:
        raise Invalid(f"{content_id} {'is deleted' if edit.type == 'delete' else 'has no document'} at that operation.")
    use_token = bool(grant) or (context.has_identity and context.file.chain.did == content.creator)
    problems = []
    for relay in [relay for relay in logs_by_relay if logs_by_relay[relay]]:
        try:
            data, value = _download_verified(context, relay, content_id, edit, grant, use_token)
        except FaviDiDError as error:
            problems.append(str(error))
            continue
        if context.as_json:
            named = {"contentId": content_id, "operationCID": edit.cid, "documentCID": edit.document_cid}
            return context.show("", {**named, "document": value})
        # A document must not be able to control the terminal.
        shown = json.dumps(value, indent=2, ensure_ascii=not json.dumps(value, ensure_ascii=False).isprintable())
        return click.echo(shown) if sys.stdout.isatty() else click.echo(data, nl=False)
    hint = "" if use_token else "Unless it is public, ask its creator for a credential, and add --credential FILE."
    raise FaviDiDError(" ".join([*dict.fromkeys(problems), hint]))


def _download_verified(
    context: Context, relay: ContentClient, content_id: str, edit: Edit, credential: str, use_token: bool
) -> tuple[bytes, object]:
    relay.set_timeout(context.timeout)
    if use_token and not relay.log(context.holder.did, None):
        raise BadAnswer(f"{relay.url} does not know your identity. First run: favidid dfos publish {relay.url}")
    data = relay.download(content_id, edit.cid, context.auth_token(relay) if use_token else "", credential)
    with suppress(ValueError, Invalid):
        value = read_strict_object(data.decode("utf-8-sig"))
        if document_cid(value, legacy=is_legacy_content(content_id)) == edit.document_cid:
            return data, value
    raise BadAnswer(f"{relay.url} sent a different document from the one that was signed.")
