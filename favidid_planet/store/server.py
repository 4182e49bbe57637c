"""The database on a server: what MySQL and PostgreSQL have in common."""

from __future__ import annotations

import functools
import itertools
import os
import re
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NamedTuple

from ..database_url import ServerUrl
from ..errors import InputError, StoreError
from . import dump
from .database import LOCK_WAIT, Answer, Database, Result, ThreadConnection, Tx
from .schema import MIGRATIONS, table_names

PREFIX = "favidid_"  # hosts allow few databases, so ours may have WordPress's tables beside it
LOCK_TABLE = PREFIX + "lock"
CONNECT_WAIT = 5  # seconds
# After this many seconds of silence the other side counts as gone, so a node that dies does not keep the write lock.
IDLE_TIMEOUT = 60
FIRST_WAIT = LOCK_WAIT + 2  # for the answer to a transaction's first statement, which may wait for the lock
NO_ANSWER = ("it does not answer in time", "Check that the server runs, and is not frozen or overloaded")
CHECK_SERVER = "Check that the server runs and has room, and the name, the user and the password"

_LITERAL = r"'(?:[^']|'')*'"
_BLOB = b"\xff"  # no UTF-8 starts with this byte. It marks a BLOB, since MySQL returns our text as bytes too


class Dialect(NamedTuple):
    rewrites: tuple[tuple[str, str], ...]  # patterns, and what replaces each. They see a string literal as a number
    backslash: str = "\\"  # as it is written in a string literal


@functools.lru_cache(maxsize=256)
def _translate(query: str, dialect: Dialect, prefix: str, has_values: bool) -> str:
    """Return SQLite's SQL in a server's dialect, with its string literals as they were. Values travel apart from it."""
    query = query.replace("%", "%%") if has_values else query  # the drivers then read it as a format string
    literals, numbers = re.findall(_LITERAL, query), itertools.count()
    query = re.sub(_LITERAL, lambda _: f"'{next(numbers)}'", query)
    for pattern, new in (*dialect.rewrites, (rf"\b({'|'.join(table_names())})\b", prefix + r"\1"), (r"\?", "%s")):
        query = re.sub(pattern, new, query)
    return re.sub(r"'(\d+)'", lambda number: literals[int(number[1])].replace("\\", dialect.backslash), query)


class ServerTx:
    """A connection to a server that takes SQLite's SQL, and gives and takes text and BLOBs as SQLite does."""

    def __init__(self, connection: Any, dialect: Dialect, prefix: str = PREFIX) -> None:
        self.connection, self.dialect, self.prefix = connection, dialect, prefix
        self.total_changes = 0

    def translate(self, query: str, *, has_values: bool = False) -> str:
        return _translate(query, self.dialect, self.prefix, has_values)

    def execute(self, query: str, values: Sequence[Any] = (), /) -> Result:
        with self.connection.cursor() as cursor:
            cursor.execute(self.translate(query, has_values=bool(values)), _to_server(values) or None)
            if cursor.description:
                return Result(map(_from_server, cursor.fetchall()))
            result = Result()
            result.rowcount = max(0, cursor.rowcount)
        self.total_changes += result.rowcount
        return result

    def executemany(self, query: str, rows: Iterable[Sequence[Any]], /) -> None:
        if rows := list(map(_to_server, rows)):
            with self.connection.cursor() as cursor:
                cursor.executemany(self.translate(query, has_values=True), rows)
                self.total_changes += cursor.rowcount

    def close(self) -> None:
        with suppress(Exception):  # it may be broken, or Python may be ending
            self.connection.close()


def _to_server(row: Sequence[Any]) -> tuple[Any, ...]:
    return tuple(_BLOB + value if isinstance(value, bytes) else value for value in row)


def _from_server(row: Sequence[Any]) -> tuple[Any, ...]:
    return tuple(
        (value[1:] if value[:1] == _BLOB else value.decode(errors="replace")) if isinstance(value, bytes) else value
        for value in row
    )


def _roll_back(tx: ServerTx) -> None:
    tx.execute("ROLLBACK")


