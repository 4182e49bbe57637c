"""The relay over HTTP: its routes, as a WSGI app."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from http import HTTPStatus
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import parse_qsl

from favidid_core import FaviDiDError
from favidid_core.json_reader import read_json
from favidid_core.origin import web_address
from favidid_core.text import one_line

from ..errors import Invalid
from ..formats.generations import CURRENT, Generation
from ..relay_api.client import WELL_KNOWN
from ..relay_api.content_client import MAX_BODY_BYTES
from ..relay_api.messages import NOT_FOUND, Answer, own_identity, parse_batch, split_path
from . import blobs
from .engine import Relay
from .host import MIB, Host, Peer, Refused, RelayConfig
from .peers import Peers
from .reads import ReadRoutes

if TYPE_CHECKING:
    from _typeshed.wsgi import StartResponse, WSGIApplication, WSGIEnvironment

Header = tuple[str, str]
_RouteTable = dict[str, Callable[..., Answer]]

_SEGMENT = "([^/]+)"
_COMMON: _RouteTable = {
    f"/operations/{_SEGMENT}": ReadRoutes.operation,
    f"/identities/{_SEGMENT}": ReadRoutes.identity,
    f"/identities/{_SEGMENT}/log": ReadRoutes.identity_log,
    f"/content/{_SEGMENT}": ReadRoutes.content,
    f"/content/{_SEGMENT}/log": ReadRoutes.content_log,
    "/log": ReadRoutes.global_log,
}
_PREFIXED: _RouteTable = {**_COMMON, f"/countersignatures/{_SEGMENT}": ReadRoutes.countersignature_page}
_AT_ROOT: _RouteTable = {
    **_COMMON,
    f"/beacons/{_SEGMENT}": ReadRoutes.beacon,
    f"/operations/{_SEGMENT}/countersignatures": ReadRoutes.countersignatures,
    f"/countersignatures/{_SEGMENT}": ReadRoutes.countersignatures,
    # These have no prefix, whichever generation asks.
    re.escape(WELL_KNOWN): ReadRoutes.well_known,
    r"/1\.0/identifiers/(.+)": ReadRoutes.resolution,
    f"/revocations/v1/credential/{_SEGMENT}": ReadRoutes.revocation,
    f"/revocations/v1/issuer/{_SEGMENT}": ReadRoutes.revocations_by,
}
_BLOB = f"/content/{_SEGMENT}/blob(?:/{_SEGMENT})?"
_UNSUPPORTED = {"/index/v0": "This relay has no index.", "/signing/v0": "This relay has no signing mailbox."}

# Cookies are ignored here, so any origin is allowed.
_CORS = (
    ("Access-Control-Allow-Origin", "*"),
    ("Access-Control-Allow-Methods", "GET, POST, PUT, OPTIONS"),
    ("Access-Control-Allow-Headers", "Content-Type, Authorization, X-Credential"),
)
_UNCACHED = (("Cache-Control", "no-store"), ("X-Content-Type-Options", "nosniff"))
# A document is untrusted content on the site's own origin, where a script could use the members' keys.
_DOWNLOAD = (
    ("Content-Type", "application/octet-stream"),
    ("Content-Security-Policy", "sandbox; default-src 'none'"),
    ("Access-Control-Expose-Headers", "X-Document-CID"),
)


class Reply(NamedTuple):
    status: int
    headers: tuple[Header, ...] = ()
    body: bytes = b""


class RelayApp:
    """The relay's WSGI app. It calls `open_relay` for each request."""

    def __init__(self, open_relay: Callable[[WSGIEnvironment], Relay]) -> None:
        self._open_relay = open_relay

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        status, headers, body = self.reply(environ)
        length = [] if status == 204 else [("Content-Length", str(len(body)))]
        start_response(f"{status} {HTTPStatus(status).phrase}", [*headers, *_UNCACHED, *length])
        return [] if environ["REQUEST_METHOD"] == "HEAD" else [body]

    def reply(self, environ: WSGIEnvironment) -> Reply:
        """Handle a request for a site that mounts the relay, and adds the length, cache and nosniff headers itself."""
        status, headers, body = self._reply(environ)
        return Reply(status, (*headers, *_CORS), body)

    def _reply(self, environ: WSGIEnvironment) -> Reply:
        if environ["REQUEST_METHOD"] == "OPTIONS":
            return Reply(204)
        try:
            with closing(self._open_relay(environ)) as relay:
                reply = _route(relay, peers := Peers(relay), environ)
                with suppress(FaviDiDError):  # it is stored, and the peers get it at their next sync
                    peers.gossip()
                return reply
        except Refused as refusal:
            return _as_json((refusal.status, {"error": str(refusal)}), *refusal.headers)
        except FaviDiDError as error:  # it names files, so it goes to the log
            with suppress(OSError):
                environ["wsgi.errors"].write(f"FaviDiD: {one_line(str(error))}\n")
            message = "The relay is unavailable. Try again shortly; its owner will find the cause in the error log."
            return _as_json((503, {"error": message}), ("Retry-After", "15"))


