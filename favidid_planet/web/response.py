"""The Planet's own responses, none of which may be cached."""

from __future__ import annotations

import functools
import json
import math
from collections.abc import Iterable
from http import HTTPStatus
from typing import TYPE_CHECKING, NamedTuple

from favidid_core.errors import Reason
from favidid_core.origin import Origin
from favidid_core.wire import CODE, DEFAULT_RETRY

from .addresses import local_path, with_query
from .request import Request

if TYPE_CHECKING:
    from _typeshed.wsgi import StartResponse, WSGIEnvironment

Header = tuple[str, str]

# LiteSpeed, which many shared hosts run, has a page cache that obeys only its own header.
NO_SERVER_CACHE = ("X-LiteSpeed-Cache-Control", "no-cache")
_NO_STORE, _IMMUTABLE = ("Cache-Control", "no-store"), ("Cache-Control", "private, max-age=31536000, immutable")
_NO_SNIFFING = ("X-Content-Type-Options", "nosniff")
_PRIVATE = (("Cache-Control", "private, no-cache"), NO_SERVER_CACHE)
# Besides Cache-Control, proxies and CDNs obey others, such as CDN-Cache-Control, and prefer them.
_FOR_CACHES = ("cache-control", "surrogate-control", "x-accel-expires")


class Response(NamedTuple):
    status: int
    headers: tuple[Header, ...] = ()
    body: bytes = b""
    cause: str = ""  # names a refusal that a browser gets as a page instead
    is_immutable: bool = False  # its address changes with its contents, so the browser may keep it

    def with_headers(self, *headers: Header) -> Response:
        return self._replace(headers=(*self.headers, *headers))

    @property
    def wire_headers(self) -> list[Header]:
        # WSGI sends each character as one byte, so UTF-8 has to travel as Latin-1.
        headers = [(name, value.encode().decode("latin-1")) for name, value in self.headers]
        headers += (_IMMUTABLE if self.is_immutable else _NO_STORE, NO_SERVER_CACHE, _NO_SNIFFING)
        return headers if self.status == 204 else [*headers, ("Content-Length", str(len(self.body)))]

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        start_response(_status_line(self.status), self.wire_headers)
        return [] if environ.get("REQUEST_METHOD") == "HEAD" else [self.body]


@functools.cache
def _status_line(status: int) -> str:
    return f"{status} {HTTPStatus(status).phrase}"


def as_json(status: int, value: object, *headers: Header) -> Response:
    return Response(status, (("Content-Type", "application/json"), *headers), json.dumps(value).encode())


def as_text(status: int, message: str, *headers: Header, cause: str = "") -> Response:
    return Response(status, (("Content-Type", "text/plain; charset=utf-8"), *headers), f"{message}\n".encode(), cause)


def redirect(location: str, *headers: Header, status: int = 303) -> Response:
    return Response(status, (("Content-Type", "text/plain"), ("Location", location), *headers))


def cookie(request: Request, code: str, expires: float, *, brief: bool = False) -> Header:
    """Return the header that sets the PlanetaryCode, or with an empty code deletes it."""
    # With no Max-Age, the browser drops it when it closes.
    life = None if code and (brief or request.brief) else max(0, math.floor(expires - request.now))
    return set_cookie(request, CODE, code, life)


def set_cookie(
    request: Request, name: str, value: str, life: int | None, *, path: str = "/", site: str = "Lax"
) -> Header:
    age, secure = "" if life is None else f"; Max-Age={life}", "; Secure" if request.secure else ""
    return "Set-Cookie", f"{name}={value}{age}; Path={path}; HttpOnly; SameSite={site}{secure}"


def to_https(origin: Origin, request: Request) -> Response:
    """Redirect a page that came over plain HTTP to HTTPS.

    Behind a proxy that speaks plain HTTP to us, that would loop. Either the proxy says so, or `moved` comes back.
    """
    proxy = " ".join(map(request.header, ("X-Forwarded-Proto", "Forwarded", "CF-Visitor")))
    if request.method not in ("GET", "HEAD") or "https" in proxy.lower() or "moved" in request.query:
        return https_required()
    return redirect(with_query(f"{origin}{local_path(request.target) or '/'}", moved=1), status=302)


def https_required() -> Response:
    return as_text(
        403,
        "This site signs people in over HTTPS only. Open it with https://. If you did, its owner must name the proxy "
        "in front of it in trusted_proxies, or change Cloudflare's SSL mode from Flexible to Full.",
        ("F-Reason", Reason.HTTPS_REQUIRED.value),
        cause="https",
    )


def unavailable(request: Request, cause: Exception) -> Response:
    """Return 503, and write the cause to the error log: it names files, so the visitor must not see it."""
    request.report(cause)
    message = "Sign-in is unavailable. Try again shortly; the site's owner will find the cause in the error log."
    return as_text(503, message, ("Retry-After", str(DEFAULT_RETRY)), cause="down")


def keep_private(headers: list[Header]) -> list[Header]:
    """Return an app's headers, changed so that no shared cache hands a member's page to someone else."""
    dropped, added = privacy_changes(headers)
    return [*(header for header in headers if header[0] not in dropped), *added]


def privacy_changes(headers: Iterable[Header]) -> tuple[list[str], tuple[Header, ...]]:
    """Return the names that `keep_private` drops, and the headers that it adds."""
    for_caches = [header for header in headers if header[0].lower().endswith(_FOR_CACHES)]
    if not for_caches:
        return [], _PRIVATE
    own = {word.strip() for name, value in for_caches if name.lower() == "cache-control" for word in value.split(",")}
    if own & {"private", "no-store"} and "public" not in own:
        return [name for name, _ in for_caches if name.lower() != "cache-control"], (NO_SERVER_CACHE,)
    return [name for name, _ in for_caches], _PRIVATE
