"""Checking a password against a line of .htpasswd, as Apache does: its own two formats, and the system's crypt()."""

from __future__ import annotations

import base64
import functools
import hashlib
import hmac
import re
import threading
from collections.abc import Callable
from contextlib import suppress

_DIGITS = b"./0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"
_APR1 = b"$apr1$"
_CRYPT_LOCK = threading.Lock()  # crypt() has one buffer for its answer


def matches(password: str, stored: str) -> bool:
    """Return whether the password has this hash. Browsers have sent accents as UTF-8 and as Latin-1."""
    if not password or "\0" in password or len(password) > 256 or not is_supported(stored):
        return False
    spellings = {password.encode(errors="replace")}
    if max(password) <= "\xff":
        spellings.add(password.encode("latin-1"))
    return any(hmac.compare_digest(_hashed(each, stored.encode()), stored.encode()) for each in spellings)


def is_supported(stored: str) -> bool:
    """Return whether this server can check a hash. Plain text, which Apache takes only on Windows, is none."""
    if re.fullmatch(r"\{SHA\}[\w+/]{27}=|\$apr1\$[^$]{0,8}\$[./\w]{22}|[./0-9A-Za-z]{13}", stored):
        return True
    scheme = re.fullmatch(r"\$(\w+)\$[!-~]{20,200}", stored)
    return scheme is not None and _knows(scheme[1])


@functools.cache
def _knows(scheme: str) -> bool:
    setting = {"2": "04$" + "." * 22, "y": "j75$salt"}.get(scheme[0], "salt")
    return _hashed(b"x", f"${scheme}${setting}".encode()).startswith(f"${scheme}$".encode())


def _hashed(password: bytes, stored: bytes) -> bytes:
    if stored.startswith(b"{SHA}"):
        return b"{SHA}" + base64.b64encode(hashlib.sha1(password, usedforsecurity=False).digest())
    if stored.startswith(_APR1):
        return _apr1(password, stored.split(b"$")[2][:8])
    with _CRYPT_LOCK:
        hashed = _crypt()(password, stored)
    return hashed if hashed and len(hashed) >= 13 else b""  # a failure is a short marker, such as *0


@functools.cache
def _crypt() -> Callable[[bytes, bytes], bytes | None]:
    """Return the system's crypt(). Python's own module for it is gone since 3.13."""
    try:
        import ctypes

        for name in ("libcrypt.so.1", "libcrypt.so.2", "libcrypt.so", None):
            with suppress(OSError, AttributeError, TypeError):
                crypt = ctypes.CDLL(name).crypt
                crypt.argtypes, crypt.restype = (ctypes.c_char_p, ctypes.c_char_p), ctypes.c_char_p
                return crypt
    except ImportError:
        pass
    return lambda password, stored: None


def _apr1(password: bytes, salt: bytes) -> bytes:
    """Return MD5-crypt under Apache's name for it, which crypt() does not know. cPanel writes this kind."""

    def md5(*parts: bytes) -> bytes:
        return hashlib.md5(b"".join(parts), usedforsecurity=False).digest()

    size = len(password)
    by_bit = (b"\0" if size >> bit & 1 else password[:1] for bit in range(size.bit_length()))
    digest = md5(password, _APR1, salt, (md5(password, salt, password) * size)[:size], *by_bit)
    for turn in range(1000):
        first, last = (password, digest) if turn % 2 else (digest, password)
        digest = md5(first, salt * bool(turn % 3), password * bool(turn % 7), last)
    number = int.from_bytes(bytes(digest[at] for at in (11, 4, 10, 5, 3, 9, 15, 2, 8, 14, 1, 7, 13, 0, 6, 12)), "big")
    return _APR1 + salt + b"$" + bytes(_DIGITS[number >> 6 * place & 63] for place in range(22))
