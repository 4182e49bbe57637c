"""The database in MySQL or MariaDB."""

from __future__ import annotations

import os
import ssl
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import pymysql
from pymysql.constants import CR, ER

from favidid_core.origin import is_loopback

from ..database_url import DEFAULT_PORTS
from ..errors import StoreError
from . import dump, mysql_login, server_schema
from .database import LOCK_WAIT, Tx
from .schema import table_names
from .server import CHECK_SERVER, CONNECT_WAIT, IDLE_TIMEOUT, LOCK_TABLE, NO_ANSWER, PREFIX, Dialect, Server, ServerTx

_REWRITES = (
    (r"(?s)INSERT OR IGNORE (.*)", r"INSERT \1 ON DUPLICATE KEY UPDATE id = id"),
    (r"group_concat\(([\w.]+), ('\d+')\)", r"group_concat(\1 SEPARATOR \2)"),
)
_DIALECT = Dialect(_REWRITES, backslash="\\\\")
# Bytes, since no collation that every version has tells both "a" from "A" and "a" from "a ".
_KEY = "VARBINARY(300)"
_TYPES = server_schema.Types("BIGINT AUTO_INCREMENT", _KEY, "VARBINARY(1800)", "MEDIUMBLOB", "LONGBLOB", _KEY)
# Hosts choose their own defaults, and some of those would cut a value short or skip a cascade in silence.
_SESSION = f"""SET sql_mode = 'STRICT_ALL_TABLES,NO_ENGINE_SUBSTITUTION', foreign_key_checks = 1, unique_checks = 1,
    sql_safe_updates = 0, sql_select_limit = 18446744073709551615, group_concat_max_len = 16777216,
    completion_type = 0, lock_wait_timeout = {LOCK_WAIT}, innodb_lock_wait_timeout = {LOCK_WAIT},
    wait_timeout = CAST(least(@@wait_timeout, {IDLE_TIMEOUT}) AS UNSIGNED)"""
_NEW, _OLD = PREFIX + "swap1_", PREFIX + "swap0_"  # such tables get dropped, so not names that an owner would choose


