"""Building and checking the addresses that a visitor may be redirected to."""

from __future__ import annotations

import re
from urllib.parse import quote, urlencode

from favidid_core.wire import PREFIX

BASE = PREFIX + "favidid/"

_MAX_LENGTH = 4000
# A firewall reads "&" and a word as a shell command. firewall.js has the same pattern.
_PLAIN = re.compile(r"(?a)([\w/.-]|%20|%[89A-F][0-9A-F])*(\?([\w=/.-]|%2F|&[a-z](?==|$))*)?")


def packed(address: str) -> str:
    """Return an address as the value of `next`: in hex, unless no firewall could take it for an attack."""
    if _PLAIN.fullmatch(address) or len(address) > _MAX_LENGTH // 2:
        return address
    return "x" + address.encode(errors="replace").hex()


def from_hex(text: str) -> str:
    return bytes.fromhex(text).decode(errors="replace") if re.fullmatch("([0-9a-f]{2})*", text) else text


def local_path(text: str) -> str | None:
    """Return the address if every browser reads it as one on this site, or None. It may be `packed`."""
    text = from_hex(text[1:]) if re.fullmatch("x([0-9a-f]{2})+", text) else text
    path = re.split("[?#]", text)[0]
    # Browsers drop tabs and line breaks, read \ as /, and resolve dots: each can turn a path into //host.
    if not re.match("/(?!/)", path) or re.search(r"(?i)[\x00-\x20\\]|/(\.|%2e){1,2}(/|$)", path):
        return None
    # Not errors="replace", whose ? would start a query.
    address = quote(re.sub("[\ud800-\udfff]", "\ufffd", text), safe="!#$%&'()*+,/:;=?@[]~")
    return address if len(address) <= _MAX_LENGTH else None


def address_after_from(query: str) -> str | None:
    """Return the address in a query `from=ADDRESS`, which static-routes.htaccess writes with no encoding."""
    return as_url(query.removeprefix("from=")) if query.startswith("from=") else None


def fragment_in(text: str) -> re.Match[str] | None:
    """Find a link's fragment in a path or a query, where a mail app has put it by escaping its #, once or twice."""
    return re.search(r"(?i)(?:#|%23|%2523)(invite|open)(?:=|%3D|%253D)([0-9A-Za-z]{0,200})", text)


def with_query(address: str, **values: object) -> str:
    """Return the address with those values added to its query that are not empty."""
    if isinstance(values.get("next"), str):
        values["next"] = packed(str(values["next"]))
    query = urlencode({name: value for name, value in values.items() if value}, safe="/", errors="replace")
    return f"{address}{'&' if '?' in address else '?'}{query}" if query else address


def as_url(raw: str) -> str:
    """Return a part of the request line, which WSGI gives as Latin-1, with what a URL may not hold escaped."""
    return quote(raw, safe="!$%&'()*+,/:;=?@[]", encoding="latin-1", errors="replace")
