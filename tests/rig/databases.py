"""MariaDB, MySQL and PostgreSQL on loopback, never as root, and with defaults that a careless store would trip on."""

import itertools
import os
import re
import shutil
import signal
import subprocess
import tempfile
import threading
import time
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

import psycopg
import pymysql

from favidid_planet.store.schema import table_names

from .apache import NOBODY, PATH, UNPRIVILEGED
from .servers import free_port, make_certificate

SERVERS = ("mariadb", "mysql", "postgres")
PASSWORD = "p@ss/w:rd#?% é"


class Database:
    """One database on a server, seen as its administrator."""

    def __init__(self, server, name):
        self.server, self.name = server, name
        self.url = f"{server.scheme}://planet:{quote(PASSWORD, safe='')}@127.0.0.1:{server.port}/{name}"
        self.form = {"db_name": name, "db_user": "planet", "db_password": PASSWORD}
        self.form["db_host"] = f"127.0.0.1:{server.port}"

    def connect(self):
        return closing(self.server.connect(self.name))

    def sql(self, statement):
        with self.connect() as connection:
            return run(connection, re.sub(rf"\b({'|'.join(table_names())})\b", r"favidid_\1", statement))

    @contextmanager
    def socket_user(self):
        """The user as cPanel makes it. Under skip-name-resolve, only the socket lets it in."""
        user = "planet@localhost"
        self.server.administer(
            f"CREATE USER {user} IDENTIFIED BY '{PASSWORD}'", f"GRANT ALL ON {self.name}.* TO {user}"
        )
        try:
            yield
        finally:
            self.server.administer(f"DROP USER {user}")

    def empty(self):
        with self.connect() as connection:
            for statement in self.server.empty_database:
                run(connection, statement.format(name=self.name))

    def tables(self):
        return sorted(name for (name,) in self.sql(self.server.list_tables))

    def stored(self):
        with self.connect() as connection:
            names = run(connection, self.server.list_tables)
            return {
                name: repr(sorted(map(repr, run(connection, f"SELECT * FROM {name}")))).encode() for (name,) in names
            }


def run(connection, statement):
    with connection.cursor() as cursor:
        cursor.execute(statement)
        rows = cursor.fetchall() if cursor.description else []
    return [tuple(value.decode() if isinstance(value, bytes) else value for value in row) for row in rows]


class Server:
    def __init__(self, folder):
        self.folder, self.data, self.port, self.numbers = folder, folder / "data", free_port(), itertools.count()
        self.free = []
        self.ca, self.key = make_certificate(folder)
        os.chmod(self.key, 0o600)
        for path in [folder, self.ca, self.key] if UNPRIVILEGED else []:
            os.chown(path, NOBODY, NOBODY)
        self.options = {"env": PATH, "cwd": folder, "stdin": subprocess.DEVNULL, **UNPRIVILEGED}

    def start(self):
        with open(self.folder / "log", "ab") as log:
            self.process = subprocess.Popen(self.command(), stdout=log, stderr=log, **self.options)
        for _ in range(3000):
            assert self.process.poll() is None, (self.folder / "log").read_text()
            try:
                return self.connect().close()
            except (pymysql.OperationalError, psycopg.OperationalError):
                time.sleep(0.02)
        raise AssertionError("the database server does not answer")

    def crash(self):
        self.process.send_signal(self.sudden_end)
        self.process.wait(60)

    @contextmanager
    def frozen(self):
        """It thaws by itself after a minute, so that a client which waits for ever fails its test."""
        pid = self.process.pid
        pids = [pid, *map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split())]

        def send(signal_number):
            for each in pids:
                with suppress(ProcessLookupError):
                    os.kill(each, signal_number)

        send(signal.SIGSTOP)
        os.waitid(os.P_PID, pid, os.WSTOPPED)  # until each of its threads has stopped
        (timer := threading.Timer(60, send, [signal.SIGCONT])).start()
        try:
            yield
        finally:
            timer.cancel()
            send(signal.SIGCONT)

    def administer(self, *statements):
        with closing(self.connect()) as connection:
            return [run(connection, statement) for statement in statements][-1]

    @contextmanager
    def database(self):
        """Lend an empty database. Emptying one is far quicker than making one."""
        if not self.free:
            self.free.append(name := f"site_{next(self.numbers)}")
            self.administer(*(each.format(name=name) for each in self.make_database))
        yield (database := Database(self, self.free.pop()))
        self.hang_up(database.name)
        database.empty()
        self.free.append(database.name)


