"""Requests that the Planet makes to its own site."""

from __future__ import annotations

import functools
import http.client
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

from favidid_core import FaviDiDError
from favidid_core.origin import BadAddress, Origin, is_loopback
from favidid_core.text import one_line

if TYPE_CHECKING:
    import ssl

_TIMEOUT, _BRIEF = 15, 4  # seconds
_MOST_BYTES = 2**20


class NoAnswer(FaviDiDError):
    """The site cannot be reached from here."""

    def __init__(self, error: Exception) -> None:
        super().__init__(one_line(str(getattr(error, "strerror", None) or error))[:200])
        self.is_certificate = "CERTIFICATE_VERIFY_FAILED" in str(error)


class Reply(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes


def ask(
    origin: Origin, path: str, headers: Mapping[str, str] | None = None, method: str = "GET", *, address: str = ""
) -> Reply:
    """No redirect is followed and no proxy is used, so a code goes nowhere else.

    With `address`, the request goes to that IP address, briefly, and no certificate is checked. It must hold no secret.
    """
    try:
        connection = _connection(origin, address)
        try:
            # Many shared hosts' firewalls turn away a request with no User-Agent.
            sent = {"User-Agent": "FaviDiD-Planet/0.3", "Accept": "application/json", **(headers or {})}
            connection.request(method, path, headers={**sent, "Host": origin.domain})
            response = connection.getresponse()
            return Reply(response.status, response.headers, response.read(_MOST_BYTES))
        finally:
            connection.close()
    except (OSError, ImportError, http.client.HTTPException) as error:
        raise NoAnswer(error) from error


def moved_to(origin: Origin, reply: Reply) -> Origin | None:
    """Return the other host that an answer redirects to."""
    location = reply.headers.get("Location", "")
    if 300 <= reply.status < 400 and (found := re.match(r"(?i)(?:https?:)?//[^/?#]+", location)):
        with suppress(BadAddress):
            other = Origin.parse(found[0].removeprefix("//"))
            return other if other.host != origin.host else None
    return None


def _connection(origin: Origin, address: str) -> http.client.HTTPConnection:
    host, timeout = (address, _BRIEF) if address else (origin.host, _TIMEOUT)
    if origin.scheme == "http":
        return http.client.HTTPConnection(host, origin.port, timeout=timeout)
    # No authority signs for loopback, and plain HTTP would do there too.
    context = _tls(is_checked=not (address or is_loopback(host)))
    return http.client.HTTPSConnection(host, origin.port, timeout=timeout, context=context)


@functools.cache  # reading the system's authorities can take longer than the request
def _tls(*, is_checked: bool) -> ssl.SSLContext:
    import ssl  # here, since some hosts' Pythons are built without it

    if is_checked:
        return ssl.create_default_context()
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return context