class MySQL(Server):
    _errors = (pymysql.MySQLError,)
    _begin_reading = "START TRANSACTION READ ONLY"

    def _connect(self) -> ServerTx:
        url, options = self._url, dict[str, Any](unix_socket=self._options.get("unix_socket"))
        if files := {name: path for name, path in self._options.items() if name.startswith("ssl_")}:
            options.update(ssl=self._tls(files))
        elif is_loopback(url.host):
            options.update(ssl_disabled=True)  # preparing TLS takes longer than the rest of a sign-in
        is_local = (url.host.lower(), url.port) == ("localhost", DEFAULT_PORTS["mysql"]) and not self._options
        if is_local and (path := mysql_login.local_socket()):
            return self._open_socket_or_port(path, options)
        try:
            return self._open(options)
        except pymysql.OperationalError as error:
            if files or not isinstance(getattr(error, "original_exception", None), ssl.SSLError):
                raise
        # No option asks for TLS, and older builds of MySQL 5.7 offer only versions of it that Python refuses.
        return self._open({**options, "ssl_disabled": True})

    def _open_socket_or_port(self, path: str, options: dict[str, Any]) -> ServerTx:
        """Connect by socket, or else by port: the user may exist only for 127.0.0.1, or elsewhere."""
        try:
            return self._open({**options, "unix_socket": path})
        except pymysql.OperationalError as error:
            if error.args[0] == CR.CR_SERVER_LOST:  # frozen, so the port would only double the wait
                raise
            with suppress(pymysql.OperationalError):
                return self._open(options)
            raise

    def _open(self, options: dict[str, Any]) -> ServerTx:
        url = self._url
        try:
            connection = pymysql.connect(
                host=url.host,
                port=url.port,
                user=url.user,
                password=url.password.encode(),
                database=url.name,
                charset="utf8mb4",
                autocommit=True,
                init_command=_SESSION,
                connect_timeout=CONNECT_WAIT,
                read_timeout=CONNECT_WAIT,  # the kernel accepts a connection for a server that has frozen
                write_timeout=IDLE_TIMEOUT,
                **options,
            )
        except pymysql.MySQLError:
            raise
        # A login that needs another library, or a server that speaks something else.
        except Exception as error:
            raise pymysql.OperationalError(0, str(error)) from error
        tx = ServerTx(connection, _DIALECT)
        tx.execute("SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ")
        self._set_timeout(tx, IDLE_TIMEOUT)
        return tx

    def _set_timeout(self, tx: ServerTx, seconds: float) -> None:
        tx.connection._read_timeout = seconds  # PyMySQL has no setter

    def _tls(self, files: dict[str, str]) -> ssl.SSLContext:
        """Return a TLS context that checks the host name, which PyMySQL's own does not for the system's authorities."""
        authority = files.get("ssl_ca", "system")
        try:
            context = ssl.create_default_context(cafile=None if authority == "system" else authority)
            if "ssl_cert" in files:
                context.load_cert_chain(files["ssl_cert"], files.get("ssl_key"), password="")
        except OSError as error:
            raise self._failure(error, f"Check {' and '.join(files.values())}") from error
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT  # the certificates that MySQL makes for itself fail it
        return context

    def _is_open(self, tx: ServerTx) -> bool:
        return bool(tx.connection.open)

    # A named lock, since any other ends at a CREATE TABLE. Names count for the whole server, so ours is a secret.
    def _make_lock(self, tx: ServerTx) -> None:
        tx.execute(f"CREATE TABLE IF NOT EXISTS {LOCK_TABLE} (id INT PRIMARY KEY, name VARCHAR(64)) ENGINE=InnoDB")
        tx.execute(f"INSERT OR IGNORE INTO {LOCK_TABLE} VALUES (1, ?)", (PREFIX + os.urandom(16).hex(),))

    def _begin_writing(self, tx: ServerTx) -> None:
        taken = tx.execute(f"SELECT get_lock(name, ?) FROM {LOCK_TABLE} WHERE id = 1", (LOCK_WAIT,))
        if not taken:
            raise self._damaged(f"the table {LOCK_TABLE} is empty")
        if taken != [(1,)]:
            raise self._failure("it is locked", "Try again")
        tx.execute("START TRANSACTION")

    def _end_writing(self, tx: ServerTx) -> None:
        if tx.execute(f"SELECT release_lock(name) FROM {LOCK_TABLE} WHERE id = 1") != [(1,)]:
            tx.close()

    def _all_tables(self, tx: ServerTx) -> set[str]:
        return {row[0] for row in tx.execute("SHOW TABLES")}

    def _stream(self, tx: ServerTx, query: str) -> Iterator[Sequence[Any]]:
        cursor = tx.connection.cursor(pymysql.cursors.SSCursor)
        cursor.execute(query)
        yield from iter(cursor.fetchone, None)

    def _rebuild(self, tx: ServerTx, stage: Tx, old: list[str]) -> None:
        """Create the new tables under other names, and swap them in one RENAME: MySQL cannot roll back DDL."""
        leftovers = {prefix + table for prefix in (_NEW, _OLD) for table in table_names()}  # of a killed run
        self._drop(tx, self._all_tables(tx) & leftovers)
        aside, tables = ServerTx(tx.connection, _DIALECT, _NEW), dump.tables(stage)
        for table in tables:
            indexes = "".join(f", KEY {name} ({on})" for name, on in server_schema.plain_indexes(stage, table).items())
            statement = server_schema.create_table(stage, table, _TYPES).removesuffix(")")
            aside.execute(f"{statement}{indexes}) ENGINE=InnoDB ROW_FORMAT=DYNAMIC")
        tx.execute("START TRANSACTION")
        dump.copy_all(stage, aside)
        tx.execute("COMMIT")
        retired = {table: _OLD + table.removeprefix(PREFIX) for table in old}
        moves = {**retired, **{_NEW + table: PREFIX + table for table in tables}}
        tx.execute("RENAME TABLE " + ", ".join(f"{source} TO {target}" for source, target in moves.items()))
        self._drop(tx, retired.values())

    def _drop(self, tx: ServerTx, tables: Iterable[str]) -> None:
        if names := ", ".join(f"`{table}`" for table in tables):
            tx.execute("SET foreign_key_checks = 0")
            tx.execute(f"DROP TABLE IF EXISTS {names}")
            tx.execute("SET foreign_key_checks = 1")

    def _store_error(self, error: Exception) -> StoreError:
        code, cause = error.args if len(error.args) == 2 else (0, error)
        if code == ER.NO_SUCH_TABLE:
            return self._damaged(cause)
        if "timed out" in str(cause):
            return self._failure(*NO_ANSWER)
        return self._failure(cause or "the connection was lost", CHECK_SERVER)
