"""Requests that the Planet makes to its own site."""

from __future__ import annotations

import functools
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING

from favidid_core import FaviDiDError
from favidid_core.origin import BadAddress, Origin, is_loopback
from favidid_core.text import one_line

if TYPE_CHECKING:
    from favidid_core.http_client import HttpClient, Reply


@functools.lru_cache(maxsize=8)
def _client(origin: Origin, *, verify: bool, address: str) -> HttpClient:
    from favidid_core.http_client import HttpClient  # here, since it is slow to import and most pages ask nothing

    return HttpClient(origin, verify=verify, address=address)


class NoAnswer(FaviDiDError):
    """The site cannot be reached from here."""

    def __init__(self, error: Exception) -> None:
        super().__init__(one_line(str(getattr(error, "strerror", None) or error))[:200])
        self.is_certificate = "CERTIFICATE_VERIFY_FAILED" in str(error)


def request_site(
    origin: Origin,
    path: str,
    headers: Mapping[str, str] | None = None,
    method: str = "GET",
    body: bytes | None = None,
    *,
    address: str = "",
) -> Reply:
    """Return the site's reply, or raise NoAnswer.

    With `address`, the request goes to that IP address and no certificate is checked, so it must hold no secret.
    """
    from http.client import HTTPException

    # No authority signs for loopback, and plain HTTP would do there too.
    client = _client(origin, verify=not (address or is_loopback(origin.host)), address=address)
    sent = {"User-Agent": "FaviDiD-Planet/0.3", **(headers or {})}
    try:
        return client.request(method, path, sent, body, timeout=4 if address else 15, max_bytes=2**20)
    except (OSError, ImportError, HTTPException) as error:
        raise NoAnswer(error) from error


def redirects_to(origin: Origin, reply: Reply) -> Origin | None:
    """Return the other host that a reply redirects to, if any."""
    location = reply.headers.get("Location", "")
    if 300 <= reply.status < 400 and (found := re.match(r"(?i)(?:https?:)?//[^/?#]+", location)):
        with suppress(BadAddress):
            other = Origin.parse(found[0].removeprefix("//"))
            return other if other.host != origin.host else None
    return None