class Server(Database):
    _if_damaged = "Check the setting database"
    _errors: tuple[type[Exception], ...]
    _begin_reading: str

    def __init__(self, url: ServerUrl, home: str) -> None:
        super().__init__(str(url))
        self._url = url
        # Like every other path in the settings, these count from the home.
        self._options = {
            name: value if name == "sslmode" or value == "system" else os.path.join(home, value)
            for name, value in url.options
        }

    @abstractmethod
    def _connect(self) -> ServerTx: ...

    @abstractmethod
    def _set_timeout(self, tx: ServerTx, seconds: float) -> None:
        """Drop the connection if the server takes longer than this to answer."""

    @abstractmethod
    def _is_open(self, tx: ServerTx) -> bool: ...

    @abstractmethod
    def _begin_writing(self, tx: ServerTx) -> None:
        """Take the write lock, and then begin a transaction that sees all that was committed before."""

    @abstractmethod
    def _end_writing(self, tx: ServerTx) -> None:
        """Give up the write lock, once the transaction has ended."""

    @abstractmethod
    def _make_lock(self, tx: ServerTx) -> None: ...

    @abstractmethod
    def _all_tables(self, tx: ServerTx) -> set[str]:
        """Return the names of all tables, as the server has them."""

    @abstractmethod
    def _stream(self, tx: ServerTx, query: str) -> Iterator[Sequence[Any]]:
        """Yield the rows without holding them all in memory."""

    @abstractmethod
    def _rebuild(self, tx: ServerTx, stage: Tx, old: list[str]) -> None:
        """Replace the old tables by a copy of the stage, in one step. The caller holds the write lock."""

    @abstractmethod
    def _drop(self, tx: ServerTx, tables: Iterable[str]) -> None: ...

    @abstractmethod
    def _store_error(self, error: Exception) -> StoreError: ...

    def query(self, query: Callable[..., Answer], *arguments: object) -> Answer:
        with self._raising_store_errors():
            return self._first_step(lambda tx: query(tx, *arguments))[1]

    @contextmanager
    def read(self) -> Iterator[ServerTx]:
        with self._raising_store_errors():
            tx = self._first_step(lambda tx: tx.execute(self._begin_reading))[0]
            try:
                yield tx
            finally:
                self._clean_up(tx, _roll_back)

    @contextmanager
    def write(self, *, durable: bool = True) -> Iterator[Tx]:
        with self._raising_store_errors(), self._committing(self._first_step(self._begin_writing)[0]) as tx:
            self._known_version(tx)  # a newer FaviDiD may have migrated it since it was opened
            yield tx

    @contextmanager
    def snapshot(self) -> Iterator[Tx]:
        with ExitStack() as stack:
            with self.read() as tx:
                stage = self._stage(stack, tx)
            yield stage

    def create(self, stage: Tx) -> None:
        with self._bare_connection() as tx:
            self._require_no_tables(tx)
            self._make_lock(tx)
            self._begin_writing(tx)
            with self._committing(tx):
                self._require_no_tables(tx)  # again under the lock: of two runs at once, one goes on
                self._rebuild(tx, stage, [])

    def destroy(self) -> None:
        self.close()
        with suppress(StoreError), self._bare_connection() as tx:
            self._drop(tx, [LOCK_TABLE, *self._own_tables(tx)])

    def set_aside(self, stamp: str) -> None:
        self.close()
        with self._bare_connection() as tx:
            if remains := self._own_tables(tx):
                raise InputError(
                    f"The database {self.name} is damaged, and still has {', '.join(remains)}. Nothing was changed. "
                    "Drop or rename those tables, or name an empty database, and restore again."
                )

    def _own_tables(self, tx: ServerTx) -> list[str]:
        return sorted(self._all_tables(tx) & {PREFIX + table for table in table_names()})

    def _require_no_tables(self, tx: ServerTx) -> None:
        if self._own_tables(tx):
            raise InputError(
                f"The database {self.name} holds a Planet already, and is never overwritten. "
                "To add a node to that Planet, copy its home; otherwise name another database."
            )

    def _stage(self, stack: ExitStack, tx: ServerTx, want: int | None = None) -> Tx:
        """Copy every row to a scratch SQLite database, and migrate that, by default to the latest version."""
        version = self._known_version(tx)
        try:
            with dump.staged((), version, version) as empty:
                tables = {table: dump.columns(empty, table) for table in dump.tables(empty)}
            rows = (
                (table, dict(zip(names, _from_server(values))))
                for table, names in tables.items()
                for values in self._stream(tx, tx.translate(dump.select_all(table, names)))
            )
            return stack.enter_context(dump.staged(rows, version, want))
        except ValueError as error:
            tx.close()  # it may be halfway through a table
            raise self._damaged(error) from error

    def _first_step(self, step: Callable[[ServerTx], Answer]) -> tuple[ServerTx, Answer]:
        """Run a transaction's first step. Servers drop idle connections, so a reused one gets a second try."""
        link: ThreadConnection | None = getattr(self._local, "link", None)
        if link and link.pid == os.getpid():
            try:
                return link.connection, self._with_short_timeout(link.connection, step)
            except self._errors:
                if self._is_open(link.connection):
                    raise
        link = self._local.link = None
        link = ThreadConnection(self._connect())
        tx: ServerTx = link.connection
        if self._known_version(tx) < len(MIGRATIONS):
            self._migrate(tx)
        self._local.link = link
        return tx, self._with_short_timeout(tx, step)

    def _with_short_timeout(self, tx: ServerTx, step: Callable[[ServerTx], Answer]) -> Answer:
        """Run a step with a short timeout, to notice a frozen server. Later ones, as in a restore, may be slow."""
        self._set_timeout(tx, FIRST_WAIT)
        try:
            return step(tx)
        finally:
            self._set_timeout(tx, IDLE_TIMEOUT)

    def _migrate(self, tx: ServerTx) -> None:
        self._begin_writing(tx)
        with self._committing(tx), ExitStack() as stack:
            if (version := self._known_version(tx)) < len(MIGRATIONS):  # another process may have migrated meanwhile
                with self.around_migration(self._stage(stack, tx, version)):
                    self._rebuild(tx, self._stage(stack, tx), self._own_tables(tx))

    @contextmanager
    def _committing(self, tx: ServerTx) -> Iterator[ServerTx]:
        try:
            yield tx
            tx.execute("COMMIT")
        except BaseException:
            self._clean_up(tx, _roll_back)
            raise
        finally:
            self._clean_up(tx, self._end_writing)

    def _clean_up(self, tx: ServerTx, step: Callable[[ServerTx], object]) -> None:
        """Run a clean-up step. The outcome is settled, so a failure only closes the connection, freeing the lock."""
        try:
            step(tx)
        except self._errors:
            tx.close()

    @contextmanager
    def _bare_connection(self) -> Iterator[ServerTx]:
        """Yield a separate connection that does not expect the tables to exist."""
        with self._raising_store_errors():
            link = ThreadConnection(self._connect())
            yield link.connection

    @contextmanager
    def _raising_store_errors(self) -> Iterator[None]:
        try:
            yield
        except self._errors as error:
            self.close()
            raise self._store_error(error) from error
