"""The relay client, with limits on time and size. It follows no redirect and uses no proxy."""

from __future__ import annotations

import json
import socket
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any
from urllib.parse import urlencode

from favidid_core.http_client import HttpClient, call_with_timeout
from favidid_core.json_reader import read_object_or_empty
from favidid_core.origin import Origin, web_address

from ..errors import RelayError
from ..formats.encoding import CID
from ..formats.generations import Generation, generation_of

WELL_KNOWN, PROTOCOL = "/.well-known/dfos-relay", "dfos-web-relay"
MAX_PAGE_SIZE, MAX_BATCH_SIZE = 1000, 100
MAX_PAGES = 100  # of one log

_BATCH_BYTES = 2**19


class RelayClient:
    """A client for one relay. All its requests together must end by `deadline`, a `time.monotonic` value."""

    _MAX_BYTES = 6 * 2**20  # of one log, or of one answer

    def __init__(self, url: str, deadline: float, ca_file: str | None = None) -> None:
        self.url = web_address(url).rstrip("/")
        self._root, self._deadline = self.url.removeprefix(str(origin := Origin.parse(self.url))), deadline
        self._http = HttpClient(origin, ca_file=ca_file)
        self.has_answered = False

    def well_known(self) -> dict[str, Any]:
        """Fetch the well-known document. Return {} if this is not a relay."""
        status, body = self._request("GET", WELL_KNOWN)
        return found if status == 200 and (found := read_object_or_empty(body)).get("protocol") == PROTOCOL else {}

    def is_relay(self) -> bool:
        return bool(self.well_known())

    def log(self, did: str, after: str | None) -> list[str] | None:
        """Return the identity's tokens after that CID, or None if the relay does not know the identity."""
        path = f"{generation_of(did).routes}/identities/{did}"
        tokens = self._fetch_pages(path + "/log", after)
        # Only this route makes a relay ask its peers.
        if tokens is None and self._get(path) is not None:
            tokens = self._fetch_pages(path + "/log", after)
        return tokens

    def content_genesis(self, content_id: str, routes: str) -> str | None:
        page = self._get(f"{routes}/content/{content_id}/log?limit=1")
        return None if page is None else next(iter(self._page_tokens(page)), None)

    def revocations(self, cid: str) -> list[str]:
        """Fetch a credential's revocation tokens. A relay without that route has none."""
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
        """Post the tokens in batches, and yield the result for each."""
        path = rules.routes + "/operations"
        for batch in _batches(log):
            body = json.dumps({"operations": batch}).encode()
            answer = self._request("POST", path, {"Content-Type": "application/json", **headers}, body)
            results = self._json_or_raise(*answer).get("results")
            if not isinstance(results, list) or [type(result) for result in results] != [dict] * len(batch):
                raise RelayError(self.url, "did not send one result for each operation")
            yield from results

    def _fetch_pages(self, path: str, after: str | None) -> list[str] | None:
        tokens, used = list[str](), 0
        for number in range(MAX_PAGES):
            query = urlencode({"limit": MAX_PAGE_SIZE, **({"after": after} if after else {})})
            status, body = self._request("GET", f"{path}?{query}", used=used)
            if number == 0 and self._is_not_found(status, body):
                return None
            if number == 0 and status == 400 and after:  # it does not know that operation
                return []
            page, used = self._json_or_raise(status, body), used + len(body)
            tokens += self._page_tokens(page)
            if (after := page.get("next") or page.get("cursor")) is None:
                return tokens
            if not isinstance(after, str) or not CID.fullmatch(after):
                raise RelayError(self.url, "sent a page whose cursor is not a CID")
        raise RelayError(self.url, f"sent more than {MAX_PAGES} pages of one log")

    def _page_tokens(self, page: dict[str, Any]) -> list[str]:
        entries = page.get("entries")
        if not isinstance(entries, list) or not all(
            isinstance(entry, dict) and isinstance(entry.get("jwsToken"), str) for entry in entries
        ):
            raise RelayError(self.url, "sent a page that is not a list of entries with tokens")
        return [entry["jwsToken"] for entry in entries]

    def _get(self, path: str) -> dict[str, Any] | None:
        status, body = self._request("GET", path)
        return None if self._is_not_found(status, body) else self._json_or_raise(status, body)

    def _is_not_found(self, status: int, body: bytes) -> bool:
        """Detect a relay's own 404. A bare one may mean a missing route, or the web server of a relay that is gone."""
        return status in (404, 501) and ("error" in read_object_or_empty(body) or self.is_relay())

    def _json_or_raise(self, status: int, body: bytes) -> dict[str, Any]:
        value = read_object_or_empty(body)
        if status != 200:
            detail = f" ({error[:200].rstrip('.')})" if isinstance(error := value.get("error"), str) else ""
            raise RelayError(self.url, f"answered with HTTP status {status}{detail}")
        if not value:
            raise RelayError(self.url, "sent something that is not a JSON object")
        return value

    def _request(
        self, method: str, path: str, headers: Mapping[str, str] = {}, body: bytes | None = None, *, used: int = 0
    ) -> tuple[int, bytes]:
        """Send a request, and return the status and the body. `used` is how much of the byte limit is already spent."""
        max_bytes = self._MAX_BYTES - used
        sockets: list[socket.socket] = []

        def on_connect(connected: socket.socket) -> None:
            sockets.append(connected)
            if time.monotonic() >= self._deadline:
                raise socket.timeout

        remaining, path = max(0.001, self._deadline - time.monotonic()), self._root + path
        send = partial(self._http.request, timeout=remaining, max_bytes=max_bytes + 1, on_connect=on_connect)
        try:
            reply = call_with_timeout(lambda: send(method, path, headers, body), remaining)
        except socket.timeout:
            for each in sockets:
                with suppress(OSError):
                    each.shutdown(socket.SHUT_RDWR)  # which ends the thread
            raise RelayError(self.url, "did not answer in time") from None
        except RuntimeError as error:  # shared hosts limit threads
            raise RelayError(self.url, f"could not be asked: {error}") from error
        except Exception as error:
            cause = str(getattr(error, "strerror", None) or error)[:200]
            raise RelayError(self.url, f"cannot be reached: {cause.rstrip('.')}") from error
        if len(reply.body) > max_bytes:
            raise RelayError(self.url, f"sent more than {self._MAX_BYTES} bytes")
        self.has_answered = True
        return reply.status, reply.body


def _batches(log: Sequence[str]) -> Iterator[list[str]]:
    batch: list[str] = []
    for token in log:
        if len(batch) == MAX_BATCH_SIZE or (batch and sum(map(len, (token, *batch))) > _BATCH_BYTES):
            yield batch
            batch = []
        batch.append(token)
    yield batch
