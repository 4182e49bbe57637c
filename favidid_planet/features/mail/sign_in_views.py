"""Asking for a code, and entering it. A script gets JSON and then signs in with a key; a plain form gets a session."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any
from urllib.parse import parse_qsl

from favidid_core.errors import Reason, Refusal
from favidid_core.text import one_line
from favidid_core.wire import LOGIN_PATH

from ...accounts import ending, invites, members
from ...accounts.planet import Planet
from ...email_address import clean_email
from ...errors import InputError, LimitReached
from ...phrase import Phrase
from ...web.addresses import address_after_from, local_path
from ...web.auth import MAX_NOTE
from ...web.links import admit_without_key
from ...web.pages import language
from ...web.pages.landing import landing
from ...web.request import Request
from ...web.response import Response, as_json, as_text, cookie, redirect
from ...web.route import POST, READ, Route, Who
from . import browser, codes

_SAME_TIME = 0.1  # seconds that each answer takes at least, so that a known address does not show by its writes
_MAX_NEXT = 200


def ask(planet: Planet, request: Request) -> Response:
    email, wanted = clean_email(request.form_field("email")), _wanted(request)
    asker, set_cookie = browser.asker(request, next=wanted if len(wanted) <= _MAX_NEXT else "")
    codes.ask(planet, email, asker, request.now)
    answer = _page(planet, request, "code", email=email) if request.wants_page else as_json(200, {"email": email})
    return answer.with_headers(set_cookie)


def check_code(planet: Planet, request: Request) -> Response:
    typed = request.form_field("code")
    token = codes.token_for(planet, browser.secret_of(request), typed, request.address, request.now)
    with planet.database.read() as tx:
        link = invites.describe(tx, planet, token, request.now)
    if link["state"] != "open":
        raise InputError(codes.WRONG_CODE)
    if not request.wants_page:
        return as_json(200, {**link, "token": token})
    chosen, name = request.form_field("member"), members.clean_name(request.form_field("name"))
    if "family" in link and not chosen:
        return _page(planet, request, "family", link=link)
    if not (link["name"] or name or chosen):
        return _page(planet, request, "name", link=link)
    return _start_session(planet, request, invite=token, member_id=chosen, name=name)


def _start_session(planet: Planet, request: Request, **options: str) -> Response:
    brief, note = bool(request.form_field("shared")), one_line(request.form_field("note"))[:MAX_NOTE]
    try:
        ticket = admit_without_key(planet, request, **options, note=note, brief=brief)
    except LimitReached as error:
        raise InputError(Phrase("There have been too many attempts from your network. Try again later.")) from error
    except Refusal as refusal:
        if refusal.reason is Reason.PENDING:
            return _page(planet, request, "waiting")
        is_ended = refusal.reason is Reason.ENDED
        raise InputError(ending.notice(planet.settings) if is_ended else codes.WRONG_CODE) from refusal
    session = cookie(request, ticket.code, ticket.member.expires, brief=brief)
    return redirect(_wanted(request) or landing(planet, request.mount, ticket.member.groups), session)


def _wanted(request: Request) -> str:
    """Return the address to go on to. Without scripts, a static sign-in page has it only in its own address."""
    query = request.header("Referer").partition(LOGIN_PATH + "?")[2]
    referred = address_after_from(query)
    if referred is None:
        referred = dict(parse_qsl(query)).get("next", "")
    return local_path(request.form_field("next") or referred) or ""


def _page(planet: Planet, request: Request, step: str, status: int = 200, **values: Any) -> Response:
    from ...web.pages.rendering import render  # here, since a script has no use for templates

    typed = {name: one_line(request.form_field(name)) for name in ("email", "code", "shared")}
    site = {"enrolment": planet.home.enrolment(), "domain": request.domains[0].domain, "next": _wanted(request)}
    return render(planet, request, "mail_steps.html", status, **{**typed, **site, **values}, step=step)


def _route(step: str, view: Callable[[Planet, Request], Response]) -> Route:
    def checked(planet: Planet, request: Request) -> Response:
        if request.method != "POST":  # a phone may load a form's page again from its history
            return redirect(request.mount + LOGIN_PATH)
        if _is_from_another_site(request):
            return as_text(403, "This form did not come from this site.", cause="csrf")
        request.read_form()  # first, or a slow sender could use up the time
        request.not_before = time.monotonic() + _SAME_TIME
        try:
            return view(planet, request)
        except InputError as error:
            if request.wants_page:
                return _page(planet, request, step, 400, problem=error)
            return language.problem_json(request, error)

    return Route((*POST, *READ), Who.ANYONE, checked, is_page=True)


def _is_from_another_site(request: Request) -> bool:
    """Return whether another site's page sent this, which could have each of its visitors ask for a mail."""
    if site := request.header("Sec-Fetch-Site"):
        return site not in ("same-origin", "none")
    return request.header("Origin").lower() not in ("", *map(str, request.domains))


ROUTES = {"mail/ask": _route("ask", ask), "mail/code": _route("code", check_code)}
