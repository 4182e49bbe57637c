"""A batch: the order in which its tokens are taken, and the list of those that must wait for another."""

from __future__ import annotations

import heapq
from collections.abc import Mapping
from contextlib import suppress
from itertools import count
from typing import NamedTuple

from ..errors import Invalid
from ..formats.generations import Generation
from ..identity.operations import parents_first
from ..relay_api.relay_wire import Result, rejected
from . import tokens
from .host import MIB
from .ingestion import Ingester
from .store import Store
from .tokens import Token

MAX_WAITING, MAX_WAITING_BYTES, LONGEST_WAIT = 2000, 8 * MIB, 7 * 86400

# When the list is full, the lowest go first.
_UNVERIFIED, _SIGNED, _FROM_PEER = range(3)


class _Job(NamedTuple):
    stage: int
    number: int
    token: Token
    is_history: bool
    arrived: float
    place: int | None  # in this batch


class Batch:
    """Kinds go strictly in turn, also those that wake: so a rotation counts before anything that its old key signed."""

    def __init__(self, store: Store, ingester: Ingester, rules: Generation, now: float) -> None:
        self._store, self._ingester, self._rules, self._now = store, ingester, rules, now
        self._jobs: list[_Job] = []
        self._numbers = count()
        self._kept: dict[str, int | None] = {}  # the place of each token that this batch has put on the list
        self._results: dict[int, Result] = {}

    def run(self, batch: Mapping[int, Token], *, is_history: bool) -> dict[int, Result]:
        """Return a result for each place."""
        places, seen = list(batch), 0
        for index in parents_first(list(batch.values())):
            self._plan(batch[places[index]], is_history, self._now, places[index])
        # Each turn stores a token or ends a job, and only a stored token makes new jobs.
        while self._jobs or seen < len(self._ingester.added):
            for token in self._ingester.added[seen:]:
                self._wake(token)
            seen = len(self._ingester.added)
            if self._jobs:
                self._do(heapq.heappop(self._jobs))
        if self._kept:
            self._store.trim_waiting(self._now - LONGEST_WAIT, MAX_WAITING, MAX_WAITING_BYTES)
        self._ingester.finish()
        return self._results

    def _plan(self, token: Token, is_history: bool, arrived: float, place: int | None) -> None:
        stage = self._rules.kinds.index(token.kind)
        heapq.heappush(self._jobs, _Job(stage, next(self._numbers), token, is_history, arrived, place))

    def _wake(self, stored: Token) -> None:
        for news in (stored.cid, stored.signed.did) if stored.kind == "identity-op" else (stored.cid,):
            for text, trust, arrived in self._store.wake(self._rules, news, self._now - LONGEST_WAIT):
                with suppress(Invalid):  # a credential may have expired meanwhile
                    token = tokens.read(text, self._rules, self._now)
                    self._plan(token, trust == _FROM_PEER, arrived, self._kept.get(text))

    def _do(self, job: _Job) -> None:
        token = job.token
        try:
            status, chain_id = self._ingester.take(token, is_history=job.is_history)
        except Invalid as error:
            # A peer may have stored it after a restore that is still on its way to us.
            if error.reason == "deleted" and not job.is_history:
                error.needs = ""
            if error.needs:
                self._keep(job, error.needs)
            result = rejected(token.cid, error)
        else:
            if job.place is not None and token.cid in self._ingester.from_host:  # the host got it a moment earlier
                self._ingester.from_host.remove(token.cid)
                status = "new"
            if job.place is not None and token.kind == "identity-op" and not job.is_history:
                self._ingester.quotas.vouch(chain_id, is_news=status == "new")
            result = {"cid": token.cid, "status": status, "kind": token.kind, "chainId": chain_id}
        if job.place is not None:
            self._results[job.place] = result

    def _keep(self, job: _Job, needs: str) -> None:
        is_signed = job.token.kind != "identity-op" and needs != job.token.signed.did
        trust = _FROM_PEER if job.is_history else _SIGNED if is_signed else _UNVERIFIED
        self._store.keep(self._rules, job.token.text, needs, trust, job.arrived)
        self._kept.setdefault(job.token.text, job.place)