class MariaDB(Server):
    program, scheme, sudden_end = shutil.which("mariadbd", path="/usr/sbin"), "mysql", signal.SIGKILL
    list_tables, write_out = "SHOW TABLES", "FLUSH ENGINE LOGS"
    make_database = ("CREATE DATABASE {name}", "GRANT ALL ON {name}.* TO planet@'127.0.0.1'")
    empty_database = ("DROP DATABASE {name}", "CREATE DATABASE {name}")

    def common(self):
        # A server that starts deletes the temporary tables that it finds, also those of another one.
        folders = [f"--datadir={self.data}", f"--tmpdir={self.folder}"]
        return ["--no-defaults", *folders, "--innodb-log-file-size=16M", "--innodb-flush-method=nosync"]

    def install(self):
        command = ["mariadb-install-db", *self.common(), "--auth-root-authentication-method=normal", "--skip-test-db"]
        subprocess.run(command, check=True, capture_output=True, **self.options)
        self.start()
        self.administer(f"CREATE USER planet@'127.0.0.1' IDENTIFIED BY '{PASSWORD}'")

    def tuning(self):
        return ["--skip-sync-frm", "--debug-no-sync"]

    def command(self):
        where = ["--bind-address=127.0.0.1", f"--port={self.port}", f"--socket={self.folder}/socket"]
        careless = ["--character-set-server=latin1", "--sql-mode=", "--default-storage-engine=MyISAM"]
        careless += ["--group-concat-max-len=64", "--transaction-isolation=READ-UNCOMMITTED"]
        quick = ["--skip-name-resolve", "--innodb-file-per-table=0", *self.tuning()]
        tls = [f"--ssl-cert={self.ca}", f"--ssl-key={self.key}"]
        return [self.program, *self.common(), *where, *careless, *quick, *tls]

    def connect(self, name=None):
        where = {"unix_socket": str(self.folder / "socket"), "ssl_disabled": True}
        return pymysql.connect(user="root", database=name, autocommit=True, **where)

    def hang_up(self, name):
        for (thread,) in self.administer(f"SELECT id FROM information_schema.processlist WHERE db = '{name}'"):
            with suppress(pymysql.OperationalError):  # it has ended meanwhile
                self.administer(f"KILL {thread}")


def oracles_mysqld():
    """Debian's MariaDB has a program of this name too."""
    program = os.environ.get("MYSQLD") or shutil.which("mysqld", path=os.environ["PATH"] + ":/usr/sbin")
    return program if program and "mariadb" not in os.path.realpath(program) else None


class MySQL(MariaDB):
    """Oracle's, with its default login plugin. Each test meets a cold login cache."""

    program = oracles_mysqld()

    def install(self):
        subprocess.run(
            [self.program, *self.common(), "--initialize-insecure"], check=True, capture_output=True, **self.options
        )
        self.start()
        self.administer(f"CREATE USER planet@'127.0.0.1' IDENTIFIED BY '{PASSWORD}'")

    def tuning(self):
        return ["--loose-mysqlx=0", "--skip-log-bin", "--performance-schema=0", "--innodb-doublewrite=0"]

    @contextmanager
    def database(self):
        with super().database() as database:
            self.administer("FLUSH PRIVILEGES")
            yield database


class Postgres(Server):
    program = max(map(str, Path("/usr/lib/postgresql").glob("*/bin/postgres")), default=None)
    scheme, sudden_end = "postgresql", signal.SIGQUIT  # its children end too, and the next start recovers
    list_tables = "SELECT tablename FROM pg_tables WHERE schemaname = 'public'"
    write_out = "CHECKPOINT"
    make_database = ("CREATE DATABASE {name} OWNER planet",)
    empty_database = ("DROP SCHEMA public CASCADE", "CREATE SCHEMA public AUTHORIZATION planet")

    def install(self):
        command = [Path(self.program).with_name("initdb"), self.data, "-U", "postgres", "-E", "UTF8", "--no-sync"]
        command += ["--auth-local=trust", "--auth-host=md5", "--locale-provider=icu", "--icu-locale=en"]
        subprocess.run(command, check=True, capture_output=True, **self.options)
        self.start()
        self.administer(f"CREATE USER planet PASSWORD '{PASSWORD}'", "ALTER USER planet SET synchronous_commit = off")

    def command(self):
        settings = {"listen_addresses": "127.0.0.1", "port": self.port, "unix_socket_directories": self.folder}
        settings.update(fsync="off", ssl="on", ssl_cert_file=self.ca, ssl_key_file=self.key, max_connections=200)
        settings.update(default_transaction_isolation="serializable", password_encryption="md5", wal_writer_delay="10s")
        return [self.program, "-D", self.data, *(f"--{name}={value}" for name, value in settings.items())]

    def connect(self, name="postgres"):
        return psycopg.connect(host=str(self.folder), port=self.port, user="postgres", dbname=name, autocommit=True)

    def hang_up(self, name):
        self.administer(f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '{name}'")


KINDS = {"mariadb": MariaDB, "mysql": MySQL, "postgres": Postgres}


@contextmanager
def serving(engine):
    # Not under pytest's folder, which only its own user may enter.
    with tempfile.TemporaryDirectory(prefix="favidid-") as folder:
        server = KINDS[engine](Path(folder))
        try:
            server.install()
            yield server
        finally:
            if hasattr(server, "process"):
                server.crash()
