"""The FaviDiD challenge in a WWW-Authenticate header."""

from __future__ import annotations

import re
from typing import NamedTuple

from .wire import MAX_HEADER, SCHEME

_TOKEN = r"[\w!#$%&'*+.^`|~-]+"
# A parameter, a stray quoted string, or a bare word, which starts another scheme.
# Not compiled here, since the Planet only writes challenges.
_PART = (
    rf'(?as)(?P<name>{_TOKEN})[ \t]*=[ \t]*(?:"(?P<quoted>(?:[^"\\]|\\.)*)"|(?P<bare>[^\s,"]*))'
    r'|"(?:[^"\\]|\\.)*"?'
    r'|(?P<scheme>[^\s,"]+)'
)
_ANY_VERSION = r"favidid[0-9]+(-[0-9]+)?"


class Challenge(NamedTuple):
    realm: str
    nonce: str
    scheme: str = SCHEME

    def __str__(self) -> str:
        realm = self.realm.replace("\\", "\\\\").replace('"', '\\"')
        return f'{self.scheme} Realm="{realm}" Nonce="{self.nonce}"'

    @property
    def supported(self) -> bool:
        return self.scheme.lower() == SCHEME.lower()


def parse_challenges(header: str) -> list[Challenge]:
    """Return the well-formed FaviDiD challenges of any version, skipping other schemes."""
    schemes: list[tuple[str, list[tuple[str, str]]]] = []
    for part in re.finditer(_PART, header[:MAX_HEADER]):
        if part["scheme"]:
            schemes.append((part["scheme"], []))
        elif part["name"] and schemes:
            value = part["bare"] if part["quoted"] is None else re.sub(r"(?s)\\(.)", r"\1", part["quoted"])
            schemes[-1][1].append((part["name"].lower(), value))
    challenges = []
    for scheme, pairs in schemes:
        values = dict(pairs)
        is_valid = len(values) == len(pairs) and "realm" in values and values.get("nonce")
        if is_valid and re.fullmatch(_ANY_VERSION, scheme.lower()):
            challenges.append(Challenge(values["realm"], values["nonce"], scheme))
    return challenges
