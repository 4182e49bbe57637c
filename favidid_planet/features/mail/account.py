"""A member's change of their own address: first a code to the new one, then the change."""

from __future__ import annotations

from ...accounts import members
from ...email_address import clean_email
from ...errors import InputError
from ...phrase import Phrase
from ...store import invites
from ...web.addresses import BASE, with_query
from ...web.pages import account
from ...web.pages.access import form_route, page_route
from ...web.pages.visit import Visit
from ...web.response import Response, redirect
from ...web.route import Who
from . import browser, codes


def ask(visit: Visit) -> Response:
    email, request = clean_email(visit.value("email")), visit.request
    if email == visit.member.email and visit.member.email_verified:
        raise InputError(Phrase("That is your address already."))
    asker, cookie = browser.asker(request)
    with visit.change() as change:
        codes.ask_to_change(change, visit.member.id, email, asker)
    return redirect(with_query(f"{request.mount}{BASE}account/email", next=visit.value("next")), cookie)


def show_code_form(visit: Visit) -> Response:
    email = visit.planet.database.query(codes.address_to_confirm, visit.member.id, visit.request.now)
    return visit.show("mail_new_address.html", email=email)


def confirm(visit: Visit) -> Response:
    request, member_id = visit.request, visit.member.id
    secret = browser.secret_of(request)
    invite = codes.for_change(visit.planet, secret, visit.value("code"), member_id, request.address, request.now)
    with visit.change() as change:
        if not invites.by_id(change.tx, invite.id, 0):
            raise InputError(codes.WRONG_CODE)
        invites.use(change.tx, invite)
        # As if verified, so that the old address is told even if it was never used.
        member = visit.own_record(change.tx)._replace(email_verified=int(change.now))
        members.verify_email(change, members.set_email(change, member, invite.email))
    page = "account/welcome" if visit.value("next") else "account"
    return redirect(
        with_query(
            request.mount + BASE + page, next=visit.value("next"), done="" if visit.value("next") else "email-saved"
        )
    )


ROUTES = {
    "account/email": page_route(Who.MEMBERS, "account/email", show_code_form),
    "account/email/ask": form_route(Who.MEMBERS, "account", account.show, ask),
    "account/email/confirm": form_route(Who.MEMBERS, "account/email", show_code_form, confirm),
}
