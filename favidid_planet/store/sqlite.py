"""The database as a SQLite file."""

from __future__ import annotations

import os
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from typing import IO, Any
from urllib.parse import quote

from ..errors import StoreError
from .database import LOCK_WAIT, Answer, Database, ThreadConnection, Tx, open_scratch
from .schema import MIGRATIONS, migrate

_MAX_ANSWERS = 1000  # for each thread
# A sign-in changes a few bytes in each of some 15 pages, and each is written whole.
_PAGE_BYTES = 2048
_LOG_PAGES = 4000  # after which the write-ahead log is moved into the file, with a wait for the disk


class _FileConnection(ThreadConnection):
    connection: sqlite3.Connection

    def __init__(self, connection: sqlite3.Connection, file: tuple[int, ...]) -> None:
        super().__init__(connection)
        self.file, self.is_wal, self.waits_for_disk = file, False, True
        self.cursor = connection.cursor()
        self.version: list[object] = []
        self.answers: dict[object, Any] = {}  # as of that version


class SQLite(Database):
    _if_damaged = "Put the file back"

    def __init__(self, path: str, journal: str) -> None:
        super().__init__(path)
        self.files = [path + suffix for suffix in ("-journal", "-wal", "-shm", "")]  # in the order to move them in
        self._journal = {"rollback": "delete", "wal": "wal"}[journal]

    def query(self, query: Callable[..., Answer], *arguments: object) -> Answer:
        try:
            return query(self._link().connection, *arguments)
        except sqlite3.Error as error:
            raise self._store_error(error) from error

    def cache(self) -> dict[object, Any]:
        try:
            link = self._link()
            # It takes the read lock, and changes with each commit of another connection: the very test by which SQLite
            # trusts its own cache. Before 3.8.8 it gives nothing.
            version = link.cursor.execute("PRAGMA data_version").fetchall()
        except sqlite3.Error as error:
            raise self._store_error(error) from error
        if version != link.version or len(link.answers) >= _MAX_ANSWERS:
            link.version, link.answers = version, {}
        return link.answers if version and not link.connection.in_transaction else {}

    def read(self) -> AbstractContextManager[sqlite3.Connection]:
        return self._transaction(writes=False)

    def write(self, *, durable: bool = True) -> AbstractContextManager[Tx]:
        return self._transaction(writes=True, durable=durable)

    @contextmanager
    def snapshot(self) -> Iterator[Tx]:
        try:
            with closing(open_scratch()) as copy:
                with self.read() as tx:
                    self._known_version(tx)  # takes the read lock within the usual wait; backup() would wait for ever
                    tx.backup(copy)
                yield copy
        except sqlite3.Error as error:
            raise self._store_error(error) from error

    def create(self, stage: Tx) -> None:
        from .dump import copy_all  # here, since signing in has no use for it

        os.close(os.open(self.name, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o600))
        try:
            with closing(self._connect()) as tx:
                tx.execute(f"PRAGMA page_size = {_PAGE_BYTES}")
                tx.execute("BEGIN IMMEDIATE")
                migrate(tx, 0, len(MIGRATIONS))
                tx.execute("DELETE FROM meta")
                copy_all(stage, tx)
                tx.commit()
        except sqlite3.Error as error:
            self.destroy()
            raise self._store_error(error) from error

    def destroy(self) -> None:
        self.close()
        for file in self.files:
            with suppress(OSError):
                os.unlink(file)

    def set_aside(self, stamp: str) -> str | None:
        self.close()
        aside = f"{self.name}.damaged-{stamp}"
        for file in filter(os.path.exists, self.files):
            os.rename(file, aside + file.removeprefix(self.name))
        return aside if os.path.exists(aside) else None

    @contextmanager
    def _transaction(self, *, writes: bool, durable: bool = True) -> Iterator[sqlite3.Connection]:
        try:
            link = self._link()
            tx = link.connection
            # Only a write-ahead log survives a power cut uncorrupted without waiting for the disk.
            if writes and link.is_wal and link.waits_for_disk != durable:
                tx.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
                link.waits_for_disk = durable
            tx.execute("BEGIN IMMEDIATE" if writes else "BEGIN")
            try:
                if writes:
                    link.answers = {}  # a connection's own commits leave its data_version alone
                    self._known_version(tx)  # a newer FaviDiD may have migrated the file since it was opened
                yield tx
                tx.commit()
            finally:
                tx.rollback()
        except sqlite3.Error as error:
            raise self._store_error(error) from error

    def _store_error(self, error: sqlite3.Error) -> StoreError:
        self.close()
        if type(error) is sqlite3.DatabaseError or "no such table" in str(error):
            return self._damaged(error)
        is_locked = "locked" in str(error)
        return self._failure(
            error, "Try again" if is_locked else "Check the free space, and the permissions of its folder"
        )

    def _link(self) -> _FileConnection:
        # Checked every time: a connection to a file that was replaced would never see another revocation.
        try:
            status = os.stat(self.name)
        except FileNotFoundError:
            raise self._damaged("it is missing") from None
        except OSError as error:
            raise self._failure(error.strerror, "Check its folder") from None
        file = (status.st_dev, status.st_ino, status.st_mode)  # opened while read-only, it would stay so
        link: _FileConnection | None = getattr(self._local, "link", None)
        if link is None or link.file != file or link.pid != os.getpid():
            link = self._local.link = None
            link = _FileConnection(self._connect(), file)
            link.is_wal = self._prepare(link.connection) == "wal"
            self._local.link = link
        return link

    def _connect(self) -> sqlite3.Connection:
        connection = _open(self.name)
        connection.execute("PRAGMA foreign_keys = ON")
        return connection

    def _prepare(self, tx: sqlite3.Connection) -> str | None:
        """Set up a new connection, and migrate the file. Return the journal mode, if it could be set."""
        tx.execute("PRAGMA synchronous = FULL")  # some builds have less as their default
        tx.execute(f"PRAGMA wal_autocheckpoint = {_LOG_PAGES}")
        if self._known_version(tx) < len(MIGRATIONS):
            with tx:
                tx.execute("BEGIN IMMEDIATE")
                # Read again under the lock: another process may have migrated meanwhile.
                if (version := self._known_version(tx)) < len(MIGRATIONS):
                    with self.around_migration(tx):
                        migrate(tx, version, len(MIGRATIONS))
        try:
            return str(tx.execute(f"PRAGMA journal_mode = {self._journal}").fetchall()[0][0])
        except sqlite3.OperationalError as error:
            # The mode cannot change while others have the file open. Both modes are safe; a later start changes it.
            if "locked" not in str(error):
                raise
            return None


def _open(path: str) -> sqlite3.Connection:
    uri = f"file:{quote(os.fsencode(path))}?mode=rw"
    return sqlite3.connect(uri, uri=True, timeout=LOCK_WAIT, isolation_level=None, check_same_thread=False)


@contextmanager
def copy_of(path: str) -> Iterator[IO[bytes]]:
    """Yield a consistent copy of any SQLite file. Opening the file itself would drop the locks of other threads."""
    import tempfile  # here, since signing in has no use for it

    with tempfile.NamedTemporaryFile(prefix="favidid-") as file:
        try:
            with closing(_open(path)) as source, closing(_open(file.name)) as copy:
                source.execute("BEGIN")
                source.execute("SELECT count(*) FROM sqlite_master").fetchall()  # backup() would wait for ever
                source.backup(copy)
        except sqlite3.Error as error:
            raise StoreError(
                f"Cannot copy {path}: {error}. Check the free space, or move a damaged file away."
            ) from error
        yield file


def is_damaged(path: str) -> bool:
    try:
        with closing(_open(path)) as connection:
            return connection.execute("PRAGMA quick_check(1)").fetchall() != [("ok",)]
    except sqlite3.Error as error:
        return type(error) is sqlite3.DatabaseError
