"""The local signer: a web server on 127.0.0.1 that signs a challenge once the person has agreed."""

from __future__ import annotations

import os
import re
import secrets
import socket
import socketserver
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from http.server import BaseHTTPRequestHandler
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, urlencode, urlsplit

from favidid_core import FaviDiDError
from favidid_core.origin import Origin
from favidid_core.text import one_line

from ..errors import Invalid, quoted
from ..holder import Holder
from . import pages
from .proof import MAX_AGE, Challenge

_MAX_PENDING = 100  # consent pages that wait for an answer
_MAX_FORM_BYTES = 1024

Reply = tuple[int, dict[str, str], bytes]


class _Consent(NamedTuple):
    challenge: Challenge
    redirect_uri: str
    origin: Origin
    did: str
    created: float


class Signer(socketserver.ThreadingTCPServer):
    """The signer's server. It calls `holder` on each request, so a rotation applies at once, and logs signatures."""

    daemon_threads = True
    allow_reuse_address = os.name != "nt"  # where it would let another program take the port over

    def __init__(self, port: int, holder: Callable[[], Holder], log: Callable[[str], object]) -> None:
        super().__init__(("127.0.0.1", port), _Handler)
        self.port: int = self.server_address[1]
        self.hosts = (f"127.0.0.1:{self.port}", f"localhost:{self.port}")
        self._holder, self._log = holder, log
        self._pending: dict[str, _Consent] = {}
        self._lock = threading.Lock()

    def handle_error(self, request: Any, client_address: Any) -> None:
        """Ignore errors, since browsers drop connections at any time."""

    def show_consent(self, query: dict[str, str]) -> Reply:
        challenge, address = Challenge.decode(query.get("challenge", "")), query.get("redirect_uri", "")
        origin = _redirect_origin(challenge.domain, address)
        with self._lock:
            holder = self._holder()
            holder.check(challenge)
            for old in list(self._pending)[: -_MAX_PENDING + 1]:
                del self._pending[old]
            token = secrets.token_urlsafe(32)
            self._pending[token] = _Consent(challenge, address, origin, holder.did, time.monotonic())
        return 200, pages.HEADERS, pages.consent(origin, challenge.statement, holder.did, token)

    def submit_consent(self, form: dict[str, str]) -> Reply:
        """Handle the consent form. It holds only a single-use token, so what is signed is what the page showed."""
        with self._lock:
            consent, holder = self._pending.pop(form.get("consent", ""), None), self._holder()
        if consent is None or time.monotonic() - consent.created > MAX_AGE or consent.did != holder.did:
            return _error_page(403, "This form is too old, or did not come from the signer's own page. Start again.")
        result = {"error": "access_denied"}
        if form.get("answer") == "accept":
            result = {"jws": holder.answer(consent.challenge), "did": holder.did}
            self._log(f"Signed for {consent.origin}.")
        address = consent.redirect_uri
        return 303, {"Location": f"{address}{'&' if '?' in address else '?'}{urlencode(result)}"}, b""


def _redirect_origin(domain: str, redirect_uri: str) -> Origin:
    """Check that redirect_uri is on the challenge's domain, or a site could get another site's proof."""
    if not re.fullmatch(r"https?://[!-~]+", redirect_uri) or re.search(r"[#\\]", redirect_uri):
        raise Invalid(f"The redirect_uri {quoted(redirect_uri)} is not a plain web address.")
    origin = Origin.parse(redirect_uri)
    if not redirect_uri.startswith(origin.scheme + ":"):
        raise Invalid(f"The proof would go to {origin.host} without HTTPS.")
    if domain.lower() not in (origin.host, origin.domain) or not domain.isascii():
        raise Invalid(f"The challenge is for {quoted(domain)}, but the proof would go to {origin.domain}.")
    return origin


def _error_page(status: int, message: str) -> Reply:
    return status, pages.HEADERS, pages.error(one_line(message))


def _is_another_user(client: tuple[str, int], server: tuple[str, int]) -> bool:
    """Detect a connection from another local user, who can also reach 127.0.0.1. This works only on Linux."""
    rows = []
    for table in ("/proc/net/tcp", "/proc/net/tcp6"):
        with suppress(OSError), open(table, encoding="ascii") as lines:
            rows += [line.split() for line in lines][1:]
    theirs, ours = (
        f"{int.from_bytes(socket.inet_aton(host), sys.byteorder):08X}:{port:04X}" for host, port in (client, server)
    )
    if not any(row[1] == ours for row in rows):
        return False
    users = {row[7] for row in rows if row[1].endswith(theirs) and row[2].endswith(ours)}
    return not users or not users <= {str(os.getuid()), "0"}


class _Handler(BaseHTTPRequestHandler):
    server: Signer
    timeout = 30

    def do_GET(self) -> None:
        try:
            status, headers, body = self._reply()
        except FaviDiDError as error:
            status, headers, body = _error_page(400, str(error))
        except (OSError, ValueError) as error:
            status, headers, body = _error_page(400, f"The request or the identity's file cannot be read ({error}).")
        self.send_response_only(status)
        for name, value in {**headers, "Cache-Control": "no-store", "Content-Length": str(len(body))}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    do_POST = do_GET

    def _reply(self) -> Reply:
        signer, address, host = self.server, urlsplit(self.path), self.headers.get("Host", "")
        length = self.headers.get("Content-Length", "0")
        if not re.fullmatch(r"[0-9]{1,4}", length) or int(length) > _MAX_FORM_BYTES:
            return _error_page(413, "The form is too large.")
        form = dict(parse_qsl(self.rfile.read(int(length)).decode("latin-1")))
        # A site can point its own name at 127.0.0.1, and could then read the consent page.
        if host not in signer.hosts:
            return _error_page(403, f"This signer answers only at {signer.hosts[0]}.")
        if (self.command, address.path) == ("GET", "/health"):
            return 200, {"Content-Type": "application/json", "Access-Control-Allow-Origin": "*"}, b'{"ok": true}'
        if address.path != "/authorize":
            return _error_page(404, "The signer is running. Go to a site's sign-in page, and choose it there.")
        if _is_another_user(self.client_address, ("127.0.0.1", signer.port)):
            return _error_page(403, "This signer belongs to another user of this computer.")
        if self.command == "GET":
            return signer.show_consent(dict(parse_qsl(address.query)))
        if self.headers.get("Origin", f"http://{host}") != f"http://{host}":
            return _error_page(403, "This form came from another site.")
        return signer.submit_consent(form)

    def log_message(self, format: str, *args: Any) -> None:
        """Log no requests, so that the terminal shows only what was signed."""
