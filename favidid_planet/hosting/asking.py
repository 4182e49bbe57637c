"""Requests that the Planet makes to its own site."""

from __future__ import annotations

import functools
import http.client
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

from favidid_core import FaviDiDError
from favidid_core.origin import Origin, is_loopback
from favidid_core.text import one_line

if TYPE_CHECKING:
    import ssl

_TIMEOUT = 15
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


def ask(origin: Origin, path: str, headers: Mapping[str, str] | None = None, method: str = "GET") -> Reply:
    """No redirect is followed and no proxy is used, so a code goes nowhere else."""
    try:
        connection = _connection(origin)
        try:
            # Many shared hosts' firewalls turn away a request with no User-Agent.
            sent = {"User-Agent": "FaviDiD-Planet/0.3", "Accept": "application/json", **(headers or {})}
            connection.request(method, path, headers=sent)
            response = connection.getresponse()
            return Reply(response.status, response.headers, response.read(_MOST_BYTES))
        finally:
            connection.close()
    except (OSError, ImportError, http.client.HTTPException) as error:
        raise NoAnswer(error) from error


def _connection(origin: Origin) -> http.client.HTTPConnection:
    if origin.scheme == "http":
        return http.client.HTTPConnection(origin.host, origin.port, timeout=_TIMEOUT)
    return http.client.HTTPSConnection(origin.host, origin.port, timeout=_TIMEOUT, context=_tls(origin.host))


@functools.cache  # reading the system's authorities can take longer than the request
def _tls(host: str) -> ssl.SSLContext:
    import ssl  # here, since some hosts' Pythons are built without it

    if not is_loopback(host):
        return ssl.create_default_context()
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # no authority signs for this name, and plain HTTP would do too
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return context
