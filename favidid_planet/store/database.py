"""The interface of a database, whichever engine holds it."""

from __future__ import annotations

import os
import sqlite3
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple, Protocol, TypeVar

from ..errors import StoreDamaged, StoreError
from .schema import MIGRATIONS

LOCK_WAIT = 10  # seconds

Answer = TypeVar("Answer")


class Rows(Protocol):
    @property
    def rowcount(self) -> int: ...
    def fetchone(self) -> Any: ...
    def fetchall(self) -> list[Any]: ...
    def __iter__(self) -> Iterator[Any]: ...


class Result(list[Any]):
    rowcount = 0

    def fetchone(self) -> Any:
        return self[0] if self else None

    def fetchall(self) -> list[Any]:
        return self


class Tx(Protocol):
    """An open transaction. It takes SQLite's SQL, as far as `server.py` can translate that."""

    @property
    def total_changes(self) -> int: ...
    def execute(self, query: str, values: Sequence[Any] = ..., /) -> Rows: ...
    def executemany(self, query: str, rows: Iterable[Sequence[Any]], /) -> object: ...


def open_scratch() -> sqlite3.Connection:
    """Return a temporary database. Up to 32 MiB it stays in memory, so that a backup works on a full disk."""
    connection = sqlite3.connect("", isolation_level=None)
    connection.execute("PRAGMA cache_size = -32768")
    return connection


class Window(NamedTuple):
    """The LIMIT and the OFFSET of a query."""

    limit: int
    offset: int = 0


# After a fork a connection is still the parent's, and closing it is a use. The child parks them here.
_inherited: list[object] = []


class ThreadConnection:
    """One thread's connection, and the process that opened it."""

    def __init__(self, connection: Any) -> None:
        self.connection, self.pid = connection, os.getpid()

    # As arguments, since this may run while Python ends and has emptied the modules.
    def __del__(self, getpid: Callable[[], int] = os.getpid, inherited: list[object] = _inherited) -> None:
        if self.pid == getpid():
            self.connection.close()
        else:
            inherited.append(self.connection)


class Database(ABC):
    """A database that threads and forked processes can share. Each failure is a StoreError; the next use retries."""

    files: Sequence[str] = ()  # those of this machine that may hold its data
    _if_damaged: str

    def __init__(self, name: str) -> None:
        self.name = name
        self._local = threading.local()
        # It gets the old rows in SQLite, under the write lock.
        self.around_migration: Callable[[Tx], AbstractContextManager[object]] = nullcontext

    @abstractmethod
    def query(self, query: Callable[..., Answer], *arguments: object) -> Answer:
        """Run a query function of one statement, which needs no transaction."""

    def cached_query(self, query: Callable[[Tx, str], Answer], key: str) -> Answer:
        """Like `query`, but an engine that knows that nothing has changed may reuse its last answer."""
        answers = self.cache()
        answer: Answer = answers.get((query, key)) or self.query(query, key)
        if answer is not None:
            answers[query, key] = answer
        return answer

    def cache(self) -> dict[object, Any]:
        """Return a place for what follows from the rows. It is empty if anything was written since the last call."""
        return {}

    @abstractmethod
    def read(self) -> AbstractContextManager[Tx]:
        """Open a transaction that sees the database as of one moment."""

    @abstractmethod
    def write(self, *, durable: bool = True) -> AbstractContextManager[Tx]:
        """Open a transaction that holds the one write lock from its start, so what it reads stays true.

        A write that is not `durable` survives a crash of the process, but a power cut may undo it.
        """

    @abstractmethod
    def snapshot(self) -> AbstractContextManager[Tx]:
        """Yield a private SQLite copy, which can be read slowly without holding up sign-ins."""

    @abstractmethod
    def create(self, stage: Tx) -> None:
        """Create the database from a stage, atomically. Nothing else does: a lost database is not an empty one."""

    @abstractmethod
    def destroy(self) -> None:
        """Undo `create`."""

    @abstractmethod
    def set_aside(self, stamp: str) -> str | None:
        """Move a damaged database out of the way of `create`. Return where it went, if there was one."""

    def check(self) -> None:
        """Read all of the database, and raise StoreDamaged if any part is corrupt."""
        with self.snapshot() as copy:
            if copy.execute("PRAGMA integrity_check(1)").fetchall() != [("ok",)]:
                raise self._damaged("it fails SQLite's integrity check")

    def close(self) -> None:
        self._local.link = None

    def _failure(self, cause: object, step: str) -> StoreError:
        return StoreError(f"Cannot use the database {self.name}: {cause}. {step}.")

    def _damaged(self, cause: object) -> StoreDamaged:
        return StoreDamaged(
            f"Cannot use the database {self.name}: {cause}. {self._if_damaged}, or run: favidid-planet restore BACKUP"
        )

    def _known_version(self, tx: Tx) -> int:
        """Return the schema version, or raise if it is missing or newer than this FaviDiD."""
        try:
            version = int(tx.execute("SELECT value FROM meta WHERE name = 'schema'").fetchall()[0][0])
        except (IndexError, ValueError):
            raise self._damaged("it has no format version") from None
        if version > len(MIGRATIONS):
            raise StoreError(
                f"The database {self.name} has format {version}, and this FaviDiD knows up to {len(MIGRATIONS)}. "
                "Upgrade FaviDiD."
            )
        return version
