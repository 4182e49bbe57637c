"""E-mail addresses, in the one spelling under which they are stored and compared."""

from __future__ import annotations

import re

from favidid_core.origin import BadAddress, Origin
from favidid_core.text import one_line

from .errors import InputError
from .phrase import Phrase

_MAX_LENGTH = 254
# RFC 5322's dot-atom, without % and !, by which old mail servers route to another address.
_LOCAL = r"[a-z0-9#$&'*+/=?^_`{|}~-]+(\.[a-z0-9#$&'*+/=?^_`{|}~-]+)*"


def clean_email(text: str) -> str:
    """Return one address in lower-case ASCII, or raise InputError. It may come as `Name <address>` or `mailto:`."""
    typed = one_line(text[:1000])
    bare = found[1].strip() if (found := re.fullmatch(r"[^<>@]*<([^<>]*)>", typed)) else typed
    local, _, domain = re.sub("(?i)^mailto:", "", bare).rpartition("@")
    if local.isascii() and re.fullmatch(_LOCAL, local := local.lower()) and "=?" not in local:
        address = f"{local}@{_host(domain)}"
        if re.search(r"@(localhost|.+\.[a-z][a-z0-9-]+)$", address) and len(address) <= _MAX_LENGTH:
            return address
    raise InputError(Phrase("%(text)s is not an e-mail address. Write it like name@example.org", text=repr(typed[:70])))


def as_email(text: str) -> str | None:
    """Like `clean_email`, but return None for anything that is not an address."""
    try:
        return clean_email(text)
    except InputError:
        return None


def _host(domain: str) -> str:
    try:
        return "" if re.search(r"[/:?#\[]", domain) else Origin.parse(domain).host
    except BadAddress:
        return ""
