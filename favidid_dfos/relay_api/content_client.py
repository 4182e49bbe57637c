"""The relay client for more than a sign-in needs: content, blobs and the global log."""

from __future__ import annotations

import time
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import urlencode

from favidid_core.did import is_dfos

from ..content.credentials import delegation_chain
from ..errors import Invalid, RelayError
from ..formats.encoding import CID, decode_time
from ..formats.envelope import Envelope
from ..formats.generations import Generation, generation_of, generation_of_content
from ..holder import Holder
from .client import RelayClient

SKEW = 60  # DFOS allows no leeway, so tokens and credentials are dated back by this many seconds
MAX_BODY_BYTES = 4 * 2**20  # of a blob, or of any other request that our relay accepts

_PAGE_SIZE = 250  # entries of a relay's global log


class Page(NamedTuple):
    tokens: list[str]
    position: str  # the cursor for the next page
    is_last: bool


class ContentClient(RelayClient):
    """A client for content. Reading logs never makes a relay ask its peers, so two relays cannot loop."""

    _MAX_BYTES = 64 * 2**20

    def set_timeout(self, seconds: float) -> None:
        """Move the deadline to this long from now."""
        self._deadline = time.monotonic() + seconds

    def did(self) -> str:
        if not isinstance(did := self.well_known().get("did"), str) or not is_dfos(did):
            raise RelayError(self.url, "has no well-known document that names its DID")
        return did

    def supports_content(self) -> bool:
        if not (well_known := self.well_known()):
            raise RelayError(self.url, "has no well-known document")
        flags = well_known.get("capabilities")
        return (flags if isinstance(flags, dict) else well_known).get("content") is True

    def identity_log(self, did: str) -> list[str]:
        return self._fetch_pages(f"{generation_of(did).routes}/identities/{did}/log", None) or []

    def content_log(self, content_id: str) -> list[str]:
        return self._fetch_pages(f"{_content_path(content_id)}/log", None) or []

    def look_up_content(self, content_id: str) -> bool:
        """Return whether the relay has this content. Unlike reading the log, this makes it ask its peers."""
        return self._get(_content_path(content_id)) is not None

    def updated(self, content_id: str) -> float:
        """Return the date of the chain's head, unverified. The cost does not depend on the chain's length."""
        head = (self._get(_content_path(content_id)) or {}).get("headCID")
        routes = generation_of_content(content_id).routes
        found = self._get(f"{routes}/operations/{head}") if isinstance(head, str) and CID.fullmatch(head) else None
        return decode_time(Envelope.parse(found.get("jwsToken")).jws.claims.get("createdAt")) / 1000 if found else 0

    def page(self, rules: Generation, after: str) -> Page | None:
        """Fetch a page of the global log. Return None if the relay has no such log, or does not know the cursor."""
        query = urlencode({"limit": _PAGE_SIZE, **({"after": after} if after else {})})
        status, body = self._request("GET", f"{rules.routes}/log?{query}")
        if (status == 400 and after) or self._is_not_found(status, body):
            return None
        tokens = self._page_tokens(page := self._json_or_raise(status, body))
        if (cursor := page.get(rules.cursor_field)) is not None:
            if not (isinstance(cursor, str) and cursor.isascii() and cursor.isprintable() and 0 < len(cursor) <= 500):
                raise RelayError(self.url, "sent a page with an invalid cursor")
            return Page(tokens, cursor, not tokens)
        if after and not CID.fullmatch(after):  # its cursors are opaque, so we cannot make one for the last entry
            return Page(tokens, after, True)
        if tokens:
            last = page["entries"][-1].get("cid")
            return Page(tokens, last if isinstance(last, str) and CID.fullmatch(last) else after, True)
        # In the older generation, an unknown cursor also gives an empty page.
        return Page([], after, True) if not after or self._get(f"{rules.routes}/operations/{after}") else None

    def upload(self, content_id: str, operation: str, data: bytes, token: str) -> None:
        headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/octet-stream"}
        self._json_or_raise(*self._request("PUT", f"/content/{content_id}/blob/{operation}", headers, data))

    def download(self, content_id: str, operation: str, token: str, credential: str) -> bytes:
        """Download a blob, without checking its bytes. The token and the credential may be empty."""
        given = {"Authorization": token and f"Bearer {token}", "X-Credential": credential, "Accept": "*/*"}
        headers = {name: value for name, value in given.items() if value}
        status, body = self._request("GET", f"/content/{content_id}/blob/{operation}", headers)
        if status != 200:
            self._json_or_raise(status, body)
        return body


def _content_path(content_id: str) -> str:
    return f"{generation_of_content(content_id).routes}/content/{content_id}"


def short_auth_token(holder: Holder, audience: str) -> str:
    """Sign an auth token for immediate use. It expires in two minutes."""
    return holder.auth_token(audience, lifetime=3 * SKEW, now=time.time() - SKEW)


def signer_dids(log: Iterable[str]) -> list[str]:
    """Return the DIDs that are needed to verify a content chain, skipping tokens that cannot be parsed."""
    dids: dict[str, None] = {}
    for token in log:
        with suppress(Invalid):
            dids[(envelope := Envelope.parse(token)).did] = None
            if isinstance(credential := envelope.jws.claims.get("authorization"), str):
                dids.update((each.did, None) for each in delegation_chain(credential))
    return list(filter(is_dfos, dids))
