"""Asking a relay, within bounds on time and bytes. No redirect is followed, and no proxy is used."""

from __future__ import annotations

import http.client
import json
import socket
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any
from urllib.parse import urlencode

from favidid_core.json_reader import read_json
from favidid_core.origin import Origin, web_address

from .encoding import CID
from .errors import RelayError
from .generations import Generation, generation_of

if TYPE_CHECKING:
    import ssl

WELL_KNOWN, PROTOCOL = "/.well-known/dfos-relay", "dfos-web-relay"
LARGEST_PAGE, LARGEST_BATCH = 1000, 100
MOST_PAGES = 100  # of one log

_BATCH_BYTES = 2**19


class RelayClient:
    """All its requests together must end by `deadline`, a time of `time.monotonic`."""

    _MOST_BYTES = 6 * 2**20  # of one log, or of one answer

    def __init__(self, url: str, deadline: float, ca_file: str | None = None) -> None:
        self.url = web_address(url).rstrip("/")
        self._origin, self._deadline, self._ca_file = Origin.parse(self.url), deadline, ca_file

    def well_known(self) -> dict[str, Any]:
        """It is empty if this is no relay."""
        status, body = self._exchange("GET", WELL_KNOWN, None, {}, self._MOST_BYTES)
        return found if status == 200 and (found := _object_in(body)).get("protocol") == PROTOCOL else {}

    def is_relay(self) -> bool:
        return bool(self.well_known())

    def log(self, did: str, after: str | None) -> list[str] | None:
        """Return the identity's tokens after that CID, or None if the relay does not know the identity."""
        path = f"{generation_of(did).routes}/identities/{did}"
        tokens = self._pages(path + "/log", after)
        # Only this route makes a relay ask its peers.
        if tokens is None and self._get(path) is not None:
            tokens = self._pages(path + "/log", after)
        return tokens

    def first_of_content(self, content_id: str, routes: str) -> str | None:
        page = self._get(f"{routes}/content/{content_id}/log?limit=1")
        return None if page is None else next(iter(self._tokens_in(page)), None)

    def revocations(self, cid: str) -> list[str]:
        """A relay without the route knows of none."""
        found = self._get(f"/revocations/v1/credential/{cid}")
        if found is None or found.get("revoked") is False:
            return []
        if found.get("truncated"):
            raise RelayError(self.url, "has too many revocations of one credential to send them all")
        others = found.get("others")
        tokens: list[Any] = [found.get("revocation"), *(others if isinstance(others, list) else ())]
        if {*map(type, tokens)} != {str}:
            raise RelayError(self.url, "sent an answer about a revocation that has no token")
        return tokens

    def publish(self, rules: Generation, log: Sequence[str], headers: Mapping[str, str]) -> Iterator[dict[str, Any]]:
        """Yield the result for each token."""
        path = rules.routes + "/operations"
        for batch in _batches(log):
            sent = json.dumps({"operations": batch}).encode()
            answer = self._exchange(
                "POST", path, sent, {"Content-Type": "application/json", **headers}, self._MOST_BYTES
            )
            results = self._accepted(*answer).get("results")
            if not isinstance(results, list) or [type(result) for result in results] != [dict] * len(batch):
                raise RelayError(self.url, "did not send one result for each operation")
            yield from results

    def _pages(self, path: str, after: str | None) -> list[str] | None:
        tokens, room = list[str](), self._MOST_BYTES
        for number in range(MOST_PAGES):
            query = urlencode({"limit": LARGEST_PAGE, **({"after": after} if after else {})})
            status, body = self._exchange("GET", f"{path}?{query}", None, {}, room)
            if number == 0 and self._lacks(status, body):
                return None
            if number == 0 and status == 400 and after:  # it does not know that operation
                return []
            page, room = self._accepted(status, body), room - len(body)
            tokens += self._tokens_in(page)
            if (after := page.get("next") or page.get("cursor")) is None:
                return tokens
            if not isinstance(after, str) or not CID.fullmatch(after):
                raise RelayError(self.url, "sent a page that leads on to something that is not a CID")
        raise RelayError(self.url, f"sent more than {MOST_PAGES} pages of one log")

    def _tokens_in(self, page: dict[str, Any]) -> list[str]:
        entries = page.get("entries")
        if not isinstance(entries, list) or not all(
            isinstance(entry, dict) and isinstance(entry.get("jwsToken"), str) for entry in entries
        ):
            raise RelayError(self.url, "sent a page that is not a list of entries with tokens")
        return [entry["jwsToken"] for entry in entries]

    def _get(self, path: str) -> dict[str, Any] | None:
        status, body = self._exchange("GET", path, None, {}, self._MOST_BYTES)
        return None if self._lacks(status, body) else self._accepted(status, body)

    def _lacks(self, status: int, body: bytes) -> bool:
        """A bare 404 comes from a relay without that route, but also from the web server of one that is gone."""
        return status in (404, 501) and ("error" in _object_in(body) or self.is_relay())

    def _accepted(self, status: int, body: bytes) -> dict[str, Any]:
        value = _object_in(body)
        if status != 200:
            said = f" ({error[:200].rstrip('.')})" if isinstance(error := value.get("error"), str) else ""
            raise RelayError(self.url, f"answered with HTTP status {status}{said}")
        if not value:
            raise RelayError(self.url, "sent something that is not a JSON object")
        return value

    def _exchange(
        self, method: str, path: str, body: bytes | None, headers: Mapping[str, str], room: int
    ) -> tuple[int, bytes]:
        """In a thread, since a socket's timeout covers neither finding the name nor an answer that drips in."""
        outcome: list[tuple[int, bytes] | Exception] = []
        sockets: list[socket.socket] = []
        # Many shared hosts' firewalls turn away a request with no User-Agent.
        sent = {"User-Agent": "FaviDiD/0.3", "Accept": "application/json", **headers}

        def run() -> None:
            try:
                connection = self._connection()
                try:
                    connection.connect()
                    sockets.append(connection.sock)
                    if time.monotonic() < self._deadline:
                        connection.request(method, self.url.removeprefix(str(self._origin)) + path, body, sent)
                        with connection.getresponse() as response:
                            outcome.append((response.status, _read(response, room + 1)))
                finally:
                    connection.close()
            except Exception as error:
                outcome.append(error)

        thread = threading.Thread(target=run, daemon=True)
        try:
            thread.start()
        except RuntimeError as error:  # shared hosts limit threads
            raise RelayError(self.url, f"could not be asked: {error}") from error
        thread.join(max(0, self._deadline - time.monotonic()))
        if not outcome or isinstance(answer := outcome[0], socket.timeout):
            for each in sockets:
                with suppress(OSError):
                    each.shutdown(socket.SHUT_RDWR)  # which ends the thread
            raise RelayError(self.url, "did not answer in time")
        if isinstance(answer, Exception):
            cause = str(getattr(answer, "strerror", None) or answer)[:200]
            raise RelayError(self.url, f"cannot be reached: {cause.rstrip('.')}") from answer
        if len(answer[1]) > room:
            raise RelayError(self.url, f"sent more than {self._MOST_BYTES} bytes")
        return answer

    def _connection(self) -> http.client.HTTPConnection:
        (scheme, host, port), timeout = self._origin, max(0.001, self._deadline - time.monotonic())
        if scheme == "http":  # only on loopback
            return http.client.HTTPConnection(host, port, timeout=timeout)
        return http.client.HTTPSConnection(host, port, timeout=timeout, context=self._tls)

    @cached_property  # reading the system's authorities can take longer than a request
    def _tls(self) -> ssl.SSLContext:
        import ssl  # here, since some hosts' Pythons are built without it

        return ssl.create_default_context(cafile=self._ca_file)


def _read(response: http.client.HTTPResponse, most: int) -> bytes:
    """In pieces, since Python 3.9 sets aside all that it is asked for, however short the answer."""
    data = bytearray()
    while len(data) < most and (piece := response.read(min(most - len(data), 2**16))):
        data += piece
    return bytes(data)


def _object_in(body: bytes) -> dict[str, Any]:
    try:
        value = read_json(body)
    except ValueError:
        return {}
    return value if isinstance(value, dict) else {}


def _batches(log: Sequence[str]) -> Iterator[list[str]]:
    batch: list[str] = []
    for token in log:
        if len(batch) == LARGEST_BATCH or (batch and sum(map(len, (token, *batch))) > _BATCH_BYTES):
            yield batch
            batch = []
        batch.append(token)
    yield batch
