"""A request's headers, body and client address, and how far each can be trusted."""

from __future__ import annotations

import functools
import io
import ipaddress
import re
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import IO, TYPE_CHECKING, cast
from urllib.parse import parse_qsl, quote

from favidid_core.json_reader import read_json
from favidid_core.origin import Origin, is_loopback
from favidid_core.text import one_line
from favidid_core.wire import CODE, MAX_BODY, PREFIX

from ..accounts.sessions import SignedIn, zone_offset_of
from ..settings import LANGUAGES, Settings
from .addresses import as_url, from_hex, local_path

if TYPE_CHECKING:
    from _typeshed.wsgi import WSGIEnvironment
    from werkzeug.datastructures import FileStorage, MultiDict

    Form = tuple[Mapping[str, str], Mapping[str, FileStorage]]

_COOKIE = re.compile(rf'(?:^|[;,])\s*{CODE}="?([\w.]+)')
_MAX_COOKIES = 4
_IN_MEMORY = 17 * 2**20  # bytes of a form
_ASSET_VERSION = re.compile(rf"^{PREFIX}static/[0-9a-f]{{10}}/")


class BadForm(Exception):
    """A form was cut off, or is over a limit of the app's."""

    def __init__(self, *, too_large: bool) -> None:
        self.too_large = too_large


class _Fields(dict[str, str]):
    """The first value of each field of a form, as in Werkzeug's MultiDict."""

    def __init__(self, body: bytes) -> None:
        self._pairs = parse_qsl(body.decode(errors="replace"), keep_blank_values=True)
        super().__init__(reversed(self._pairs))

    def getlist(self, name: str) -> list[str]:
        return [value for key, value in self._pairs if key == name]


