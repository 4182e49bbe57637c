"""A SQLite file, shared safely by threads and processes."""

from __future__ import annotations

import os
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from typing import NamedTuple
from urllib.parse import quote

from ..errors import StoreDamaged, StoreError
from .schema import MIGRATIONS

Tx = sqlite3.Connection


class Window(NamedTuple):
    """The part of a long list that a query returns."""

    limit: int
    offset: int = 0


_LOCK_WAIT = 10  # seconds

# SQLite forbids using a connection after a fork, and closing one is a use. The child parks them here.
_inherited: list[Tx] = []


def schema_version(tx: Tx) -> int:
    return int(tx.execute("SELECT CAST(value AS INTEGER) FROM meta WHERE name = 'schema'").fetchall()[0][0])


def migrate(tx: Tx, have: int, want: int) -> None:
    for statements in MIGRATIONS[have:want]:
        for statement in statements:
            tx.execute(statement)
    tx.execute("INSERT OR REPLACE INTO meta VALUES ('schema', ?)", (str(want),))


class _Link:
    """One thread's connection, with the process and the file that it was opened for."""

    def __init__(self, connection: Tx, file: tuple[int, int]) -> None:
        self.connection, self.file, self.pid = connection, file, os.getpid()

    def __del__(self) -> None:
        if self.pid == os.getpid():
            self.connection.close()
        else:
            _inherited.append(self.connection)


class Database:
    def __init__(self, path: str, journal: str) -> None:
        self.path = path
        self._journal = {"rollback": "delete", "wal": "wal"}[journal]
        self._local = threading.local()

    @property
    def files(self) -> list[str]:
        """Every file in which SQLite may hold its data. The database itself is last, the order to move them in."""
        return [self.path + suffix for suffix in ("-journal", "-wal", "-shm", "")]

    def create(self) -> None:
        """Make the file, which must not exist. Nothing else ever does: a lost database is not an empty one."""
        os.close(os.open(self.path, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o600))
        with self._failing_closed(), closing(self._connect()) as tx:
            tx.execute("BEGIN IMMEDIATE")
            migrate(tx, 0, len(MIGRATIONS))
            tx.execute("INSERT INTO meta VALUES ('planet', ?)", (os.urandom(16).hex(),))
            tx.commit()

    def read(self) -> AbstractContextManager[Tx]:
        return self._transaction("BEGIN")

    @contextmanager
    def write(self) -> Iterator[Tx]:
        """Hold the write lock from the start, so that what is read inside stays true until the commit."""
        with self._transaction("BEGIN IMMEDIATE") as tx:
            self._known_version(tx)  # a newer FaviDiD may have migrated the file since it was opened
            yield tx

    def check(self) -> None:
        """Read all of the file, and raise StoreDamaged if any part is unsound."""
        with self.snapshot() as copy:
            if copy.execute("PRAGMA integrity_check(1)").fetchall() != [("ok",)]:
                raise self._damaged("it fails SQLite's integrity check")

    @contextmanager
    def snapshot(self) -> Iterator[Tx]:
        """Yield a private copy of one moment, which can be read at leisure without holding up sign-ins."""
        with self._failing_closed(), closing(sqlite3.connect("")) as copy:
            with self.read() as tx:
                schema_version(tx)  # takes the read lock within the usual wait; backup() would wait for ever
                tx.backup(copy)
            yield copy

    def close(self) -> None:
        self._local.link = None

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[Tx]:
        with self._failing_closed():
            tx = self._connection()
            tx.execute(begin)
            try:
                yield tx
                tx.commit()
            finally:
                tx.rollback()

    @contextmanager
    def _failing_closed(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            self.close()  # the next transaction starts afresh, and so recovers once the cause is gone
            if type(error) is sqlite3.DatabaseError or "no such table" in str(error):
                raise self._damaged(str(error)) from error
            step = "Try again" if "locked" in str(error) else "Check the free space, and the permissions of its folder"
            raise StoreError(f"Cannot use the database {self.path}: {error}. {step}.") from error

    def _damaged(self, cause: str) -> StoreDamaged:
        return StoreDamaged(
            f"Cannot use the database {self.path}: {cause}. Put the file back, or run: favidid-planet restore BACKUP"
        )

    def _connection(self) -> Tx:
        # Looked at every time: a connection to a file that was replaced would never see another revocation.
        try:
            status = os.stat(self.path)
        except FileNotFoundError:
            raise self._damaged("it is missing") from None
        except OSError as error:
            raise StoreError(f"Cannot use the database {self.path}: {error.strerror}. Check its folder.") from None
        file = (status.st_dev, status.st_ino)
        link: _Link | None = getattr(self._local, "link", None)
        if link is None or link.file != file or link.pid != os.getpid():
            link = self._local.link = None
            link = _Link(self._connect(), file)
            self._prepare(link.connection)
            self._local.link = link
        return link.connection

    def _connect(self) -> Tx:
        uri = f"file:{quote(os.fsencode(self.path))}?mode=rw"
        connection = sqlite3.connect(uri, uri=True, timeout=_LOCK_WAIT, isolation_level=None, check_same_thread=False)
        connection.execute("PRAGMA foreign_keys = ON")
        return connection

    def _prepare(self, tx: Tx) -> None:
        if self._known_version(tx) < len(MIGRATIONS):
            with tx:
                tx.execute("BEGIN IMMEDIATE")
                # Read again under the lock: another process may have migrated meanwhile.
                migrate(tx, self._known_version(tx), len(MIGRATIONS))
        try:
            tx.execute(f"PRAGMA journal_mode = {self._journal}").fetchall()
        except sqlite3.OperationalError as error:
            # The mode cannot change while others have the file open. Both modes are safe; a later start changes it.
            if "locked" not in str(error):
                raise

    def _known_version(self, tx: Tx) -> int:
        try:
            version = schema_version(tx)
        except IndexError:
            raise self._damaged("it has no format version") from None
        if version > len(MIGRATIONS):
            raise StoreError(
                f"The database {self.path} has format {version}, and this FaviDiD knows up to {len(MIGRATIONS)}. "
                "Upgrade FaviDiD."
            )
        return version
