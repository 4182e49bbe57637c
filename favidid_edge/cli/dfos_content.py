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
from favidid_dfos.formats.envelope import Envelope
from favidid_dfos.formats.generations import LEGACY
from favidid_dfos.relay_api.content_client import ContentClient, signers_in

from ..errors import BadAnswer, ConsentRefused
from . import dfos_grants, dfos_input, prompts
from .dfos_errand import Errand, Fetched, with_errand
from .dfos_input import Document

_id_argument = click.argument("name", metavar="ID")
_note_option = click.option("--note", help="A public remark. Only 22-character identities have them.")
_check_option = click.option("--no-check", is_flag=True, help="Take a post, profile or manifest that breaks its rules.")
_credential_option = click.option(
    "--credential", metavar="FILE", help="Or the token itself, if you are not the creator."
)


@click.group("content")
def group() -> None:
    """Publish signed documents, and share them. Each FILE or ID may be -, for standard input."""


group.add_command(dfos_grants.grant)
group.add_command(dfos_grants.revoke)


@group.command()
@click.argument("file")
@_note_option
@_check_option
@with_errand
def create(errand: Errand, file: str, note: str | None, no_check: bool) -> None:
    """Begin a chain with this JSON document, and print its id."""
    document = dfos_input.document(file, legacy=errand.is_legacy, check=not no_check)
    token = errand.holder.create_content(document.value, note=note)
    content = _edit(token).after(None)
    _publish(errand, content, {relay: [token] for relay in errand.relays}, document, content.id)


@group.command()
@_id_argument
@click.argument("file", required=False)
@click.option("--clear", is_flag=True, help="Leave the chain with no document.")
@_credential_option
@_note_option
@_check_option
@with_errand
def update(
    errand: Errand, name: str, file: str | None, clear: bool, credential: str | None, note: str | None, no_check: bool
) -> None:
    """Replace the document. If it is the same, only send each relay what it lacks."""
    if clear == (file is not None):
        raise click.UsageError("Give either a FILE or --clear.")
    content_id, leave = dfos_input.content_id(name), dfos_input.credential(credential)
    document = None if file is None else dfos_input.document(file, legacy=_is_legacy(content_id), check=not no_check)
    fetched = errand.fetch(content_id)
    head, tokens = fetched.content, []
    if head.is_deleted or head.document_cid != (document and document.cid) or note is not None:
        tokens = [errand.holder.update_content(head, document and document.value, credential=leave, note=note)]
    _extend(errand, fetched, tokens, document)


@group.command()
@_id_argument
@click.option("--yes", "-y", is_flag=True, help="Do not ask.")
@_credential_option
@_note_option
@with_errand
def delete(errand: Errand, name: str, yes: bool, credential: str | None, note: str | None) -> None:
    """End the chain. Relays keep its earlier documents, for those who may read them."""
    content_id, leave = dfos_input.content_id(name), dfos_input.credential(credential)
    fetched = errand.fetch(content_id)
    if fetched.content.is_deleted:
        return _extend(errand, fetched, [], None)
    token = errand.holder.delete_content(fetched.content, credential=leave, note=note)
    if (
        not yes
        and prompts.has_terminal()
        and not prompts.agrees("Nothing can follow this. Delete?", without_terminal="")
    ):
        raise ConsentRefused("Nothing was deleted.")
    _extend(errand, fetched, [token], None)


def _extend(errand: Errand, fetched: Fetched, tokens: Sequence[str], document: Document | None) -> None:
    """Only its creator takes a chain to a relay that does not have it."""
    content = _edit(tokens[0]).after(fetched.content) if tokens else fetched.content
    is_own = content.creator == errand.holder.did
    lacking = {}
    for relay, log in fetched.held.items():
        if log or is_own:
            has = {_edit(token).cid for token in log}
            lacking[relay] = [*(token for token in fetched.log if _edit(token).cid not in has), *tokens]
    _publish(errand, content, lacking, document, content.head)


def _publish(
    errand: Errand, content: Content, tokens: dict[ContentClient, list[str]], document: Document | None, plain: str
) -> None:
    told = errand.each(tokens, lambda relay: errand.send(relay, tokens[relay]))
    errand.show(plain, content.as_json())
    again = "delete" if content.is_deleted else "update"
    rest = "" if content.is_deleted else " FILE" if document else " --clear"
    cure = f"To send what is lacking, run: favidid dfos content {again} {content.id}{rest}"
    try:
        if document:
            data = document.data
            errand.each(told, lambda relay: relay.upload(content.id, content.head, data, errand.auth_token(relay)))
    finally:
        errand.require_all(cure)


@group.command()
@_id_argument
@with_errand
def show(errand: Errand, name: str) -> None:
    """Fetch and verify a chain, and print its state."""
    state = errand.fetch(dfos_input.content_id(name)).content.as_json()
    lines = (
        f"{key:20}{one_line(value) if isinstance(value, str) else json.dumps(value)}" for key, value in state.items()
    )
    errand.show("\n".join(lines), state)


