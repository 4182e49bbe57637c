"""How DID Auth's tokens travel: in a header, or in cookies with a CSRF token."""

from __future__ import annotations

import hmac
import os

from favidid_core.did import ethr_did
from favidid_core.did_auth import ACCESS_COOKIE, CSRF_HEADER, DID_HEADER, REFRESH_COOKIE, Denied, Error
from favidid_core.wire import DID_AUTH_PATH, DID_AUTH_SCHEME

from ...accounts.planet import Planet
from ...accounts.sessions import SignedIn, is_brief
from ...accounts.tokens import token_hash
from ...web.request import Request
from ...web.response import Header, Response, set_cookie
from . import tokens
from .service import Service
from .settings import WalletSettings

_CSRF_COOKIE = "_csrf"
_MAX_COOKIE = 400 * 86400  # that a browser keeps
_PATHS = {ACCESS_COOKIE: "/", REFRESH_COOKIE: DID_AUTH_PATH}  # no app has a use for the refresh token


def service_for(planet: Planet, request: Request) -> Service:
    host = request.header("Host").lower()  # it only orders the configured domains
    return Service(planet, sorted(request.domains, key=lambda origin: origin.domain != host))


def uses_cookies(request: Request) -> bool:
    return request.settings.of(WalletSettings).did_auth_tokens == "cookies"


def bare_text(status: int, text: str, *headers: Header) -> Response:
    """Return plain text with no line end, since clients compare the whole body."""
    return Response(status, (("Content-Type", "text/plain; charset=utf-8"), *headers), text.encode())


def refusal(denied: Denied) -> Response:
    status = 403 if denied.error is Error.TAMPERED else 401
    headers = [("F-Reason", denied.reason)] if denied.reason else []
    if status == 401:
        headers.append(("WWW-Authenticate", DID_AUTH_SCHEME))
    return bare_text(status, denied.error.value, *headers)


def logged_did(request: Request) -> str | None:
    """Return the DID whose cookies the client means: None if it does not say, and "" if that is no DID."""
    return (ethr_did(sent) or "") if (sent := request.header(DID_HEADER)) else None


def from_cookie(request: Request, name: str, did: str | None) -> str:
    return ((did and request.cookie(f"{name}-{did}")) or request.cookie(name)) if uses_cookies(request) else ""


def member_for_request(service: Service, request: Request) -> SignedIn:
    """Return the member of the request's access token, or raise Denied."""
    scheme, token = request.authorization
    did = logged_did(request)
    in_header = scheme == DID_AUTH_SCHEME.lower()
    if not (token := token if in_header else from_cookie(request, ACCESS_COOKIE, did)):
        raise Denied(Error.INVALID_HEADER if scheme and not in_header else Error.NO_ACCESS_TOKEN)
    if not in_header and request.method not in ("GET", "HEAD", "OPTIONS"):
        require_csrf(request)
    member = tokens.member_for_token(service, token, request.now)
    if did not in (None, member.did):
        raise Denied(Error.INVALID_ACCESS_TOKEN)
    return member


def member_or_refusal(planet: Planet, request: Request) -> SignedIn | Response:
    try:
        return member_for_request(service_for(planet, request), request)
    except Denied as denied:
        return with_csrf(request, refusal(denied))


def require_csrf(request: Request) -> None:
    origins = (*request.domains, *request.settings.of(WalletSettings).did_auth_origins)
    if request.header("Origin") not in ("", *map(str, origins)):
        raise Denied(Error.TAMPERED)
    seed, sent = request.cookie(_CSRF_COOKIE), request.header(CSRF_HEADER).encode(errors="replace")
    if not (seed and hmac.compare_digest(sent, token_hash(seed).encode())):
        raise Denied(Error.TAMPERED)


def csrf_headers(request: Request) -> list[Header]:
    """Return the CSRF token's header, and its cookie if new. The Vault client needs the token never to change."""
    if seed := request.cookie(_CSRF_COOKIE):
        return [(CSRF_HEADER, token_hash(seed))]
    seed = os.urandom(32).hex()
    return [(CSRF_HEADER, token_hash(seed)), set_cookie(request, _CSRF_COOKIE, seed, _MAX_COOKIE, site="Strict")]


def with_csrf(request: Request, response: Response) -> Response:
    if not uses_cookies(request) or CSRF_HEADER in dict(response.headers):
        return response
    return response.with_headers(*csrf_headers(request))


def token_cookies(request: Request, pair: tokens.Pair) -> list[Header]:
    """Return the cookies of a token pair. The access cookie outlives its token, so the client is told to refresh."""
    suffix = f"-{pair.member.did}" if pair.refresh.is_released else ""
    life = None if is_brief(pair.member) else int(pair.member.expires - request.now)
    values = {ACCESS_COOKIE: pair.access, REFRESH_COOKIE: str(pair.refresh)}
    return [_cookie(request, name, suffix, value, life) for name, value in values.items()]


def clear_cookies(request: Request, member: SignedIn) -> list[Header]:
    if request.authorization[0] == DID_AUTH_SCHEME.lower():
        return []
    suffix = f"-{member.did}" if logged_did(request) and request.cookie(f"{ACCESS_COOKIE}-{member.did}") else ""
    return [_cookie(request, name, suffix, "", 0) for name in _PATHS]


def _cookie(request: Request, name: str, suffix: str, value: str, life: int | None) -> Header:
    return set_cookie(request, name + suffix, value, life, path=_PATHS[name], site="Strict")
