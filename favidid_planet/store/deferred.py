"""Planning a long change without the write lock, and then storing it in a few bulk statements."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

from .database import Database, Result, Tx

_CACHE_KIB = 64 * 1024


class DeferredTx:
    """A transaction that only records its writes. Its reads go to the database, and do not see them."""

    total_changes = 0

    def __init__(self, database: Database) -> None:
        self._database = database
        self._writes: defaultdict[str, list[Sequence[Any]]] = defaultdict(list)

    def execute(self, query: str, values: Sequence[Any] = (), /) -> Result:
        if query.startswith("SELECT"):
            return self._database.query(lambda tx: Result(tx.execute(query, values).fetchall()))
        self._writes[query].append(values)
        return Result()

    def executemany(self, query: str, rows: Iterable[Sequence[Any]], /) -> None:
        self._writes[query].extend(rows)

    def store(self, tx: Tx) -> None:
        """Run the recorded writes, grouped by statement. New members go first, since other rows refer to them."""
        with _large_cache(tx) if self._database.files else nullcontext():
            for query in sorted(self._writes, key=lambda query: not query.startswith("INSERT INTO members ")):
                tx.executemany(query, self._writes[query])


@contextmanager
def _large_cache(tx: Tx) -> Iterator[None]:
    """Let SQLite keep the indexes in memory. Ids are random, so it would write the same pages again and again."""
    (usual,) = tx.execute("PRAGMA cache_size").fetchone()
    tx.execute(f"PRAGMA cache_size = -{_CACHE_KIB}")
    try:
        yield
    finally:
        tx.execute(f"PRAGMA cache_size = {int(usual)}")