@group.command()
@_id_argument
@with_errand
def log(errand: Errand, name: str) -> None:
    """Print the operations of every branch, oldest first. The JSON holds all that verify needs."""
    content, tokens, _ = errand.fetch(dfos_input.content_id(name))
    edits = sorted(map(_edit, tokens), key=lambda edit: (edit.created, edit.cid))
    notes = [edit.envelope.jws.claims.get("note") or "" for edit in edits]
    lines = [
        f"{e.created}  {e.type}  {e.cid}  {e.did}  {one_line(str(note))}".rstrip() for e, note in zip(edits, notes)
    ]
    entries = [{"cid": e.cid, "jwsToken": e.envelope.token, "payload": e.envelope.jws.claims} for e in edits]
    identities = {did: errand.identities[did] for did in signers_in(tokens) if did in errand.identities}
    errand.show("\n".join(lines), {"contentId": content.id, "entries": entries, "identities": identities})


@group.command()
@click.argument("source", metavar="ID_OR_FILE")
@click.option("--document", "file", metavar="FILE", help="Also check that this is its present document.")
@with_errand
def verify(errand: Errand, source: str, file: str | None) -> None:
    """Verify a chain at its relays, with revocations; or a file from `log --json`, or a JSON array of tokens."""
    text = source if is_dfos(DFOS + source) and not os.path.exists(source) else dfos_input.text_in(source)
    if is_dfos(DFOS + text.strip()):
        content = errand.fetch(text.strip(), with_revocations=True).content
        errand.require_all("It may know of a revocation.")
    else:
        content_id, tokens, errand.identities = _saved_log(text)
        content = verify_content(tokens, resolve=errand.resolve, revocations=lambda cid: [], content_id=content_id)
        prompts.note("A file cannot show later operations or revocations. To ask the relays, give the id.")
    if file and dfos_input.document(file, legacy=_is_legacy(content.id), check=False).cid != content.document_cid:
        raise Invalid(f"That is not the present document of {content.id}.")
    if errand.resolve(content.creator).is_deleted:
        prompts.note("Warning: its creator is deleted.")
    state = f"{content.length} operation{'s' * (content.length > 1)}{', deleted' * content.is_deleted}"
    errand.show(f"Verified {content.id}, by {content.creator}: {state}.", content.as_json())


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
@with_errand
def download(errand: Errand, name: str, at: str | None, credential: str | None) -> None:
    """Print the document, once it is known to be the one that was signed."""
    content_id, leave = dfos_input.content_id(name), dfos_input.credential(credential)
    content, tokens, held = errand.fetch(content_id)
    wanted = dfos_input.word(at) if at else content.head
    if (edit := next((edit for edit in map(_edit, tokens) if edit.cid == wanted), None)) is None:
        raise Invalid(f"--at names no operation of {content_id}. See: favidid dfos content log {content_id}")
    if edit.document_cid is None:
        raise Invalid(f"{content_id} {'is deleted' if edit.type == 'delete' else 'has no document'} at that operation.")
    is_known = bool(leave) or (errand.has_identity and errand.file.chain.did == content.creator)
    problems = []
    for relay in [relay for relay in held if held[relay]]:
        try:
            data, value = _downloaded(errand, relay, content_id, edit, leave, is_known)
        except FaviDiDError as error:
            problems.append(str(error))
            continue
        if errand.as_json:
            named = {"contentId": content_id, "operationCID": edit.cid, "documentCID": edit.document_cid}
            return errand.show("", {**named, "document": value})
        # A document must not be able to steer the terminal.
        shown = json.dumps(value, indent=2, ensure_ascii=not json.dumps(value, ensure_ascii=False).isprintable())
        return click.echo(shown) if sys.stdout.isatty() else click.echo(data, nl=False)
    hint = "" if is_known else "Unless it is public, ask its creator for a credential, and add --credential FILE."
    raise FaviDiDError(" ".join([*dict.fromkeys(problems), hint]))


def _downloaded(
    errand: Errand, relay: ContentClient, content_id: str, edit: Edit, credential: str, is_known: bool
) -> tuple[bytes, object]:
    relay.allow(errand.timeout)
    if is_known and not relay.log(errand.holder.did, None):
        raise BadAnswer(f"{relay.url} does not know your identity. First run: favidid dfos publish {relay.url}")
    data = relay.download(content_id, edit.cid, errand.auth_token(relay) if is_known else "", credential)
    with suppress(ValueError, Invalid):
        value = read_strict_object(data.decode("utf-8-sig"))
        if document_cid(value, legacy=_is_legacy(content_id)) == edit.document_cid:
            return data, value
    raise BadAnswer(f"{relay.url} sent another document than the one that was signed.")


def _edit(token: str) -> Edit:
    return Edit.read(Envelope.parse(token))


def _is_legacy(content_id: str) -> bool:
    return len(content_id) == LEGACY.id_length
