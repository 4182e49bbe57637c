"""A Planet with an owner and a member, in a scratch folder, behind protect()."""

from __future__ import annotations

import io
import re
import shutil
import time
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urljoin, urlsplit

from favidid_core.challenge import parse_challenges
from favidid_core.did import Did
from favidid_core.proof import make_proof
from favidid_core.wire import AUTH_PATH
from favidid_edge import Identity
from favidid_planet import protect
from favidid_planet.accounts import members, new_home
from favidid_planet.accounts.planet import Planet

BASE = "/Favicond_/favidid/"
OWNER, MEMBER = Identity.from_seed(b"o" * 32), Identity.from_seed(b"m" * 32)
GUARDED = b"members only"
_SETTINGS = "domains = example.com, www.example.com, localhost\ntrusted_proxies = 10.0.0.0/8\ndocroot = ../site\n"


class Answer(NamedTuple):
    status: int
    headers: dict[str, str]
    body: bytes


def host_for_browser(address: str) -> str:
    """Where a link on example.com leads. Browsers drop tabs and line breaks, and read any slashes as two."""
    address = re.sub(r"[\t\r\n]", "", address).lstrip("".join(map(chr, range(33)))).replace("\\", "/")
    return urlsplit(urljoin("https://example.com/", re.sub(r"^//+", "//", address))).netloc


def emptied(folder: Path) -> Path:
    shutil.rmtree(folder, ignore_errors=True)
    return folder


def new_site(scratch: Path) -> Site:
    """Each is a copy of the first, so that no input depends on an earlier one."""
    if not (first := scratch / "first").exists():
        for name in ("a", "Favicond_"):
            (scratch / "site" / name).mkdir(parents=True)
        (scratch / "site/link").symlink_to(first)
        new_home.create_home(str(first), _SETTINGS, now=time.time(), source="fuzz")
        with (planet := Planet(first)).change(time.time(), "fuzz") as change:
            members.add_key(change, members.create(change, "Olive", ["owner"]), OWNER.did)
            members.add_key(change, members.create(change, "Max"), MEMBER.did)
        planet.database.close()
    return Site(shutil.copytree(first, emptied(scratch / "home")))


def _application(environ: dict[str, Any], start_response: Any) -> list[bytes]:
    start_response("200 OK", [])
    return [GUARDED]


class Site:
    def __init__(self, home: Path) -> None:
        self.home, self._app = home, protect(_application, home)

    def ask(self, method: str, path: str, body: bytes = b"", /, **variables: str) -> Answer:
        """No request may get a 5xx, split a header, or be sent to another site."""
        environ = {
            "REQUEST_METHOD": method,
            "PATH_INFO": path,
            "REMOTE_ADDR": "10.0.0.1",
            "HTTPS": "on",
            "CONTENT_LENGTH": str(len(body)),
            **variables,
            "wsgi.url_scheme": "http",
            "wsgi.input": io.BytesIO(body),
            "wsgi.errors": io.StringIO(),
        }
        started: list[Any] = []
        sent = b"".join(self._app(environ, lambda *arguments: started.extend(arguments)))
        answer = Answer(int(started[0][:3]), dict(started[1]), sent)
        assert answer.status < 500
        assert all(re.fullmatch(r"[ -~\x80-\xff]*", value) for _, value in started[1])
        assert host_for_browser(answer.headers.get("Location", "/")) in ("example.com", "localhost")
        return answer

    def proof(self, key: Identity) -> str:
        (asked,) = parse_challenges(self.ask("POST", AUTH_PATH, HTTP_F_FAVIDID=key.did).headers["WWW-Authenticate"])
        return make_proof(Did.parse(key.did), key.sign, host="example.com", nonce=asked.nonce, now=time.time(), jti="j")

    def sign_in(self, key: Identity) -> str:
        """Return the code, or "" for a key that is refused."""
        return code_in(self.ask("POST", AUTH_PATH, HTTP_AUTHORIZATION=f"FaviDiD0-3 {self.proof(key)}"))


def code_in(answer: Answer) -> str:
    return answer.headers.get("Set-Cookie", "").partition(";")[0].removeprefix("PlanetaryCode=")
