"""The relay's SQLite file: its format, and its transactions.

It does not use the Planet's store, since `create_relay` runs with no Planet, and the file has a format of its own.
"""

from __future__ import annotations

import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO
from urllib.parse import quote

from favidid_core import FaviDiDError

from .store import Store

_LOCK_WAIT = 10  # seconds
_APPLICATION_ID = 0x44464F53  # "DFOS"

# A released migration never changes: add another. The SQL runs on SQLite 3.7.17, which old hosts still have.
# `generation` is the length of an id, since one genesis makes an identity in each.
_MIGRATIONS = [
    [
        """CREATE TABLE operations (
            place INTEGER PRIMARY KEY,
            generation INTEGER NOT NULL,
            cid TEXT NOT NULL,
            kind TEXT NOT NULL,
            chain_id TEXT NOT NULL,
            signer TEXT NOT NULL,
            created TEXT NOT NULL,
            state TEXT,
            token TEXT NOT NULL,
            UNIQUE (cid, generation))""",
        "CREATE INDEX operations_by_generation ON operations (generation)",
        "CREATE INDEX operations_by_chain ON operations (chain_id, kind)",
        "CREATE INDEX operations_by_date ON operations (chain_id, kind, created, cid)",
        "CREATE TABLE identities (did TEXT NOT NULL PRIMARY KEY, state TEXT NOT NULL)",
        """CREATE TABLE revocations (
            credential TEXT NOT NULL,
            issuer TEXT NOT NULL,
            created TEXT NOT NULL,
            token TEXT NOT NULL,
            PRIMARY KEY (credential, issuer))""",
        "CREATE INDEX revocations_by_issuer ON revocations (issuer, credential)",
        """CREATE TABLE grants (
            cid TEXT NOT NULL,
            issuer TEXT NOT NULL,
            root TEXT NOT NULL,
            resource TEXT NOT NULL,
            expires INTEGER NOT NULL,
            PRIMARY KEY (cid, resource))""",
        "CREATE INDEX grants_by_resource ON grants (root, resource)",
        """CREATE TABLE blobs (
            creator TEXT NOT NULL,
            document TEXT NOT NULL,
            operation TEXT NOT NULL,
            content_id TEXT NOT NULL,
            uploader TEXT NOT NULL,
            data BLOB NOT NULL,
            PRIMARY KEY (creator, document, operation))""",
        """CREATE TABLE publishers (
            did TEXT NOT NULL PRIMARY KEY,
            member TEXT NOT NULL,
            used INTEGER NOT NULL,
            reserve INTEGER NOT NULL)""",
        "CREATE INDEX publishers_by_member ON publishers (member)",
        """CREATE TABLE waiting (
            digest TEXT NOT NULL,
            generation INTEGER NOT NULL,
            needs TEXT NOT NULL,
            trust INTEGER NOT NULL,
            arrived INTEGER NOT NULL,
            size INTEGER NOT NULL,
            token TEXT NOT NULL,
            PRIMARY KEY (digest, generation))""",
        "CREATE INDEX waiting_by_need ON waiting (needs, generation)",
        "CREATE INDEX waiting_by_trust ON waiting (trust, arrived, size)",
        "CREATE TABLE peers (url TEXT NOT NULL, name TEXT NOT NULL, value TEXT NOT NULL, PRIMARY KEY (url, name))",
    ]
]


class StoreFailure(FaviDiDError):
    """The relay's file cannot be used."""


class Database:
    """One connection, for one request or command. The rollback journal keeps it a single file, which also suits NFS."""

    def __init__(self, path: str) -> None:
        self.path = path
        self._connection: sqlite3.Connection | None = None

    @contextmanager
    def transaction(self, *, writes: bool = False) -> Iterator[Store]:
        """Open a transaction. A write holds the lock from its start, and is on disk when it ends."""
        try:
            tx = self._connection = self._connection or self._open()
            tx.execute("BEGIN IMMEDIATE" if writes else "BEGIN")
            try:
                yield Store(tx)
                tx.commit()
            finally:
                tx.rollback()
        except sqlite3.Error as error:
            self.close()
            step = "Try again" if "locked" in str(error) else "Check the free space, and the permissions of its folder"
            step = "Restore a backup" if type(error) is sqlite3.DatabaseError else step
            raise StoreFailure(f"Cannot use the relay's file {self.path}: {error}. {step}.") from error

    def check(self) -> None:
        with self.transaction() as store:
            if store.tx.execute("PRAGMA quick_check(1)").fetchall() != [("ok",)]:
                raise sqlite3.DatabaseError("it fails SQLite's check")

    def copy_to(self, out: IO[bytes]) -> None:
        """Copy the file. Only for commands: closing it would drop the locks of a server's other threads."""
        with self.transaction() as store:
            self._version(store.tx)  # takes the read lock, under which the file is consistent
            with open(self.path, "rb") as file:
                shutil.copyfileobj(file, out)

    def close(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None

    def _open(self) -> sqlite3.Connection:
        with suppress(OSError):  # it is there already, or SQLite says next what is wrong
            os.close(os.open(self.path, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o600))
        uri = f"file:{quote(os.fsencode(self.path))}?mode=rw"
        tx = sqlite3.connect(uri, uri=True, timeout=_LOCK_WAIT, isolation_level=None)
        try:
            tx.execute("PRAGMA synchronous = FULL")
            if self._version(tx) < len(_MIGRATIONS):
                self._migrate(tx)
        except BaseException:
            tx.close()
            raise
        return tx

    def _migrate(self, tx: sqlite3.Connection) -> None:
        tx.execute("PRAGMA auto_vacuum = FULL")  # so that what the owner drops gives the disk back
        with tx:
            tx.execute("BEGIN IMMEDIATE")
            for statements in _MIGRATIONS[self._version(tx) :]:  # read again: another process may have been first
                for statement in statements:
                    tx.execute(statement)
            tx.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
            tx.execute(f"PRAGMA user_version = {len(_MIGRATIONS)}")

    def _version(self, tx: sqlite3.Connection) -> int:
        has_tables = tx.execute("SELECT 1 FROM sqlite_master LIMIT 1").fetchall()
        if has_tables and tx.execute("PRAGMA application_id").fetchall() != [(_APPLICATION_ID,)]:
            raise StoreFailure(f"{self.path} is not a relay's database. Move it away.")
        if (version := int(tx.execute("PRAGMA user_version").fetchall()[0][0])) > len(_MIGRATIONS):
            raise StoreFailure(
                f"{self.path} has format {version}, and this FaviDiD knows up to {len(_MIGRATIONS)}. Upgrade FaviDiD."
            )
        return version
