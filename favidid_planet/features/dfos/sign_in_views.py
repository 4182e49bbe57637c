"""The routes of Sign In With DFOS: sending a browser to a signer, and taking it back."""

from __future__ import annotations

import hmac
import json
from urllib.parse import quote

from nacl.exceptions import CryptoError
from nacl.secret import SecretBox

from favidid_core.errors import Reason, Refusal
from favidid_core.json_reader import read_json
from favidid_core.jws import decode_base64url, encode_base64url
from favidid_core.wire import DEFAULT_RETRY, DFOS_CALLBACK_PATH, LOGIN_PATH, MAX_BODY, MAX_HEADER, PREFIX
from favidid_dfos import Invalid, RelayError
from favidid_dfos.formats.envelope import MAX_TOKEN_LENGTH
from favidid_dfos.siwd.proof import Challenge

from ...accounts import nonces, throttle
from ...accounts.planet import Planet
from ...errors import InputError, LimitReached
from ...phrase import Phrase
from ...web import guard
from ...web.addresses import local_path, with_query
from ...web.auth import BAD_NAME, applicant_in, name_in, send_signals
from ...web.request import Request
from ...web.response import Response, as_json, as_text, cookie, redirect, set_cookie
from ...web.route import POST, Route, Who
from . import sign_in
from .settings import DfosSettings
from .sign_in import Attempt

_ACCOUNT = PREFIX + "favidid/account"
_MAX_NEXT = 1500  # a browser drops a cookie of more than 4 KB
_MAX_INVITE = 200


def start(planet: Planet, request: Request) -> Response:
    """Begin a sign-in. Its options come in headers, which no other site can make a browser send."""
    if (name := name_in(request)) is None:
        return BAD_NAME
    wanted = local_path(request.query.get("next", "")) or "/"
    try:
        return begin(
            planet,
            request,
            request.header("F-Signer"),
            wanted if len(wanted) <= _MAX_NEXT else "/",
            invite=request.header("F-Invite")[:_MAX_INVITE],
            name=name,
        )
    except InputError as error:
        return as_text(400, f"{error} F-Signer must be hosted or local.")


def begin(
    planet: Planet,
    request: Request,
    signer: str,
    wanted: str,
    *,
    invite: str = "",
    name: str = "",
    session_id: str = "",
) -> Response:
    """Return the signer's URL, and set the cookie that holds the attempt."""
    settings, domains = planet.settings.of(DfosSettings), request.domains
    if signer not in settings.signers:
        raise InputError(Phrase("This site does not offer that way of signing in."))
    # Host only chooses among the configured domains: the cookie must come back to the one that set it.
    origin = next((each for each in domains if each.domain == request.header("Host").lower()), domains[0])
    scope = settings.dfos_scope if signer == "hosted" and not session_id else "identity"
    nonce = nonces.unsigned(request.now)
    attempt = Attempt(*nonce, origin.host, scope, wanted, invite, name, request.may_join, request.brief, session_id)
    url = with_query(
        settings.signers[signer],
        challenge=Challenge.new(origin.host, nonce.id, request.now).encode(),
        redirect_uri=f"{origin}{DFOS_CALLBACK_PATH}",
        scope=scope,
        client_did="" if scope == "identity" else settings.dfos_client_did,
    )
    sealed = encode_base64url(_box(planet).encrypt(json.dumps(attempt, ensure_ascii=False).encode()))
    return as_json(200, {"url": url}, set_cookie(request, _cookie_name(request), sealed, nonces.LIFETIME))


def _box(planet: Planet) -> SecretBox:
    """Return the cookie's cipher. The cookie may hold an invite, and every app on the site gets it."""
    return SecretBox(hmac.digest(planet.home.secret(), b"dfos attempt", "sha256"))


def _cookie_name(request: Request) -> str:
    # With the prefix, a sibling host cannot plant an attempt of its own.
    return "__Host-FaviDiD-DFOS" if request.secure else "FaviDiD-DFOS"


def _attempt_of(planet: Planet, request: Request) -> Attempt | None:
    sealed = request.cookie(_cookie_name(request))
    try:
        attempt = Attempt(*read_json(_box(planet).decrypt(decode_base64url(sealed)))) if sealed else None
    except (ValueError, CryptoError):
        return None
    return attempt if attempt and attempt.domain in (each.host for each in request.domains) else None


