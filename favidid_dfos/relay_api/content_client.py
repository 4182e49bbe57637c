"""Asking a relay for more than a sign-in needs: content, blobs and its whole log."""

from __future__ import annotations

import time
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import urlencode

from favidid_core.did import is_dfos

from ..content.credentials import lineage
from ..errors import Invalid, RelayError
from ..formats.encoding import CID, decode_time
from ..formats.envelope import Envelope
from ..formats.generations import Generation, generation_of, generation_of_content
from ..holder import Holder
from .client import RelayClient

SKEW = 60  # DFOS allows no leeway, so tokens and credentials are dated back by this many seconds
LARGEST_BODY = 4 * 2**20  # of a blob, or of any other request that our relay takes

_PAGE = 250  # entries of a relay's whole log


class Page(NamedTuple):
    tokens: list[str]
    position: str  # to go on from
    is_last: bool


class ContentClient(RelayClient):
    """Its log routes never make a relay ask its peers, so two relays cannot ask each other in a circle."""

    _MAX_BYTES = 64 * 2**20

    def allow(self, seconds: float) -> None:
        """Move the deadline to this long from now."""
        self._deadline = time.monotonic() + seconds

    def did(self) -> str:
        if not isinstance(did := self.well_known().get("did"), str) or not is_dfos(did):
            raise RelayError(self.url, "has no well-known document that names its DID")
        return did

    def takes_content(self) -> bool:
        if not (known := self.well_known()):
            raise RelayError(self.url, "has no well-known document")
        flags = known.get("capabilities")
        return (flags if isinstance(flags, dict) else known).get("content") is True

    def identity_log(self, did: str) -> list[str]:
        return self._pages(f"{generation_of(did).routes}/identities/{did}/log", None) or []

    def content_log(self, content_id: str) -> list[str]:
        return self._pages(f"{_path_of(content_id)}/log", None) or []

    def finds_content(self, content_id: str) -> bool:
        """This route does make a relay ask its peers."""
        return self._get(_path_of(content_id)) is not None

    def updated(self, content_id: str) -> float:
        """Return the date of the chain's head, as the relay tells it. It costs the same for any length."""
        head = (self._get(_path_of(content_id)) or {}).get("headCID")
        routes = generation_of_content(content_id).routes
        found = self._get(f"{routes}/operations/{head}") if isinstance(head, str) and CID.fullmatch(head) else None
        return decode_time(Envelope.parse(found.get("jwsToken")).jws.claims.get("createdAt")) / 1000 if found else 0

    def page(self, rules: Generation, after: str) -> Page | None:
        """Return a part of its whole log, or None if it has no such log or does not know that position."""
        query = urlencode({"limit": _PAGE, **({"after": after} if after else {})})
        status, body = self._exchange("GET", f"{rules.routes}/log?{query}")
        if (status == 400 and after) or self._lacks(status, body):
            return None
        tokens = self._tokens_in(page := self._accepted(status, body))
        if (onward := page.get(rules.next_page)) is not None:
            if not (isinstance(onward, str) and onward.isascii() and onward.isprintable() and 0 < len(onward) <= 500):
                raise RelayError(self.url, "sent a page that leads on to no position")
            return Page(tokens, onward, not tokens)
        if after and not CID.fullmatch(after):  # its positions are of its own making, so we cannot name the last
            return Page(tokens, after, True)
        if tokens:
            last = page["entries"][-1].get("cid")
            return Page(tokens, last if isinstance(last, str) and CID.fullmatch(last) else after, True)
        # In the older generation, an unknown position also gives an empty page.
        return Page([], after, True) if not after or self._get(f"{rules.routes}/operations/{after}") else None

    def upload(self, content_id: str, operation: str, data: bytes, token: str) -> None:
        headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/octet-stream"}
        self._accepted(*self._exchange("PUT", f"/content/{content_id}/blob/{operation}", headers, data))

    def download(self, content_id: str, operation: str, token: str, credential: str) -> bytes:
        """The token and the credential may be empty. The bytes are not checked here."""
        given = {"Authorization": token and f"Bearer {token}", "X-Credential": credential, "Accept": "*/*"}
        headers = {name: value for name, value in given.items() if value}
        status, body = self._exchange("GET", f"/content/{content_id}/blob/{operation}", headers)
        if status != 200:
            self._accepted(status, body)
        return body


def _path_of(content_id: str) -> str:
    return f"{generation_of_content(content_id).routes}/content/{content_id}"


def short_auth_token(holder: Holder, audience: str) -> str:
    """For the requests that follow at once: it ends in two minutes."""
    return holder.auth_token(audience, lifetime=3 * SKEW, now=time.time() - SKEW)


def signers_in(log: Iterable[str]) -> list[str]:
    """Return the identities that it takes to verify a content chain, as far as its tokens can be read."""
    dids: dict[str, None] = {}
    for token in log:
        with suppress(Invalid):
            dids[(envelope := Envelope.parse(token)).did] = None
            if isinstance(credential := envelope.jws.claims.get("authorization"), str):
                dids.update((each.did, None) for each in lineage(credential))
    return list(filter(is_dfos, dids))
