"""Gossip, read-through and sync, with the configured peers and nobody else."""

from __future__ import annotations

import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple, TypeVar

from favidid_core.did import is_dfos

from ..errors import Invalid, RelayError
from ..formats.envelope import Envelope
from ..formats.generations import CURRENT, LEGACY, Generation, generation_of, generation_of_content
from ..relay_api.content_client import ContentClient, short_auth_token, signer_dids
from ..relay_api.messages import Result
from .engine import Relay
from .host import Peer

ROUND_TIMEOUT = 2.0  # seconds that a request waits for all its peers together. It has at most two such rounds
BACKOFF = 30  # seconds for which requests skip a peer that timed out without any response
SYNC_TIMEOUT = 30  # seconds for one page
MAX_PAGES = 1000  # of one log, in one sync

_MAX_SIGNERS = 32  # that are fetched with a content chain
_MAX_TOKENS_PER_WRITE = 250  # tokens under one lock

T = TypeVar("T")


class SyncResult(NamedTuple):
    url: str
    new: int
    duplicate: int
    waiting: int
    rejected: int
    cause: str  # of the first that was rejected
    error: str  # why it could not finish, or ""


class Peers:
    def __init__(self, relay: Relay) -> None:
        self._relay, self._peers = relay, relay.config.peers
        self._sender = ""  # the URL of the peer that sent this request

    def is_sender(self, bearer: str) -> bool:
        """Return whether this auth token belongs to a peer whose log we would also fetch."""
        trusted = [peer for peer in self._peers if peer.sync or peer.read_through]
        with suppress(Invalid):
            if not (trusted and bearer and is_dfos(did := Envelope.parse(bearer).did)):
                return False
            dids = {peer.url: self._state(peer).get("did") for peer in trusted}
            if did not in dids.values() or self._relay.identity(did) is None:
                unknown = [peer for peer in trusted if dids[peer.url] in (None, did)]
                dids.update((url, self._remember(url, *found)) for url, found in self._ask_all(unknown, _identify))
            if did in dids.values() and self._relay.caller(bearer) == did:
                self._sender = next(url for url in dids if dids[url] == did)
        return bool(self._sender)

    def gossip(self) -> None:
        to_gossip = {rules: tokens for rules, tokens in self._relay.to_gossip.items() if tokens}
        self._relay.to_gossip.clear()
        if not (peers := [peer for peer in self._peers if to_gossip and peer.gossip and peer.url != self._sender]):
            return
        self._relay.store_own_identity()
        own, dids = self._relay.own, {peer.url: self._state(peer).get("did") for peer in peers}

        def post(client: ContentClient) -> str:
            did = dids[client.url] or client.did()
            token = short_auth_token(own, did)
            for rules, tokens in to_gossip.items():
                with suppress(RelayError):  # it may have only the other generation
                    list(client.publish(rules, tokens, {"Authorization": f"Bearer {token}"}))
            return did

        # The peer that told us is waiting, and must not time out on us.
        for url, did in self._ask_all(peers, post, 0.5 if self._sender else 1):
            if not dids[url]:
                self._set_state(url, "did", did)

    def fetch_identity(self, did: str) -> None:
        self._read_through(generation_of(did), lambda client: client.identity_log(did))

    def fetch_content(self, content_id: str) -> None:
        def with_signers(client: ContentClient) -> list[str]:
            log = client.content_log(content_id)
            return [token for did in signer_dids(log)[:_MAX_SIGNERS] for token in client.identity_log(did)] + log

        self._read_through(generation_of_content(content_id), with_signers)

    def sync(self, *, from_start: bool = False) -> list[SyncResult]:
        return [self._sync(peer, from_start) for peer in self._peers if peer.sync]

    def _sync(self, peer: Peer, from_start: bool) -> SyncResult:
        client, counts, cause, problem = ContentClient(peer.url, 0), Counter[str](), "", ""
        self._sender = peer.url
        try:
            client.set_timeout(SYNC_TIMEOUT)
            self._remember(peer.url, *_identify(client))
            self._set_state(peer.url, "rests", "")
            for rules in (CURRENT, LEGACY):
                cursor = "" if from_start else self._state(peer).get(_cursor_key(rules), "")
                for result in self._pull(client, rules, cursor):
                    status = "waiting" if result.get("dependencyMissing") else result["status"]
                    counts[status] += 1
                    cause = cause or (result["error"] if status == "rejected" else "")
        except RelayError as error:
            problem = str(error)
        return SyncResult(
            peer.url, counts["new"], counts["duplicate"], counts["waiting"], counts["rejected"], cause, problem
        )

    def _pull(self, client: ContentClient, rules: Generation, position: str) -> Iterator[Result]:
        may_start_over = bool(position)
        for _ in range(MAX_PAGES):
            client.set_timeout(SYNC_TIMEOUT)
            if (page := client.page(rules, position)) is None:
                if not may_start_over:
                    return
                position, may_start_over = "", False
                continue
            yield from self._ingest(page.tokens, rules)
            if page.position != position:  # only now, so that a crash repeats a page and skips none
                self._set_state(client.url, _cursor_key(rules), position := page.position)
            self.gossip()
            if page.is_last:
                return
        raise RelayError(client.url, f"has more than {MAX_PAGES} new pages, so the next sync continues from there")

    def _read_through(self, rules: Generation, fetch: Callable[[ContentClient], list[str]]) -> None:
        for _, log in self._ask_all([peer for peer in self._peers if peer.read_through], fetch):
            self._ingest(log, rules)

    def _ingest(self, log: Sequence[str], rules: Generation) -> list[Result]:
        parts = (log[start : start + _MAX_TOKENS_PER_WRITE] for start in range(0, len(log), _MAX_TOKENS_PER_WRITE))
        return [result for part in parts for result in self._relay.ingest(part, rules, from_peer=True)]

    def _remember(self, url: str, did: str, log: list[str]) -> str:
        """Store a peer's identity, by which its gossip is recognised."""
        self._ingest(log, generation_of(did))
        self._set_state(url, "did", did)
        return did

    def _ask_all(
        self, peers: Sequence[Peer], ask: Callable[[ContentClient], T], share: float = 1
    ) -> list[tuple[str, T]]:
        """Ask the peers in parallel, so that a dead one does not delay the others. One that fails is left out."""
        deadline, now = time.monotonic() + ROUND_TIMEOUT * share, self._relay.now
        available = [peer for peer in peers if not 0 < float(self._state(peer).get("rests") or 0) - now <= BACKOFF]
        clients = [ContentClient(peer.url, deadline) for peer in available]
        found: dict[str, T] = {}
        timed_out: list[str] = []

        def run(client: ContentClient) -> None:
            with suppress(RelayError):
                found[client.url] = ask(client)
            if not client.has_answered and time.monotonic() >= deadline - 0.1:
                timed_out.append(client.url)

        threads = []
        for client in clients:
            with suppress(RuntimeError):  # shared hosts limit threads
                (thread := threading.Thread(target=run, args=(client,), daemon=True)).start()
                threads.append(thread)
        for thread in threads:
            thread.join()  # each ends by the deadline
        for url in timed_out:
            self._set_state(url, "rests", str(self._relay.now + BACKOFF))
        return [(client.url, found[client.url]) for client in clients if client.url in found]

    def _state(self, peer: Peer) -> dict[str, str]:
        with self._relay.reading() as store:
            return store.peer_state(peer.url)

    def _set_state(self, url: str, name: str, value: str) -> None:
        with self._relay.writing() as store:
            store.set_peer_state(url, name, value)


def _identify(client: ContentClient) -> tuple[str, list[str]]:
    return (did := client.did()), client.identity_log(did)


def _cursor_key(rules: Generation) -> str:
    return f"position {rules.id_length}"
