"""Reading the arguments and files of the dfos commands. Each may be -, for standard input."""

from __future__ import annotations

import functools
import os
import re
from typing import Any, NamedTuple

import click

from favidid_core.json_reader import read_json, read_strict_object
from favidid_core.text import decode_unicode, parse_duration
from favidid_dfos import Invalid, check_document, document_cid
from favidid_dfos.formats.generations import generation_of_content
from favidid_dfos.relay_api.content_client import MAX_BODY_BYTES

from ...dfos_file import DfosFile
from ...folder import Folder
from .. import keys, prompts

_MAX_FILE_BYTES = 2**25


class Document(NamedTuple):
    value: dict[str, Any]
    data: bytes  # in UTF-8, as it was written
    cid: str


def load_identity(folder: Folder) -> DfosFile:
    file = DfosFile(folder.dfos_path, functools.cache(prompts.passphrase))
    keys.warn_if_readable(file.path)
    return file


def _name(file: str) -> str:
    return "Standard input" if file == "-" else file


def read_text(file: str) -> str:
    with click.open_file(file, "rb") as source:
        data = source.read(_MAX_FILE_BYTES + 1)
    if len(data) > _MAX_FILE_BYTES:
        raise Invalid(f"{_name(file)} has more than {_MAX_FILE_BYTES} bytes.")
    try:
        text = decode_unicode(data)
    except UnicodeDecodeError:
        raise Invalid(f"{_name(file)} is not Unicode text. Save it as UTF-8.") from None
    if not text.strip():
        raise Invalid(f"{_name(file)} is empty.{' A command can read it only once.' if file == '-' else ''}")
    return text


def read_json_file(file: str) -> object:
    try:
        return read_json(read_text(file))
    except ValueError as error:
        raise Invalid(f"{_name(file)} is not JSON ({str(error)[:100]}). Give an array of tokens.") from error


def argument(value: str) -> str:
    """Return an argument's value, reading standard input if it is -."""
    return (read_text(value) if value == "-" else value).strip()


def content_id(value: str) -> str:
    generation_of_content(value := argument(value))
    return value


def credential(value: str | None) -> str:
    """Read a credential from a file or the argument itself. A mail program may have broken it into lines."""
    if value is None:
        return ""
    is_token = value.lstrip().startswith("eyJ") and not os.path.exists(value)
    token = "".join((value if is_token else read_text(value)).split())
    if not re.fullmatch(r"(?a)[\w-]+\.[\w-]+\.[\w-]+", token):
        raise Invalid(f"{_name(value)[:60]} is not a valid credential, as printed by: favidid dfos content grant")
    return token


def document(file: str, *, legacy: bool, check: bool) -> Document:
    text = read_text(file)
    if len(data := text.encode(errors="replace")) > MAX_BODY_BYTES:
        raise Invalid(f"{_name(file)} has {len(data)} bytes, and a document may have {MAX_BODY_BYTES}.")
    try:
        value = read_strict_object(text)
        cid = document_cid(value, legacy=legacy)
    except (ValueError, Invalid) as error:
        raise Invalid(f'{_name(file)} is not a document, like {{"title": "Hello"}}: {str(error)[:200]}') from error
    try:
        if check:
            check_document(value, legacy=legacy)
    except Invalid as error:
        raise Invalid(f"{error} To publish it as it is, add --no-check.") from error
    return Document(value, data, cid)


def duration(text: str, maximum: int, max_text: str) -> int:
    if not 1 <= (seconds := parse_duration(text)) <= maximum:
        raise Invalid(f"--expires {text[:40]!r} is not a duration from a second to {max_text}, like 30m or 12h.")
    return seconds
