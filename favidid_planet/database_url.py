"""The address of a database server, as the setting `database` gives it."""

from __future__ import annotations

import re
from typing import NamedTuple
from urllib.parse import unquote

_ENGINES = {"mysql": "mysql", "mariadb": "mysql", "postgresql": "postgres", "postgres": "postgres"}
_OPTIONS = {
    "mysql": ("unix_socket", "ssl_ca", "ssl_cert", "ssl_key"),
    "postgres": ("host", "sslmode", "sslrootcert", "sslcert", "sslkey"),
}
DEFAULT_PORTS = {"mysql": 3306, "postgres": 5432}
_DRIVER = r"(?:\+\w{1,30})?"  # as in SQLAlchemy's mysql+pymysql://
_PLACE = r"(?:\[([0-9A-Fa-f:.]+)\]|([\w.-]*))(?::([0-9]{1,5}))?/([^/?#]+)(?:\?(.*))?"


class ServerUrl(NamedTuple):
    engine: str
    user: str
    password: str
    host: str
    port: int
    name: str
    options: tuple[tuple[str, str], ...]

    @classmethod
    def parse(cls, text: str) -> ServerUrl:
        """Raise ValueError, with none of the text in it: a mistyped password can end up in any part."""
        scheme, _, rest = text.partition("://")
        if not (engine := _ENGINES.get(re.sub(_DRIVER + r"\Z", "", scheme).lower())):
            raise ValueError("Start it with mysql://, postgresql:// or sqlite:///")
        # At the last @, so that a password may hold one, or any of / ? # :, as those that cPanel makes do.
        login, _, place = rest.rpartition("@")
        if re.search(rf"[?&](?:{'|'.join(_OPTIONS[engine])})=", login):
            raise ValueError("After the ? write an @ as %40")
        user, _, password = login.partition(":")
        parts = re.fullmatch(_PLACE, place)
        if not (parts and user and 0 < int(parts[3] or 1) < 65536):
            raise ValueError(f"Write it like {scheme}://USER:PASSWORD@HOST/NAME, with :PORT after the host if needed")
        pairs = [pair.partition("=") for pair in parts[5].split("&")] if parts[5] else []
        options = {name: _decoded(value) for name, _, value in pairs}
        if len(options) != len(pairs) or not all(name in _OPTIONS[engine] and options[name] for name in options):
            raise ValueError(f"After the ? it takes these, once each, with a value: {', '.join(_OPTIONS[engine])}")
        host, port = parts[1] or parts[2] or "localhost", int(parts[3] or DEFAULT_PORTS[engine])
        return cls(engine, _decoded(user), _decoded(password), host, port, _decoded(parts[4]), tuple(options.items()))

    def __repr__(self) -> str:
        """Return the URL without its password, for messages."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mysql' if self.engine == 'mysql' else 'postgresql'}://{self.user}@{host}:{self.port}/{self.name}"


def without_passwords(text: str) -> str:
    """Return a settings file without the logins in its database URLs, also those in comments."""
    return re.sub(rf"(?i)\b((?:{'|'.join(_ENGINES)}){_DRIVER}://)[^\r\n]*@", r"\1USER:PASSWORD@", text)


def _decoded(part: str) -> str:
    try:
        text = unquote(part, errors="strict")
    except UnicodeError:
        text = "\0"
    if not text.isprintable():
        raise ValueError("It holds a % that stands for no visible character. Write a % itself as %25")
    return text
