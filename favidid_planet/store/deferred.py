"""Planning a long change without the write lock, and then storing it in a few bulk statements."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from .database import Database, Result, Tx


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
        for query in sorted(self._writes, key=lambda query: not query.startswith("INSERT INTO members ")):
            tx.executemany(query, self._writes[query])
