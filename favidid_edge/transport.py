"""HTTP with limits: a timeout, a maximum response size, and a certificate check that cannot be switched off."""

from __future__ import annotations

import os
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import requests
from requests.adapters import BaseAdapter
from requests.utils import rewind_body

from favidid_core.http_client import call_with_timeout
from favidid_core.origin import Origin, is_loopback
from favidid_core.text import one_line
from favidid_core.wire import MAX_BODY

from .errors import BadAnswer, BadArgument, BadCertificate, Unreachable

# Many shared hosts' firewalls reject "python-requests".
USER_AGENT = "FaviDiD-Edge/0.3"

Send = Callable[[requests.PreparedRequest], requests.Response]


class Limits(NamedTuple):
    timeout: float = 30
    max_response: int = 64 * 1024 * 1024
    ca_file: str | None = None


DEFAULTS = Limits()


def checked_limits(timeout: float, max_response: int, ca_file: str | os.PathLike[str] | None) -> Limits:
    if not (hasattr(timeout, "__float__") and 0 < timeout < 1e6):
        raise BadArgument("timeout must be a number of seconds above zero")
    if not hasattr(max_response, "__float__"):
        raise BadArgument("max_response must be a number of bytes")
    if ca_file and not isinstance(ca_file, (str, bytes, os.PathLike)):
        raise BadArgument("ca_file must be the path of a PEM file. The certificate check cannot be switched off")
    return Limits(timeout, max_response, os.fspath(ca_file) if ca_file else None)


class _Adapter(BaseAdapter):
    def __init__(self, send: Callable[..., requests.Response]) -> None:
        self._send = send

    def send(self, request: requests.PreparedRequest, *args: Any, **options: Any) -> requests.Response:
        return self._send(request, **options)


class BoundedSession(requests.Session):
    """A requests.Session that applies the limits to every request and redirect."""

    def __init__(self, limits: Limits) -> None:
        super().__init__()
        self._limits = limits
        self.headers["User-Agent"] = USER_AGENT

    def get_adapter(self, url: str) -> BaseAdapter:
        # Every hop of a redirect comes through here, whichever adapter the caller has mounted.
        send = partial(self._send_with_limits, super().get_adapter(url))
        return _Adapter(lambda request, **options: self._send_hop(request, partial(send, options)))

    def _send_hop(self, request: requests.PreparedRequest, send: Send) -> requests.Response:
        return send(request)  # subclasses add their credentials here

    def _send_with_limits(
        self, adapter: BaseAdapter, options: dict[str, Any], request: requests.PreparedRequest
    ) -> requests.Response:
        limits, address = self._limits, urlsplit(request.url or "")
        options = {
            **options,
            "timeout": options.get("timeout") or limits.timeout,
            "verify": limits.ca_file or options.get("verify") or True,
        }
        if is_loopback(address.hostname or ""):
            options["proxies"] = {}  # plain HTTP is safe only while it stays on this machine
        response = adapter.send(request, **options)
        # requests reads all of a redirect's body, even when the caller streams.
        if not options.get("stream") or response.is_redirect:
            body = bytearray()
            for chunk in response.iter_content(65536):
                body += chunk
                if len(body) > limits.max_response:
                    response.close()
                    raise BadAnswer(f"{address.hostname} sent more than the limit of {limits.max_response} bytes.")
            response._content = bytes(body)
        return response


def targets_origin(origin: Origin, request: requests.PreparedRequest) -> bool:
    address = urlsplit(request.url or "")
    port = address.port or (443 if address.scheme == "https" else 80)
    return (address.scheme, address.hostname, port) == origin


def try_rewind(request: requests.PreparedRequest) -> bool:
    """Rewind the request's body, and return whether it can be sent again."""
    try:
        if not isinstance(request.body, (bytes, str, type(None))):
            rewind_body(request)
    except requests.exceptions.UnrewindableBodyError:
        return False
    return True


@contextmanager
def translate_errors(origin: Origin) -> Iterator[None]:
    """Turn the errors of requests into ours."""
    try:
        yield
    except requests.exceptions.SSLError as error:
        cause = _root_cause(error)
        next_step = "Tell the site's owner; for a private certificate authority, give its file with --ca-file"
        if is_loopback(origin.host) and "CERTIFICATE" not in cause.upper():
            next_step = f"If it has no certificate, write http://{origin.domain}"
        raise BadCertificate(f"Cannot make a secure connection to {origin.domain}: {cause}. {next_step}") from error
    except requests.TooManyRedirects as error:
        raise BadAnswer(f"{origin.domain} redirects in a loop. Tell the site's owner.") from error
    except (OSError, ValueError) as error:  # all of requests' own, and a Location that is no URL
        raise Unreachable(f"Cannot reach {origin}: {_root_cause(error)}. Check the address, and try again.") from error


def _root_cause(error: BaseException) -> str:
    for _ in range(20):
        error = error.__cause__ or error.__context__ or error
    return one_line(str(getattr(error, "strerror", None) or error))[:200].rstrip(".")


def protocol_request(
    method: str, origin: Origin, path: str, headers: dict[str, str], limits: Limits, body: Any = None
) -> requests.Response:
    """Send one request of the protocol. The timeout covers all of it, so a slow response cannot stall us."""

    def send() -> requests.Response:
        with BoundedSession(limits._replace(max_response=MAX_BODY)) as session, translate_errors(origin):
            url, sent = f"{origin}{path}", {"Accept": "application/json", **headers}
            # With no auth at all, requests would put an entry from .netrc in place of our Authorization.
            return session.request(method, url, headers=sent, json=body, allow_redirects=False, auth=lambda same: same)

    try:
        return call_with_timeout(send, limits.timeout)
    except socket.timeout:
        raise Unreachable(f"{origin} did not answer within {limits.timeout:g} seconds. Try again later.") from None
