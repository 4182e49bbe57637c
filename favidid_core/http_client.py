"""A small HTTP client that follows no redirect and uses no proxy, so a token goes only where it was sent.

The Planet and DFOS use it. The Edge uses requests instead, because its public API returns a `requests.Session`.
"""

from __future__ import annotations

import http.client
import socket
import threading
from collections.abc import Callable, Mapping
from contextlib import closing
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from .origin import Origin

if TYPE_CHECKING:
    import ssl

Result = TypeVar("Result")


class Reply(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes


class HttpClient:
    """Makes requests to one origin, each on a new connection. `address` is connected to in place of its host."""

    def __init__(self, origin: Origin, *, ca_file: str | None = None, verify: bool = True, address: str = "") -> None:
        self._origin, self._ca_file, self._verify, self._host = origin, ca_file, verify, address or origin.host

    def request(
        self,
        method: str,
        path: str,
        headers: Mapping[str, str],
        body: bytes | None = None,
        *,
        timeout: float,
        max_bytes: int,
        on_connect: Callable[[socket.socket], object] = id,
    ) -> Reply:
        """Return the reply, with its body cut off at `max_bytes`. The timeout is for each operation on the socket."""
        scheme, _, port = self._origin
        # Many shared hosts' firewalls reject a request with no User-Agent.
        headers = {"User-Agent": "FaviDiD/0.3", "Accept": "application/json", **headers, "Host": self._origin.domain}
        with closing(
            http.client.HTTPConnection(self._host, port, timeout=timeout)
            if scheme == "http"  # only on loopback
            else http.client.HTTPSConnection(self._host, port, timeout=timeout, context=self._tls)
        ) as connection:
            connection.connect()
            on_connect(connection.sock)
            connection.request(method, path, body, headers)
            with connection.getresponse() as response:
                data = bytearray()  # in chunks, since Python 3.9 allocates all that it is asked to read
                while len(data) < max_bytes and (chunk := response.read(min(max_bytes - len(data), 2**16))):
                    data += chunk
                return Reply(response.status, response.headers, bytes(data))

    @cached_property  # loading the system's certificates can take longer than a request
    def _tls(self) -> ssl.SSLContext:
        import ssl  # here, since some hosts' Pythons are built without it

        if self._verify:
            return ssl.create_default_context(cafile=self._ca_file)
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        return context


def call_with_timeout(function: Callable[[], Result], seconds: float) -> Result:
    """Call the function in a thread, and raise `socket.timeout` if it has not returned in time.

    A socket's own timeout covers neither the DNS lookup nor a reply that arrives a byte at a time.
    """
    outcome: list[Result | Exception] = []

    def run() -> None:
        try:
            outcome.append(function())
        except Exception as error:
            outcome.append(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    thread.join(max(0, seconds))
    if isinstance(result := outcome[0] if outcome else socket.timeout(), Exception):
        raise result
    return result