def callback(planet: Planet, request: Request) -> Response:
    """Finish a sign-in. A failure leaves the cookie alone, so that a link from elsewhere cannot spoil an attempt."""
    if len(request.environ.get("QUERY_STRING", "")) > 4 * MAX_HEADER:
        return as_text(414, f"The query is longer than {4 * MAX_HEADER} bytes.", cause="large")
    attempt, is_form = _attempt_of(planet, request), request.method == "POST"
    given = request.read_form()[0] if is_form else request.query
    sent = {name: given.get(name, "") for name in ("jws", "did", "credential")}
    if not sent["jws"]:
        return _refusal(planet, request, attempt, 403, "cancelled")
    if attempt is None or not attempt.nonce.is_live(request.now):
        detail = "This browser began no sign-in in the last five minutes."
        return _refusal(planet, request, attempt, 403, "bad-nonce", detail)
    if attempt.scope != "identity" and request.wants_page and not (is_form or sent["credential"]):
        from ...web.pages.rendering import render

        return render(planet, request, "dfos_return.html", sent=sent)  # it sends them again, with the fragment
    try:
        return _finish(planet, request, attempt, sent)
    except LimitReached as limit:
        return _refusal(planet, request, attempt, 429, "too-many", wait=limit.retry_after)
    except RelayError as error:
        request.report(error)
        return _refusal(planet, request, attempt, 503, "relay", f"A relay {error.problem}.", wait=DEFAULT_RETRY)
    except InputError as error:
        return _refusal(planet, request, attempt, 400, "not-added", problem=error)


def _finish(planet: Planet, request: Request, attempt: Attempt, sent: dict[str, str]) -> Response:
    address, now, proved = request.address, request.now, ""
    done = set_cookie(request, _cookie_name(request), "", 0)
    try:
        chain, credential = sign_in.verify(planet, attempt, **sent, address=address, now=now)
        proved = chain.did
        if attempt.session_id:
            me = guard.identify(planet, request)
            sign_in.add_to_account(
                planet, attempt, chain, session_id=me.session_id if me else "", address=address, now=now
            )
            return redirect(with_query(_ACCOUNT, done="dfos-added"), done)
        # What the browser chose came with its first request, and not with this one.
        applicant = applicant_in(request, chain.did, attempt.nonce, attempt.name)._replace(
            invite=attempt.invite, may_join=attempt.may_join, brief=attempt.brief, kind=""
        )
        admitted = sign_in.admit(planet, applicant, chain, now)
    except (Invalid, Refusal) as error:
        reason, detail = (error.reason, str(error)) if isinstance(error, Invalid) else (error.reason.value, "")
        throttle.count_failure(planet, reason, proved, address=address, now=now)
        if reason == "bad-chain":
            request.report(error)
        return _refusal(planet, request, attempt, 403, reason, detail)
    if (ticket := send_signals(request, admitted, chain.did)) is None:
        return _refusal(planet, request, attempt, 403, Reason.PENDING.value)
    if credential:
        request.notify("credential_received", ticket.member, credential=credential)
    return redirect(attempt.next, cookie(request, ticket.code, ticket.member.expires, brief=attempt.brief), done)


def _refusal(
    planet: Planet,
    request: Request,
    attempt: Attempt | None,
    status: int,
    reason: str,
    detail: str = "",
    *,
    wait: int = 0,
    problem: InputError | None = None,
) -> Response:
    headers = [("F-Reason", reason), *([("Retry-After", str(wait))] if wait else [])]
    if not request.wants_page:
        return as_text(status, f"Refused ({reason}). {problem or detail}".rstrip(), *headers)
    from ...web.pages.rendering import render  # here, since a sign-in that works has no use for templates

    again = with_query(LOGIN_PATH, again=1, next=attempt.next if attempt else "")
    if attempt and attempt.session_id:
        again = _ACCOUNT
    elif attempt and attempt.invite and reason != Reason.BAD_INVITE.value:
        again += f"#invite={quote(attempt.invite)}"
    values = {"reason": reason, "detail": detail, "problem": problem, "again": again, "minutes": -(-wait // 60)}
    page = render(planet, request, "dfos_refusal.html", status, **values)
    return page.with_headers(*headers)


ROUTES = {
    "/start": Route(POST, Who.ANYONE, start),
    "/callback": Route(("GET", "POST"), Who.ANYONE, callback, MAX_BODY + MAX_TOKEN_LENGTH),
}
