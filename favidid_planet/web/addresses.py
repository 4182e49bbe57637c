"""Where a visitor may be sent."""

from __future__ import annotations

import re
from urllib.parse import quote, urlencode

_LONGEST = 4000


def local_path(text: str) -> str | None:
    """Return an address on this site that no browser reads as another's, or None."""
    path = re.split("[?#]", text)[0]
    # Browsers drop tabs and line breaks, read \ as /, and resolve dots: each can turn a path into //host.
    if not re.match("/(?!/)", path) or re.search(r"(?i)[\x00-\x20\\]|/(\.|%2e){1,2}(/|$)", path):
        return None
    # Not errors="replace", whose ? would start a query.
    address = quote(re.sub("[\ud800-\udfff]", "\ufffd", text), safe="!#$%&'()*+,/:;=?@[]~")
    return address if len(address) <= _LONGEST else None


def with_query(address: str, **values: object) -> str:
    """Add the values that are not empty."""
    query = urlencode({name: value for name, value in values.items() if value}, safe="/", errors="replace")
    return f"{address}{'&' if '?' in address else '?'}{query}" if query else address
