"""The relay's public GET routes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

from favidid_core.did import DFOS, is_dfos

from ..content.chain import Content
from ..formats.encoding import CID
from ..formats.envelope import Envelope
from ..formats.generations import CURRENT, Generation, generation_of
from ..identity.chain import Chain
from ..relay_api import messages
from ..relay_api.messages import NOT_FOUND, Answer, log_page, page_size
from .batch import MAX_WAIT
from .engine import Relay
from .host import MIB
from .peers import Peers

PAGE_BYTES = 2 * MIB  # of tokens, after which a page ends early, with a cursor

Row = TypeVar("Row", bound=tuple[Any, ...])


class ReadRoutes(NamedTuple):
    relay: Relay
    peers: Peers
    rules: Generation
    query: Mapping[str, str]

    def well_known(self) -> Answer:
        relay = self.relay
        relay.store_own_identity()
        with relay.reading() as store:
            waiting = store.count_waiting(relay.now - MAX_WAIT)
        urls = [peer.url for peer in relay.config.peers]
        return messages.well_known(relay.own, relay.config.name, is_full_relay=True, peers=urls, waiting=waiting)

    def operation(self, cid: str) -> Answer:
        with self.relay.reading() as store:
            found = store.operation(self.rules, cid) or store.operation(CURRENT, cid)
        if found is None or not self._routes_for(found.signer)._serves(found.signer):
            return NOT_FOUND
        chain_type = found.kind.removesuffix("-op")
        return 200, {"cid": cid, "jwsToken": found.token, "chainType": chain_type, "chainId": found.chain_id}

    def identity(self, did: str) -> Answer:
        chain = self._routes_for(did)._find_identity(did)
        return messages.identity_state(chain) if chain else NOT_FOUND

    def identity_log(self, did: str) -> Answer:
        routes = self._routes_for(did)
        return routes._log((did, "identity-op")) if routes._serves(did) and self.relay.identity(did) else NOT_FOUND

    def resolution(self, did: str) -> Answer:
        is_did = is_dfos(did)
        if is_did and (chain := self._replace(rules=generation_of(did))._find_identity(did)):
            return 200, chain.resolution()
        status, error = (404, "notFound") if is_did else (400, "invalidDid")
        return status, {"didDocument": None, "didResolutionMetadata": {"error": error}, "didDocumentMetadata": {}}

    def content(self, content_id: str) -> Answer:
        if (head := self._content(content_id)) is None and self._serves(DFOS + content_id):
            self.peers.fetch_content(content_id)
            head = self._content(content_id)
        if head is None:
            return NOT_FOUND
        return 200, {"contentId": head.id, "genesisCID": head.genesis, "headCID": head.head, "state": head.as_json()}

    def content_log(self, content_id: str) -> Answer:
        return self._log((content_id, "content-op")) if self._content(content_id) else NOT_FOUND

    def global_log(self) -> Answer:
        self.relay.store_own_identity()
        return self._log(None)

    def beacon(self, did: str) -> Answer:
        with self.relay.reading() as store:
            found = store.latest(did, "beacon")
        if found is None:
            return NOT_FOUND
        payload = Envelope.parse(found.token).jws.claims
        return 200, {"did": did, "jwsToken": found.token, "beaconCID": found.cid, "payload": payload}

    def countersignatures(self, cid: str) -> Answer:
        """List countersignatures in the older generation's format, which has no pages."""
        with self.relay.reading() as store:
            if store.operation(self.rules, cid) is None:
                return NOT_FOUND
            rows, _ = _page(store.countersignatures(self.rules, cid), None)
        return 200, {"operationCID": cid, "countersignatures": [row.token for row in rows]}

    def countersignature_page(self, cid: str) -> Answer:
        with self.relay.reading() as store:
            if store.operation(self.rules, cid) is None:
                return NOT_FOUND
            rows, is_full = _page(store.countersignatures(self.rules, cid, self._after), page_size(self.query))
        entries = [{"cid": row.cid, "jwsToken": row.token} for row in rows]
        return 200, {"countersignatures": entries, "next": rows[-1].cid if is_full else None}

    def revocation(self, cid: str) -> Answer:
        """Return a credential's revocations. Anyone can sign one, so `others` keeps the issuer's from being hidden."""
        if not CID.fullmatch(cid):
            return 400, {"error": "invalid credential CID"}
        with self.relay.reading() as store:
            rows, is_full = _page(store.revocations(cid), None)
        answer: dict[str, Any] = {"credentialCID": cid, "revoked": bool(rows)}
        if rows:
            answer["revocation"] = rows[0][0]
        if rows[1:]:
            answer.update(others=[token for (token,) in rows[1:]], truncated=is_full)
        return 200, answer

    def revocations_by(self, did: str) -> Answer:
        if not is_dfos(did) or generation_of(did) is not CURRENT:
            return 400, {"error": "invalid DID"}
        with self.relay.reading() as store:
            rows, is_full = _page(store.revocations_by(did, self._after), page_size(self.query))
        entries = [{"credentialCID": cid, "revocation": token} for cid, token in rows]
        return 200, {"did": did, "revocations": entries, "next": rows[-1][0] if is_full else None}

    @property
    def _after(self) -> str:
        return self.query.get("after", "")

    def _routes_for(self, did: str) -> ReadRoutes:
        """Use the current generation for the relay's own DID, which older clients also look up at their routes."""
        return self._replace(rules=CURRENT) if self.rules is not CURRENT and did == self.relay.own.did else self

    def _serves(self, did: str) -> bool:
        return is_dfos(did) and generation_of(did) is self.rules

    def _find_identity(self, did: str) -> Chain | None:
        if not self._serves(did):
            return None
        if chain := self.relay.identity(did):
            return chain
        self.peers.fetch_identity(did)
        return self.relay.identity(did)

    def _content(self, content_id: str) -> Content | None:
        with self.relay.reading() as store:
            return store.content(self.rules, content_id)

    def _log(self, chain: tuple[str, str] | None) -> Answer:
        with self.relay.reading() as store:
            if (found := store.log(self.rules, self._after, chain)) is None:
                return log_page(self.rules, None, is_full=False)
            rows, is_full = _page(found, page_size(self.query))
        entries = [
            {"cid": row.cid, "jwsToken": row.token, **({} if chain else {"kind": row.kind, "chainId": row.chain_id})}
            for row in rows
        ]
        return log_page(self.rules, entries, is_full=is_full)


def _page(rows: Iterable[Row], limit: int | None) -> tuple[list[Row], bool]:
    """Return the first rows, each of which ends in a token, and whether more may follow."""
    page, size = [], 0
    for row in rows:
        page.append(row)
        size += len(row[-1])
        if len(page) == limit or size >= PAGE_BYTES:
            return page, True
    return page, False
