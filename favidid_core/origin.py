"""Parsing a site's address into a scheme, a host and a port."""

from __future__ import annotations

import ipaddress
import re
from typing import NamedTuple
from urllib.parse import urlsplit

from .errors import FaviDiDError
from .text import one_line

_HOST = re.compile(r"(?:[a-z0-9_][a-z0-9_-]{0,62}\.)*[a-z0-9_][a-z0-9_-]{0,62}")
_HAS_SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*://")
_DEFAULT_PORTS = {"https": 443, "http": 80}


class BadAddress(FaviDiDError):
    """A string is not a valid domain or URL."""


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def with_scheme(address: str) -> str:
    return address if _HAS_SCHEME.match(address) else f"https://{address}"


class Origin(NamedTuple):
    scheme: str
    host: str  # as in a proof's aud: lower case, IDNA, no final dot, no brackets
    port: int

    @classmethod
    def parse(cls, address: str, *, loopback_scheme: str = "https") -> Origin:
        """Parse a domain or a URL. Only loopback may be HTTP, and with no scheme it gets `loopback_scheme`."""
        try:
            parts = urlsplit(with_scheme(address))
            if parts.scheme not in _DEFAULT_PORTS:
                raise ValueError("only https:// is supported")
            # Parsers disagree about which host such an address names.
            if re.search(r"[@\\\s]", parts.netloc) or re.search(r"[\x00-\x1f]", address):
                raise ValueError("it contains a user name, a space or a backslash")
            host = _canonical_host(parts.hostname or "")
            if not re.fullmatch(r"(\[.*\]|[^:]*)(:[1-9][0-9]{0,4})?", parts.netloc):
                raise ValueError("its port is not a number from 1 to 65535")
            port = parts.port
        except ValueError as error:
            raise BadAddress(
                # The fragment may hold an invite.
                f"{address.partition('#')[0][:100]!r} is not a web address: {one_line(str(error))}. "
                "Write it like example.com or https://example.com:8443"
            ) from error
        if is_loopback(host):
            scheme = parts.scheme if _HAS_SCHEME.match(address) or port == 443 else loopback_scheme
            return cls(scheme, host, port or _DEFAULT_PORTS[scheme])
        return cls("https", host, 443 if port is None or (parts.scheme, port) == ("http", 80) else port)

    @property
    def domain(self) -> str:
        """Return `host[:port]`, without a default port."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return host if self.port == _DEFAULT_PORTS[self.scheme] else f"{host}:{self.port}"

    def __str__(self) -> str:
        return f"{self.scheme}://{self.domain}"


def web_address(address: str) -> str:
    """Normalize a URL's origin. Its path must be plain ASCII, with no query and no fragment."""
    origin, parts = Origin.parse(address, loopback_scheme="http"), urlsplit(with_scheme(address))
    if parts.query or parts.fragment or not re.fullmatch(r"[!-~]*", parts.path):
        raise BadAddress(
            f"{address.partition('#')[0][:100]!r} has a ?, a #, a space or an accent after its host. Leave that out."
        )
    return f"{origin}{parts.path}"


def _canonical_host(host: str) -> str:
    if ":" in host and "%" not in host:
        return str(ipaddress.IPv6Address(host))
    if not host.isascii():
        # Python's own codec is IDNA 2003, which sends straße.de to another site than browsers do.
        import idna

        host = idna.encode(host, uts46=True).decode()
    host = host.removesuffix(".")
    if len(host) > 253 or not _HOST.fullmatch(host):
        raise ValueError("it has no valid host name")
    return host
