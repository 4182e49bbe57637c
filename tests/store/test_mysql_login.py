"""Logging in to MySQL and MariaDB with only what the zip has, and finding the server that PHP would."""

import os
import socket
import ssl
import tempfile
from itertools import cycle

import pymysql
import pytest
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import padding, rsa

from favidid_planet import database_url
from favidid_planet.store import mysql_login
from tests.rig.databases import PASSWORD
from tests.rig.planet import LocalPlanet
from tests.rig.servers import free_port

pytestmark = pytest.mark.engines("mariadb", "mysql")


@pytest.mark.parametrize("bits", [2048, 3072])
def test_another_library_decrypts_the_password(bits):
    key, salt = rsa.generate_private_key(65537, bits), os.urandom(20)
    pem = key.public_key().public_bytes(serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo)
    oaep = padding.OAEP(padding.MGF1(hashes.SHA1()), hashes.SHA1(), None)
    for password in (b"", PASSWORD.encode(), b"a" * (bits // 8 - 43)):
        plain = key.decrypt(mysql_login.encrypt_password(password, salt, pem), oaep)
        assert bytes(one ^ other for one, other in zip(plain, cycle(salt))) == password + b"\0"
    with pytest.raises(ValueError, match="too long"):
        mysql_login.encrypt_password(password + b"a", salt, pem)


@pytest.mark.engines("mysql")
def test_cold_login_cache_needs_no_other_library(planet, database):
    assert pymysql._auth.sha2_rsa_encrypt is mysql_login.encrypt_password
    code = planet.sign_in(planet.member())
    database.server.administer("FLUSH PRIVILEGES")
    database.server.hang_up(database.name)
    assert planet.get("/", code).status_code == 200


@pytest.fixture
def local(database, monkeypatch):
    """Return the URL with `localhost`, where the test's server has the usual socket and no server the usual port."""
    monkeypatch.setattr(mysql_login, "USUAL_SOCKETS", ("/no/such.sock", str(database.server.folder / "socket")))
    monkeypatch.setattr(mysql_login, "_has_trusted_owner", lambda path: True)
    monkeypatch.setitem(database_url.DEFAULT_PORTS, "mysql", free_port())
    monkeypatch.delenv("MYSQL_UNIX_PORT", raising=False)
    return database.url.replace(f"127.0.0.1:{database.server.port}", "localhost")


def test_localhost_is_the_socket(database, local, tmp_path):
    database.url = local
    with database.socket_user():
        planet = LocalPlanet(tmp_path / "planet").init(on=database)
        assert planet.sign_in(planet.member())
        planet.configure(database=local.replace("planet:", "planet:x"))
        assert "Access denied for user 'planet'@'localhost'" in planet.fails("log")
        planet.configure(database=local.replace("localhost", f"localhost:{free_port()}"))
        assert "Connection refused" in planet.fails("log")


def test_localhost_is_still_the_port_for_a_user_whom_the_socket_refuses(planet, database, local, monkeypatch):
    monkeypatch.setitem(database_url.DEFAULT_PORTS, "mysql", database.server.port)
    planet.configure(database=local)
    assert planet.sign_in(planet.member())


def test_socket_that_another_account_put_in_tmp_is_not_used(monkeypatch):
    monkeypatch.delenv("MYSQL_UNIX_PORT", raising=False)
    with tempfile.TemporaryDirectory(dir="/tmp") as folder, socket.socket(socket.AF_UNIX) as listener:
        listener.bind(path := f"{folder}/mysql.sock")
        monkeypatch.setattr(mysql_login, "USUAL_SOCKETS", [path])
        assert mysql_login.local_socket() == path
        if os.geteuid() == 0:
            os.chown(path, 65534, -1)
        else:
            monkeypatch.setattr(os, "geteuid", lambda: 65534)
        assert mysql_login.local_socket() is None
        monkeypatch.setenv("MYSQL_UNIX_PORT", path)  # the owner's own choice
        assert mysql_login.local_socket() == path


@pytest.mark.parametrize("has_common_tls", [True, False])
def test_remote_server_needs_no_option(planet, database, monkeypatch, has_common_tls):
    if not has_common_tls:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.maximum_version = ssl.TLSVersion.TLSv1_2
        context.set_ciphers("aRSA")  # the server's key is not RSA
        monkeypatch.setattr(pymysql.connections.Connection, "_create_ssl_ctx", lambda *_: context)
    monkeypatch.setattr(socket, "getaddrinfo", lambda _, *rest, real=socket.getaddrinfo: real("127.0.0.1", *rest))
    planet.configure(database=database.url.replace("127.0.0.1", "db.example"))
    assert planet.sign_in(planet.member())
