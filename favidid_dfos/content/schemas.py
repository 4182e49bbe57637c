"""The three standard documents: post, profile and manifest. They are conventions, which no relay enforces."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from favidid_core.did import DFOS, is_dfos

from ..errors import Invalid, quoted

_FORMATS = ("short-post", "long-post", "comment", "reply")


class _Rule(NamedTuple):
    name: str
    matches: Callable[[Any], object]


def _is_media(value: object, names: tuple[str, ...]) -> bool:
    """Check a media object, which needs at least one of these fields."""
    if not isinstance(value, dict) or value.keys().isdisjoint(names):
        return False
    return all(isinstance(value.get(name, ""), str) for name in ("id", "uri"))


def _is_entry(name: str, target: object) -> object:
    if not (isinstance(target, str) and re.fullmatch("[a-z0-9][a-z0-9._/-]{0,126}[a-z0-9]", name)):
        return False
    return is_dfos(DFOS + target) or re.fullmatch(r"did:[a-z0-9]+:\S+|baf[a-z2-7]{50,}", target)


def _list_of(rule: _Rule) -> _Rule:
    return _Rule(f"a list, each {rule.name}", lambda value: isinstance(value, list) and all(map(rule.matches, value)))


_TEXT = _Rule("text", lambda value: isinstance(value, str))
_DID = _Rule("a DID", lambda value: isinstance(value, str) and value.startswith("did:"))
_FORMAT = _Rule(f"one of {', '.join(_FORMATS)}", lambda value: value in _FORMATS)
_ENTRIES = _Rule(
    "a map to content ids, DIDs or CIDs, whose names are 2 to 128 of a-z0-9._-/ with a letter or digit at each end",
    lambda value: isinstance(value, dict) and all(_is_entry(*entry) for entry in value.items()),
)


def _schemas(legacy: bool) -> dict[str, dict[str, _Rule]]:
    names = ("id",) if legacy else ("id", "uri")
    media = _Rule(f"an object with the text {' or '.join(names)}", lambda value: _is_media(value, names))
    post = {"format": _FORMAT, "title": _TEXT, "body": _TEXT, "cover": media, "attachments": _list_of(media)}
    pictures = dict.fromkeys(("avatar", "banner", "background"), media)
    return {
        "post": {**post, "topics": _list_of(_TEXT), "createdByDID": _DID},
        "profile": {"name": _TEXT, "description": _TEXT, **pictures, "createdByDID": _DID},
        "manifest": {"entries": _ENTRIES},
    }


def schema_url(name: str) -> str:
    return f"https://schemas.dfos.com/{name}/v1"


def check_document(document: object, *, legacy: bool = False) -> str | None:
    """Validate a post, profile or manifest, and return its kind. Return None for any other $schema.

    The current generation has added fields under the same $schema, so only `legacy` rejects an unknown one.
    """
    if not isinstance(document, dict):
        raise Invalid("A document is a JSON object.", "bad-document")
    known = _schemas(legacy)
    if (kind := next((name for name in known if document.get("$schema") == schema_url(name)), None)) is None:
        return None
    for name, rule in known[kind].items():
        if (name in document or rule in (_FORMAT, _ENTRIES)) and not rule.matches(document.get(name)):
            raise Invalid(f"In a {kind}, {name} must be {rule.name}.", "bad-document")
    if legacy and (unknown := document.keys() - {"$schema", *known[kind]}):
        raise Invalid(f"A {kind} has no member {quoted(min(unknown))}.", "bad-document")
    return kind
