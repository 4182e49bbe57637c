"""Processing a batch of tokens in order, with a waiting list for those whose dependency is missing."""

from __future__ import annotations

import heapq
from collections.abc import Mapping
from contextlib import suppress
from itertools import count
from typing import NamedTuple

from ..errors import Invalid
from ..formats.generations import Generation
from ..identity.operations import parents_first
from ..relay_api.messages import Result, rejected
from . import tokens
from .host import MIB
from .ingestion import Ingester
from .store import Store
from .tokens import Token

MAX_WAITING, MAX_WAITING_BYTES, MAX_WAIT = 2000, 8 * MIB, 7 * 86400

# When the list is full, the lowest go first.
_UNVERIFIED, _SIGNED, _FROM_PEER = range(3)


class _Job(NamedTuple):
    stage: int
    number: int
    token: Token
    from_peer: bool
    arrived: float
    position: int | None  # in this batch


class Batch:
    """Processes tokens strictly by kind, including those from the waiting list.

    So a rotation applies before anything that its old key signed.
    """

    def __init__(self, store: Store, ingester: Ingester, rules: Generation, now: float) -> None:
        self._store, self._ingester, self._rules, self._now = store, ingester, rules, now
        self._jobs: list[_Job] = []
        self._numbers = count()
        self._deferred: dict[str, int | None] = {}  # the position of each token that this batch has put on the list
        self._results: dict[int, Result] = {}

    def run(self, batch: Mapping[int, Token], *, from_peer: bool) -> dict[int, Result]:
        """Process the tokens, and return the result for each position."""
        positions, seen = list(batch), 0
        for index in parents_first(list(batch.values())):
            self._schedule(batch[positions[index]], from_peer, self._now, positions[index])
        # Each turn stores a token or ends a job, and only a stored token makes new jobs.
        while self._jobs or seen < len(self._ingester.added):
            for token in self._ingester.added[seen:]:
                self._retry_waiting(token)
            seen = len(self._ingester.added)
            if self._jobs:
                self._run_job(heapq.heappop(self._jobs))
        if self._deferred:
            self._store.trim_waiting(self._now - MAX_WAIT, MAX_WAITING, MAX_WAITING_BYTES)
        self._ingester.finish()
        return self._results

    def _schedule(self, token: Token, from_peer: bool, arrived: float, position: int | None) -> None:
        stage = self._rules.kinds.index(token.kind)
        heapq.heappush(self._jobs, _Job(stage, next(self._numbers), token, from_peer, arrived, position))

    def _retry_waiting(self, stored: Token) -> None:
        for dependency in (stored.cid, stored.signed.did) if stored.kind == "identity-op" else (stored.cid,):
            for text, trust, arrived in self._store.pop_waiting(self._rules, dependency, self._now - MAX_WAIT):
                with suppress(Invalid):  # a credential may have expired meanwhile
                    token = tokens.read(text, self._rules, self._now)
                    self._schedule(token, trust == _FROM_PEER, arrived, self._deferred.get(text))

    def _run_job(self, job: _Job) -> None:
        token = job.token
        try:
            status, chain_id = self._ingester.ingest(token, from_peer=job.from_peer)
        except Invalid as error:
            # A peer may have stored it after a restore that is still on its way to us.
            if error.reason == "deleted" and not job.from_peer:
                error.needs = ""
            if error.needs:
                self._defer(job, error.needs)
            result = rejected(token.cid, error)
        else:
            if job.position is not None and token.cid in self._ingester.from_host:  # the host got it a moment earlier
                self._ingester.from_host.remove(token.cid)
                status = "new"
            if job.position is not None and token.kind == "identity-op" and not job.from_peer:
                self._ingester.quotas.assign_to_sender(chain_id, is_new=status == "new")
            result = {"cid": token.cid, "status": status, "kind": token.kind, "chainId": chain_id}
        if job.position is not None:
            self._results[job.position] = result

    def _defer(self, job: _Job, needs: str) -> None:
        is_signed = job.token.kind != "identity-op" and needs != job.token.signed.did
        trust = _FROM_PEER if job.from_peer else _SIGNED if is_signed else _UNVERIFIED
        self._store.add_waiting(self._rules, job.token.text, needs, trust, job.arrived)
        self._deferred.setdefault(job.token.text, job.position)
