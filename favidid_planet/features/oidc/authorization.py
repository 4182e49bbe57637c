"""The authorization endpoint: it gives an app a code for the member who is signed in. It signs nobody in itself."""

from __future__ import annotations

from collections.abc import Mapping

from favidid_core.wire import LOGIN_PATH

from ...accounts.planet import Planet
from ...accounts.sessions import SignedIn
from ...store.expiring import CLOCK_SLACK
from ...store.sessions import signed_in_by_id
from ...web.addresses import local_path, with_query
from ...web.request import Request
from ...web.response import Response, redirect
from ...web.route import Route, Who
from . import authorization_request, browser, grants, queries, uris
from .authorization_request import RETURNED, Authorization
from .oauth import PATH, OAuthError, Parameters, issuer
from .queries import App

_TOO_LONG = "The request is too long. Use a shorter state."


def authorize(planet: Planet, request: Request) -> Response:
    try:
        sent = Parameters.of(request)
        app, uri = planet.database.query(queries.app_by_id, sent["client_id"]), sent["redirect_uri"]
        if app is None:
            return _refusal(planet, request, "client")
        if not uris.is_registered(uri, app.redirect_uris, any_port=app.is_public):
            return _refusal(planet, request, "redirect", app=app, sent=uri[:600])
        reply = _Reply(planet, request, sent)
    except OAuthError as error:
        return _refusal(planet, request, "request", sent=error.fields["error_description"])
    try:
        return _decide(planet, request, app, sent, reply)
    except OAuthError as error:
        return reply.send(error.fields)


class _Reply:
    """The way back to an app's registered address."""

    def __init__(self, planet: Planet, request: Request, sent: Parameters) -> None:
        self._request, self._uri, self._has_returned = request, sent["redirect_uri"], bool(sent[RETURNED])
        self._fields = {"state": sent.first("state"), "iss": issuer(planet.settings)}
        self.is_posted = sent.first("response_mode") == "form_post"
        if len(self.address({})) > browser.MAX_ADDRESS:
            raise OAuthError("invalid_request", _TOO_LONG)

    def address(self, fields: Mapping[str, str]) -> str:
        return browser.with_fields(self._uri, {**fields, **self._fields})

    def send(self, fields: Mapping[str, str]) -> Response:
        if self.is_posted:
            return browser.post(self._request, self._uri, {**fields, **self._fields})
        return browser.leave(self._request, self.address(fields), may_follow_form=self._has_returned)


def _decide(planet: Planet, request: Request, app: App, sent: Parameters, reply: _Reply) -> Response:
    wanted, member = authorization_request.read(planet, app, sent, request.now), browser.signed_in(planet, request)
    needs_proof = wanted.wants_new_proof or wanted.max_age is not None
    # On return the session must be another one than this, and no older than now.
    mark = f"{int(request.now)}.{member.session_id if member else ''}" if needs_proof else "0"
    again = _address(request, {**wanted.fields, RETURNED: sent[RETURNED] or mark})  # also checks the length
    if member is None and request.method == "POST":
        # A browser sends no cookie with another site's form, but it does after this redirect.
        return redirect(_address(request, {**wanted.fields, "prompt": sent["prompt"], "max_age": sent["max_age"]}))
    is_expected = member is not None and wanted.member_id in ("", member.id)
    if member is None or not is_expected or not _is_recent(planet, request, member, wanted, sent[RETURNED]):
        if "none" in wanted.prompt or (member and not is_expected and sent[RETURNED]):
            raise OAuthError("login_required", "The member must sign in.")
        return redirect(with_query(request.mount + LOGIN_PATH, again=1 if member else 0, next=again), status=302)
    if not app.allows(member.groups):
        denied = OAuthError("access_denied", "The member is in none of this app's groups.")
        if "none" in wanted.prompt:
            raise denied
        back = "" if reply.is_posted else reply.address(denied.fields)
        return _refusal(planet, request, "group", 403, app=app, me=member, again=again, back=back)
    with planet.change(request.now, request.address, durable=False) as change:
        # Again under the lock, or the code could outlive a loss of access that came in between.
        current, member = (
            queries.app_by_id(change.tx, app.id),
            signed_in_by_id(change.tx, member.session_id, change.now),
        )
        if not (current and member and current.allows(member.groups)):
            raise OAuthError("access_denied", "The member's access has just ended.")
        code = grants.new_code(change, app, member, wanted.asked)
    return reply.send({"code": code})


def _is_recent(planet: Planet, request: Request, member: SignedIn, wanted: Authorization, mark: str) -> bool:
    """Return whether the member has proved who they are as lately as the app asks."""
    since, _, old_session = mark.partition(".")
    if wanted.wants_new_proof or member.session_id == old_session:
        return False
    earliest = int(since) if since.isascii() and since.isdigit() and len(since) < 12 else 0
    if wanted.max_age is not None:
        earliest = max(earliest, int(request.now) - wanted.max_age)
    if earliest <= 0:
        return True
    with planet.database.read() as tx:
        # A time in the future was noted while the clock was ahead, so the proof's age is unknown.
        return earliest <= grants.authentication(tx, member)[0] <= request.now + CLOCK_SLACK


def _address(request: Request, fields: Mapping[str, str]) -> str:
    """Return this endpoint's address with these parameters, if the sign-in page could return to it."""
    if address := local_path(browser.with_fields(f"{request.mount}{PATH}/authorize", fields)):
        return address
    raise OAuthError("invalid_request", _TOO_LONG)


def _refusal(planet: Planet, request: Request, cause: str, status: int = 400, **values: object) -> Response:
    return browser.show(planet, request, "oidc_refusal.html", status, cause=cause, **values)


ROUTES = {"oidc/authorize": Route(("GET", "POST"), Who.ANYONE, authorize, is_page=True)}