def _route(relay: Relay, peers: Peers, environ: WSGIEnvironment) -> Reply:
    path = environ.get("PATH_INFO", "")
    rules, rest = split_path(path)
    if rest == "/operations":
        _require_method(environ, "POST")
        return _as_json(_publish(relay, peers, rules, environ))
    if blob := re.fullmatch(_BLOB, path):
        if environ["REQUEST_METHOD"] == "PUT" and blob[2]:
            return _as_json(blobs.upload(relay, blob[1], blob[2], _body(environ), _bearer(environ)))
        _require_method(environ, "GET", "HEAD", *(["PUT"] if blob[2] else []))
        credential = environ.get("HTTP_X_CREDENTIAL", "").strip()
        cid, data = blobs.download(relay, blob[1], blob[2] or "head", _bearer(environ), credential)
        named = ("X-Document-CID", cid), ("Content-Disposition", f'attachment; filename="{cid}.json"')
        return Reply(200, (*_DOWNLOAD, *named), data)
    for pattern, read in (_PREFIXED if rules is CURRENT else _AT_ROOT).items():
        if found := re.fullmatch(pattern, rest):
            _require_method(environ, "GET", "HEAD")
            query = dict(parse_qsl(environ.get("QUERY_STRING", "")))
            return _as_json(read(ReadRoutes(relay, peers, rules, query), *found.groups()))
    for prefix, message in _UNSUPPORTED.items():
        if f"{path}/".startswith(f"{prefix}/"):
            raise Refused(501, message)
    return _as_json(NOT_FOUND)


def _publish(relay: Relay, peers: Peers, rules: Generation, environ: WSGIEnvironment) -> Answer:
    try:
        tokens = parse_batch(read_json(_body(environ)))
    except ValueError:
        raise Refused(400, "The body is not valid JSON.") from None
    except Invalid as error:
        raise Refused(400, str(error)) from None
    return 200, {"results": relay.ingest(tokens, rules, from_peer=peers.is_sender(_bearer(environ)))}


def _require_method(environ: WSGIEnvironment, *methods: str) -> None:
    if environ["REQUEST_METHOD"] not in methods:
        raise Refused(405, f"This address takes {', '.join(methods)}.", ("Allow", ", ".join(methods)))


def _bearer(environ: WSGIEnvironment) -> str:
    # Apache renames a variable on each internal redirect.
    words = (environ.get("HTTP_AUTHORIZATION") or environ.get("REDIRECT_HTTP_AUTHORIZATION", "")).split()
    return words[1] if len(words) == 2 and words[0].lower() == "bearer" else ""


def _body(environ: WSGIEnvironment) -> bytes:
    declared, too_large = str(environ.get("CONTENT_LENGTH") or ""), f"The body is longer than {MAX_BODY_BYTES} bytes."
    is_chunked = not declared and environ.get("HTTP_TRANSFER_ENCODING")
    if is_chunked and not environ.get("wsgi.input_terminated"):
        raise Refused(411, "Send the body with its Content-Length.")
    if not re.fullmatch("[0-9]{0,30}", declared):
        raise Refused(400, "The body's length cannot be read.")
    if (length := int(declared or 0)) > MAX_BODY_BYTES:
        raise Refused(413, too_large)
    try:
        body: bytes = environ["wsgi.input"].read(MAX_BODY_BYTES + 1 if is_chunked else length)
    except Exception:  # each server has its own errors for a body that is cut short
        raise Refused(400, "The body is incomplete.") from None
    if len(body) > MAX_BODY_BYTES:
        raise Refused(413, too_large)
    return body


def _as_json(answer: Answer, *headers: Header) -> Reply:
    return Reply(answer[0], (("Content-Type", "application/json"), *headers), json.dumps(answer[1]).encode())


def create_relay(
    path: str | os.PathLike[str],
    *,
    seed: bytes,
    name: str = "DFOS relay",
    peers: Iterable[Peer] = (),
    quota: float = 64,
    room: float = 256,
) -> WSGIApplication:
    """Return a relay with no Planet behind it, at which anyone may publish.

    `path` names its SQLite file, and `seed` is the 32 secret bytes of its own key. The limits are in MiB.
    """
    own_identity(seed)  # so that a bad seed fails now
    known = [peer._replace(url=web_address(peer.url).rstrip("/")) for peer in peers]
    config = RelayConfig(os.path.abspath(path), seed, name, known, int(quota * MIB), int(room * MIB))
    return RelayApp(lambda environ: Relay(config, Host()))