class Request:
    """One WSGI request. `notify(event, member, **more)` sends one of the app's signals."""

    member: SignedIn  # only on a route for members or owners, once the guard has let them through

    def __init__(
        self, environ: WSGIEnvironment, settings: Settings, notify: Callable[..., None] = lambda *_, **__: None
    ) -> None:
        self.environ, self.settings, self.notify = environ, settings, notify
        self.now = time.time()
        self.method: str = environ.get("REQUEST_METHOD", "GET")
        self.app_path: str = environ.get("PATH_INFO", "")
        self.full_path: str = environ.get("SCRIPT_NAME", "") + self.app_path
        self.cookies: str = environ.get("HTTP_COOKIE", "")
        # Apache renames a variable on each internal redirect.
        self.credentials: str = environ.get("HTTP_AUTHORIZATION") or environ.get("REDIRECT_HTTP_AUTHORIZATION", "")
        self.refused: str | None = None  # the address that a gate refused, if this is its error document
        self.has_bearer_token = False  # set by a feature that found its own token in Authorization
        self.not_before = 0.0  # by time.monotonic. A view sets it to hide how long its work took
        self._parsed: Form | None = None
        self._chunked = b""

    def cookie(self, name: str) -> str:
        pairs = (each.strip().partition("=") for each in self.cookies.split(";"))
        return next((value for key, _, value in pairs if key == name and value), "")

    def header(self, name: str) -> str:
        """Return a header as WSGI gives it: each byte one Latin-1 character."""
        value: str = self.environ.get(_variable(name), "")
        return value.strip(" \t")

    def variable(self, name: str) -> str:
        """Return a web server variable, under whichever name its internal redirects have left it."""
        names = (f"REDIRECT_REDIRECT_{name}", f"REDIRECT_{name}", name)  # the oldest first
        return next(filter(None, map(self.environ.get, names)), "")

    @property
    def on_litespeed(self) -> bool | None:
        """Whether the web server is LiteSpeed or Apache. None for any other, which runs no gates."""
        server = (self.variable("WEB_SERVER") or self.variable("SERVER_SOFTWARE")).lower()
        return True if "litespeed" in server else False if server.startswith("apache") else None

    @property
    def is_from_office(self) -> bool:
        """Whether Word or Excel is asking. They fetch a link, with no cookie, before the browser may."""
        return bool(re.search("ms-office|MSOffice|Microsoft Office", self.header("User-Agent")))

    def is_page_load(self, method: str = "") -> bool:
        """Return whether a person is opening this address, and can be sent to the sign-in page."""
        return (method or self.method) in ("GET", "HEAD") and (self.wants_page or self.is_from_office)

    @property
    def route_path(self) -> str:
        """The path under /Favicond_/ that is asked for, wherever the app is mounted. "" if it is the app's own."""
        for path in (self.full_path, self.app_path):
            if path.startswith(PREFIX):
                return _ASSET_VERSION.sub(PREFIX + "static/", path) if "/static/" in path else path
        for feature in self.settings.features:
            if self.full_path in feature.aliases:
                return feature.aliases[self.full_path]
        return ""

    @property
    def target(self) -> str:
        """The path and the query that were asked for, fit to send the visitor back to."""
        if self.refused:
            return self.refused
        path = "/" + quote(self.full_path.lstrip("/"), encoding="latin-1", errors="replace")
        return f"{path}?{as_url(query)}" if (query := self.environ.get("QUERY_STRING")) else path

    @property
    def mount(self) -> str:
        """The path at which the app is mounted, such as /app. Addresses of the Planet's pages start with it."""
        if self.full_path.startswith(PREFIX):
            return ""
        path = quote(self.environ.get("SCRIPT_NAME", "").rstrip("/"), encoding="latin-1", errors="replace")
        return local_path(path) or ""

    @property
    def query(self) -> dict[str, str]:
        text = self.environ.get("QUERY_STRING", "").encode("latin-1", "replace").decode(errors="replace")
        return dict(parse_qsl(text))

    @property
    def wants_page(self) -> bool:
        return "text/html" in self.header("Accept")

    @property
    def locale(self) -> str:
        """The browser's favourite among our languages, or "". Werkzeug's parser would cost each sign-in its import."""
        best, most = "", 0.0
        for item in self.header("Accept-Language")[:500].lower().replace(" ", "").split(","):
            tag, _, weight = item.partition(";q=")
            # By the language alone: someone who asks for nl-BE before en wants Dutch.
            if (language := tag.replace("_", "-").partition("-")[0]) in LANGUAGES:
                with suppress(ValueError):
                    if most < (quality := float(weight or 1)) <= 1:
                        best, most = language, quality
        return best

    @property
    def brief(self) -> bool:
        """Whether the Edge asks for a short session, as on a shared computer."""
        return self.header("F-Session") == "brief"

    @property
    def may_join(self) -> bool:
        """Whether an unknown key may become a member. Not if its holder means to be one already."""
        return self.header("F-Join") != "no"

    @property
    def zone_offset(self) -> int:
        """The seconds by which the web server's time zone is ahead of this process's. `.htaccess` passes its time."""
        stamp = self.variable("SSL_FAVIDID_NOW") or self.variable("FAVIDID_NOW")
        return zone_offset_of(stamp, self.now) if stamp else 0

    @property
    def authorization(self) -> tuple[str, str]:
        """The scheme in lower case, and the rest."""
        scheme, _, rest = self.credentials.replace("\t", " ").lstrip(" ").partition(" ")
        return scheme.lower(), rest.strip(" ")

    @property
    def header_code(self) -> str | None:
        """The PlanetaryCode in Authorization, if that is its scheme."""
        scheme, rest = self.authorization
        return rest if scheme == CODE.lower() else None

    @property
    def codes(self) -> list[str]:
        """The PlanetaryCodes to try: the one in Authorization, or else each cookie, as a sibling host can add one."""
        code = self.header_code if self.credentials else None
        return _COOKIE.findall(self.cookies)[:_MAX_COOKIES] if code is None else [code]

    @property
    def body_length(self) -> int | None:
        """Content-Length, or None if it is not a number."""
        length = str(self.environ.get("CONTENT_LENGTH") or "0")
        return int(length) if length.isascii() and length.isdigit() and len(length) <= 30 else None

    def measure_body(self) -> int | None:
        """Return the body's length. A chunked POST is read for that, and then only `read_body` can have it."""
        chunked = self.method == "POST" and self.header("Transfer-Encoding") and not self.environ.get("CONTENT_LENGTH")
        if not (chunked and self.environ.get("wsgi.input_terminated")):
            return self.body_length
        try:
            self._chunked = self.environ["wsgi.input"].read(MAX_BODY + 1)
        except Exception:  # each server has its own errors for a broken chunk
            return None
        return len(self._chunked)

    def read_body(self) -> bytes | None:
        """Return the body, or None if it was cut short. Call it once."""
        try:
            body: bytes = self._chunked or self.environ["wsgi.input"].read(self.body_length or 0)
        except Exception:  # each server has its own errors for that
            return None
        return body if len(body) >= (self.body_length or 0) else None

    def read_json(self) -> object:
        """Return the parsed body, or None if it is not valid JSON. Call it once."""
        try:
            return read_json(self.read_body() or b"")
        except ValueError:
            return None

    def form_field(self, name: str) -> str:
        fields = self.read_form()[0]
        return fields[name] if name in fields else from_hex(fields.get(f"{name}-hex", ""))  # see firewall.js

    def has_field(self, name: str) -> bool:
        return name in self.read_form()[0] or f"{name}-hex" in self.read_form()[0]

    def form_fields(self, name: str) -> list[str]:
        """Return every value of a field that a form has several of."""
        if not (fields := cast("MultiDict[str, str]", self.read_form()[0])):
            return []
        return [*fields.getlist(name), *map(from_hex, fields.getlist(f"{name}-hex"))]

    def upload(self, name: str) -> bytes:
        return file.read() if (file := self.uploaded_file(name)) else b""

    def uploaded_file(self, name: str) -> IO[bytes] | None:
        return file.stream if (file := self.read_form()[1].get(name)) else None

    def read_form(self) -> Form:
        """Return the fields and the files, or raise BadForm."""
        if not self.body_length:
            return {}, {}
        # Not cached_property: before Python 3.12, its one lock would let a slow upload hold up every other form.
        if self._parsed is None:
            self._parsed = self._parse_small_form() or self._parse_any_form()
        return self._parsed

    @property
    def is_urlencoded(self) -> bool:
        return str(self.environ.get("CONTENT_TYPE", "")).lower().startswith("application/x-www-form-urlencoded")

    def _parse_small_form(self) -> Form | None:
        """Parse a form with no files. Under CGI, importing Werkzeug would double the request."""
        if not self.is_urlencoded or (self.body_length or 0) > MAX_BODY:
            return None
        if (body := self.read_body()) is None:
            raise BadForm(too_large=False)
        return _Fields(body), {}

    def _parse_any_form(self) -> Form:
        from werkzeug.exceptions import HTTPException

        # With this set, Werkzeug takes a body that was cut short, and owner-emeritus would become owner.
        self.environ.pop("wsgi.input_terminated", None)
        try:
            return self._parse_form()
        except (HTTPException, OSError, ValueError) as error:
            raise BadForm(too_large=getattr(error, "code", None) == 413) from error

    def _parse_form(self) -> Form:
        from werkzeug.formparser import parse_form_data

        is_small = (self.body_length or 0) <= _IN_MEMORY  # then it works on a full disk too
        streams = (lambda *_, **__: io.BytesIO()) if is_small else None
        return parse_form_data(self.environ, streams, max_form_memory_size=_IN_MEMORY, max_form_parts=100)[1:]

    @property
    def address(self) -> str:
        """The client's address: the nearest hop that is not a trusted proxy."""
        peer: str = self.environ.get("REMOTE_ADDR", "")
        if not self.settings.trusted_proxies and peer.isascii() and peer.replace(".", "").isdigit():
            return peer  # IPv4, as the server wrote it
        client = _address(peer)
        for hop in reversed(self.header("X-Forwarded-For").split(",")):
            forwarded = _address(hop) if self._trusts(client) else None
            if forwarded is None:
                break
            client = forwarded
        return str(client or "unknown")

    @property
    def secure(self) -> bool:
        forwarded = self.header("X-Forwarded-Proto") if self.settings.trusted_proxies else ""
        if forwarded and self._trusts(_address(self.environ.get("REMOTE_ADDR", ""))):
            return forwarded.split(",")[0].strip().lower() == "https"
        return self.environ.get("wsgi.url_scheme") == "https" or self.environ.get("HTTPS") in ("on", "1")

    @property
    def domains(self) -> tuple[Origin, ...]:
        """The configured domains that this connection may serve. Over plain HTTP, only the loopback ones."""
        local, public = _by_reach(self.settings.domains)
        if not public:
            return local
        # Beside a public domain, localhost is only for those who are on this machine and ask for it.
        if (
            local
            and is_loopback(re.sub(r":[0-9]*$", "", self.header("Host").lower()).strip("[]"))
            and is_loopback(self.address)
        ):
            return local
        return public if self.secure else ()

    def report(self, problem: object) -> None:
        """Write one line to the server's error log."""
        with suppress(OSError):  # the log may be on the very disk that is full
            self.environ["wsgi.errors"].write(f"FaviDiD: {one_line(str(problem))}\n")

    def _trusts(self, peer: ipaddress.IPv4Address | ipaddress.IPv6Address | None) -> bool:
        return peer is not None and any(peer in network for network in self.settings.trusted_proxies)


@functools.cache
def _variable(header: str) -> str:
    return "HTTP_" + header.upper().replace("-", "_")


@functools.lru_cache(maxsize=16)
def _by_reach(domains: tuple[Origin, ...]) -> tuple[tuple[Origin, ...], tuple[Origin, ...]]:
    local = tuple(origin for origin in domains if is_loopback(origin.host))
    return local, tuple(origin for origin in domains if origin not in local)


def _address(text: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    with_port = re.fullmatch(r"\[(.*)\](?::[0-9]+)?|([0-9.]+):[0-9]+", text.strip())
    bare = (with_port[1] or with_port[2] or "") if with_port else text.strip()
    try:
        address = ipaddress.ip_address(bare.partition("%")[0])
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address
