"""The routes under /Favicond_/favidid/did-auth, in the dialects of the published text and of the released clients."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from favidid_core.did_auth import CSRF_HEADER, DID_HEADER, REFRESH_COOKIE, Denied, Error, unauthorized
from favidid_core.errors import Reason
from favidid_core.wire import DID_AUTH_PATH

from ...accounts import throttle
from ...accounts.planet import Planet
from ...errors import LimitReached, StoreError
from ...web.auth import applicant_in, name_in, send_signals, sign_out
from ...web.request import Request
from ...web.response import Header, Response, as_json, cookie, unavailable
from ...web.route import Route, Who
from . import challenges, disclosure, sign_in, tokens, transport
from .service import Service
from .settings import WalletSettings
from .sign_in import LOGIN, SIGNUP, Answer

View = Callable[[Service, Request], Response]

# Not F-Tokens: only this site's own pages may ask for a PlanetaryCode.
_MAY_SEND = f"authorization, content-type, {CSRF_HEADER}, {DID_HEADER}, f-invite, f-name, f-join, f-session"


def find(path: str) -> Route | None:
    name, slash, did = path.removeprefix(DID_AUTH_PATH + "/").partition("/")
    if slash:
        return _route("GET", partial(_challenge, purpose=_PURPOSES[name], named=did)) if name in _PURPOSES else None
    return _ROUTES.get(name)


def _route(method: str, view: View) -> Route:
    def answer(planet: Planet, request: Request) -> Response:
        try:
            response = _run(view, planet, request)
        except StoreError as error:
            response = unavailable(request, error)
        return response.with_headers(*_cors_headers(request, method))

    return Route((method, "OPTIONS"), Who.ANYONE, answer)


def _run(view: View, planet: Planet, request: Request) -> Response:
    if request.method == "OPTIONS":
        return Response(204)
    service = transport.service_for(planet, request)
    try:
        response = view(service, request)
    except Denied as denied:
        response = transport.refusal(denied)
    except LimitReached as limit:
        response = transport.bare_text(429, Error.MAX_REQUESTS_REACHED.value, ("Retry-After", str(limit.retry_after)))
    return transport.with_csrf(request, response)


def _cors_headers(request: Request, method: str) -> list[Header]:
    if (origin := request.header("Origin")) not in map(str, request.settings.of(WalletSettings).did_auth_origins):
        return []
    return [
        ("Access-Control-Allow-Origin", origin),
        ("Access-Control-Allow-Credentials", "true"),
        ("Access-Control-Allow-Methods", method),
        ("Access-Control-Allow-Headers", _MAY_SEND),
        ("Access-Control-Expose-Headers", f"{CSRF_HEADER}, f-reason, retry-after"),
        ("Vary", "Origin"),
    ]


def _field(request: Request, name: str) -> object:
    return body.get(name) if isinstance(body := request.read_json(), dict) else None


def _challenge(service: Service, request: Request, *, purpose: str, named: str | None = None) -> Response:
    did = challenges.accepted_did(service, _field(request, "did") if named is None else named)
    body = {"challenge": challenges.issue(service, did, purpose, request.now)}
    if purpose == SIGNUP and (asked := disclosure.request_for(service, did, request.now, is_released=bool(named))):
        body["sdr"] = asked
    return as_json(200, body)


def _sign_in(service: Service, request: Request, *, purpose: str) -> Response:
    is_page = request.header("F-Tokens") == "code"  # which no other site can make a browser send
    if transport.uses_cookies(request) and not is_page:
        transport.require_csrf(request)
    now, proved = request.now, ""
    try:
        answer = Answer.read(service, purpose, request.read_json())
        if (name := name_in(request)) is None:
            raise unauthorized("bad-name")
        nonce, proved = sign_in.verify(service, answer, now), answer.did
        applicant = applicant_in(request, proved, nonce, name)
        refresh, old = tokens.RefreshToken.new(is_released=answer.is_released), ""
        if is_page:
            proved = sign_in.as_known(service, proved)
            applicant = applicant._replace(did=proved)
        else:
            applicant = applicant._replace(hashes=refresh.hashes, replaces=())  # a PlanetaryCode cookie stays
            if transport.uses_cookies(request):
                old = request.cookie(f"{REFRESH_COOKIE}-{proved}" if answer.is_released else REFRESH_COOKIE)
        admitted = sign_in.admit(service, answer, applicant, now, old)
    except Denied as denied:
        throttle.count_failure(service.planet, str(denied), proved, address=request.address, now=now)
        raise
    if (ticket := send_signals(request, admitted, proved)) is None:
        raise unauthorized(Reason.PENDING.value)
    if is_page:
        return as_json(200, {"did": ticket.member.did}, cookie(request, ticket.code, ticket.member.expires))
    return _token_response(request, tokens.pair(service, ticket.member, refresh, now))


def _token_response(request: Request, pair: tokens.Pair) -> Response:
    if transport.uses_cookies(request):
        return transport.bare_text(200, "", *transport.token_cookies(request, pair))
    return as_json(200, {"accessToken": pair.access, "refreshToken": str(pair.refresh)})


def _refresh(service: Service, request: Request) -> Response:
    did = transport.logged_did(request)
    # Before the CSRF check: only a 401 makes the Vault client go on to sign in.
    if not (token := _field(request, "refreshToken") or transport.from_cookie(request, REFRESH_COOKIE, did)):
        raise Denied(Error.NO_REFRESH_TOKEN)
    if transport.uses_cookies(request):
        transport.require_csrf(request)
    return _token_response(request, tokens.renew(service, token, did=did, address=request.address, now=request.now))


def _logout(service: Service, request: Request) -> Response:
    member = transport.member_for_request(service, request)
    sign_out(service.planet, request, member)
    return transport.bare_text(200, "", *transport.clear_cookies(request, member))


def _csrf(service: Service, request: Request) -> Response:
    if not transport.uses_cookies(request):
        return transport.bare_text(404, "This service keeps no tokens in cookies, and so has no CSRF token.")
    headers = transport.csrf_headers(request)
    return transport.bare_text(200, headers[0][1], *headers)


_PURPOSES = {"request-signup": SIGNUP, "request-auth": LOGIN}
_ROUTES = {
    **{name: _route("POST", partial(_challenge, purpose=purpose)) for name, purpose in _PURPOSES.items()},
    "signup": _route("POST", partial(_sign_in, purpose=SIGNUP)),
    "auth": _route("POST", partial(_sign_in, purpose=LOGIN)),
    "refresh-token": _route("POST", _refresh),
    "logout": _route("POST", _logout),
    "refresh-csrf": _route("GET", _csrf),
}
