"""The addresses that an app registers: checking them, and matching a request's against them."""

from __future__ import annotations

import re
from collections.abc import Iterable
from contextlib import suppress

from favidid_core.origin import BadAddress, Origin

from ...errors import InputError
from ...phrase import Phrase

_MAX_LENGTH = 500
_LOOPBACK = re.compile(r"(http://(?:127\.0\.0\.1|\[::1\]|localhost))(?::([1-9][0-9]{0,4}))?([/?].*)?")
_HTTPS = re.compile(r"https://[\w.:\[\]-]+([/?].*)?")


def clean(text: str) -> str:
    """Return an address that an app may register, just as it was written."""
    uri, shown = text.strip(), repr(text.strip()[:100])
    if not (_HTTPS.fullmatch(uri) or _LOOPBACK.fullmatch(uri)):
        problem = Phrase("%(text)s must start with https:// and a host, or with http://127.0.0.1.", text=shown)
        raise InputError(problem)
    if len(uri) <= _MAX_LENGTH and re.fullmatch(r"(?a)[\w!$%&'()+,./:;=?@\[\]~-]+", uri):
        with suppress(BadAddress):
            Origin.parse(uri)
            return uri
    problem = Phrase(
        "%(text)s cannot be used. Copy the exact address from the app: "
        "up to 500 characters, with no *, #, space or accent.",
        text=shown,
    )
    raise InputError(problem)


def is_registered(uri: str, registered: Iterable[str], *, any_port: bool) -> bool:
    """Return whether an address is exactly one of these. With `any_port`, a loopback one may have another port."""
    return any(uri == each or (any_port and _without_port(uri) == _without_port(each)) for each in registered)


def _without_port(uri: str) -> str:
    parts = _LOOPBACK.fullmatch(uri)
    return parts[1] + (parts[3] or "") if parts and int(parts[2] or 0) < 2**16 else uri
