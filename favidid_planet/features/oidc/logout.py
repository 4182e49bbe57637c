"""RP-initiated logout: an app sends its member here to sign out of this site too."""

from __future__ import annotations

from typing import NamedTuple

from favidid_core.wire import LOGIN_PATH

from ...accounts.planet import Planet
from ...accounts.sessions import SignedIn
from ...web import csrf
from ...web.addresses import with_query
from ...web.auth import sign_out
from ...web.request import Request
from ...web.response import Response, cookie, redirect
from ...web.route import POST, Route, Who
from . import access, browser, queries, uris
from .oauth import PATH, OAuthError, Parameters
from .queries import Grant

_FIELDS = ("client_id", "post_logout_redirect_uri", "state")


class _Asked(NamedTuple):
    fields: dict[str, str]  # the checked values of _FIELDS
    hint: browser.Hint | None = None


def logout(planet: Planet, request: Request) -> Response:
    """Sign out at once if the app shows an ID token of this very session. Anyone can make a link, so otherwise ask."""
    member = browser.signed_in(planet, request)
    try:
        sent = Parameters.of(request)
        asked = _checked(planet, request, {name: sent[name] for name in _FIELDS}, sent["id_token_hint"])
        if member is None and request.method == "POST":
            # A browser sends no cookie with another site's form, but it does after this redirect.
            again = browser.with_fields(f"{request.mount}{PATH}/logout", asked.fields)
            with_hint = browser.with_fields(again, {"id_token_hint": sent["id_token_hint"]})
            return redirect(with_hint if len(with_hint) <= browser.MAX_ADDRESS else again)
    except OAuthError as error:
        return _ask(planet, request, member, {}, error.fields["error_description"])
    named = _named_by(planet, asked.hint)
    if member and not any(grant.session_id == member.session_id for grant in named):
        return _ask(planet, request, member, asked.fields)
    if member:
        sign_out(planet, request, member)
    elif named:  # the session is another browser's, and stays. The app gives up what it has of it
        with planet.change(request.now, request.address) as change:
            access.end(change, named)
    return _leave(request, asked.fields, after_form=False)


def confirm(planet: Planet, request: Request) -> Response:
    try:
        fields = _checked(planet, request, {name: request.form_field(name) for name in _FIELDS}, "").fields
    except OAuthError:
        fields = {}
    sign_out(planet, request, request.member)
    return _leave(request, fields, after_form=True)


def _checked(planet: Planet, request: Request, fields: dict[str, str], id_token: str) -> _Asked:
    hint = browser.read_hint(planet, id_token, fields["client_id"], request.now) if id_token else None
    client_id, uri = hint.client_id if hint else fields["client_id"], fields["post_logout_redirect_uri"]
    app = planet.database.query(queries.app_by_id, client_id)
    if client_id and not app:
        raise OAuthError("invalid_request", "The client is unknown.")
    if uri and not (app and uris.is_registered(uri, app.post_logout_uris + app.redirect_uris, any_port=app.is_public)):
        raise OAuthError("invalid_request", f"post_logout_redirect_uri is not registered for this client: {uri[:600]}")
    if len(browser.with_fields("", fields)) > browser.MAX_ADDRESS:
        raise OAuthError("invalid_request", "state is too long.")
    return _Asked({**fields, "client_id": client_id}, hint)


def _named_by(planet: Planet, hint: browser.Hint | None) -> list[Grant]:
    if hint is None:
        return []
    held = planet.database.query(queries.grants_of, hint.member_id, hint.client_id)
    return [grant for grant in held if grant.sid == hint.sid]


def _ask(
    planet: Planet, request: Request, member: SignedIn | None, fields: dict[str, str], fault: str = ""
) -> Response:
    values = {"me": member, "csrf": member and csrf.token(planet, member), "fields": fields, "fault": fault}
    return browser.show(planet, request, "oidc_logout.html", 400 if fault else 200, **values)


def _leave(request: Request, fields: dict[str, str], *, after_form: bool) -> Response:
    if uri := fields.get("post_logout_redirect_uri"):
        address = browser.with_fields(uri, {"state": fields["state"]})
        response = browser.leave(request, address, may_follow_form=after_form)
    else:
        response = redirect(with_query(request.mount + LOGIN_PATH, done="signed-out"))
    return response.with_headers(cookie(request, "", 0)) if request.codes else response


ROUTES = {
    "oidc/logout": Route(("GET", "POST"), Who.ANYONE, logout, is_page=True),
    "oidc/logout/confirm": Route(POST, Who.MEMBERS, confirm),
}
