"""Reaching a MySQL server as PHP does: through its socket for `localhost`, and with RSA for MySQL 8's login."""

from __future__ import annotations

import base64
import hashlib
import os
import re
import stat
from contextlib import suppress
from itertools import cycle

from pymysql import _auth

# PHP's default on Debian, on Red Hat and cPanel, and in a build from source.
USUAL_SOCKETS = (
    "/var/run/mysqld/mysqld.sock",
    "/run/mysqld/mysqld.sock",
    "/var/lib/mysql/mysql.sock",
    "/tmp/mysql.sock",
)
_SHA1_SIZE = 20


def local_socket() -> str | None:
    """Return the path of the local server's socket, or None."""
    chosen = os.environ.get("MYSQL_UNIX_PORT")
    for path in filter(None, (chosen, *USUAL_SOCKETS)):
        with suppress(OSError):
            is_in_doubt = path != chosen and path.startswith("/tmp/") and not _has_trusted_owner(path)
            if stat.S_ISSOCK(os.stat(path).st_mode) and not is_in_doubt:
                return path
    return None


def _has_trusted_owner(path: str) -> bool:
    """Return whether root, we or MySQL own a socket. Any other account could plant a server in /tmp."""
    import pwd  # here, since Windows has none

    owner = os.lstat(path).st_uid
    with suppress(KeyError):
        return owner in (0, os.geteuid()) or pwd.getpwuid(owner).pw_name in ("mysql", "_mysql")
    return False


def encrypt_password(password: bytes, salt: bytes, public_key: bytes) -> bytes:
    """Return the password under the server's PEM key, by RSA-OAEP with SHA-1 (RFC 8017, section 7.1.1)."""
    modulus, exponent = _read_public_key(public_key)
    size, message = (modulus.bit_length() + 7) // 8, _xor(password + b"\0", salt[:20])
    if (padding := size - len(message) - 2 * _SHA1_SIZE - 2) < 0:
        raise ValueError("the password is too long for the server's RSA key")
    seed = os.urandom(_SHA1_SIZE)
    block = _masked(hashlib.sha1(b"").digest() + bytes(padding) + b"\1" + message, seed)
    return pow(int.from_bytes(_masked(seed, block) + block, "big"), exponent, modulus).to_bytes(size, "big")


def _masked(data: bytes, seed: bytes) -> bytes:
    """XOR with the mask that MGF1 makes from the seed."""
    counters = (number.to_bytes(4, "big") for number in range(len(data) // _SHA1_SIZE + 1))
    return _xor(data, b"".join(hashlib.sha1(seed + counter).digest() for counter in counters))


def _xor(data: bytes, mask: bytes) -> bytes:
    return bytes(one ^ other for one, other in zip(data, cycle(mask)))


def _read_public_key(pem: bytes) -> tuple[int, int]:
    """Return the modulus and the exponent in a SubjectPublicKeyInfo."""
    info = _der(base64.b64decode(re.sub(rb"-----[^-]*-----", b"", pem)))[0]
    bit_string = _der(_der(info)[1])[0]  # after the algorithm
    modulus, rest = _der(_der(bit_string[1:])[0])
    return int.from_bytes(modulus, "big"), int.from_bytes(_der(rest)[0], "big")


def _der(data: bytes) -> tuple[bytes, bytes]:
    """Return the contents of the first DER item, and what follows it."""
    start = 2 + (data[1] & 0x7F if data[1] & 0x80 else 0)
    end = start + (int.from_bytes(data[2:start], "big") if data[1] & 0x80 else data[1])
    return data[start:end], data[end:]


# With neither TLS nor a socket, MySQL 8 wants this at a user's first login since the server started. PyMySQL has it
# only with the package cryptography, which is too large for the zip.
if not getattr(_auth, "_have_cryptography", True):
    _auth.sha2_rsa_encrypt = encrypt_password
