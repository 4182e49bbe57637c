"""The admin page's tab: what waits or has failed, and the test button."""

from __future__ import annotations

from ...email_address import clean_email
from ...errors import InputError
from ...phrase import Phrase
from ...web.pages.access import form_route, page_route
from ...web.pages.visit import Visit
from ...web.response import Response, as_json
from ...web.route import Who
from . import delivery, message, outbox
from .events import owners
from .settings import MailSettings
from .transport import NotSent


def show(visit: Visit, answer: str = "") -> Response:
    planet, now = visit.planet, visit.request.now
    with planet.database.read() as tx:
        values = {
            "mails": visit.listing(lambda window: outbox.unsent(tx, window)),
            "sent": len(outbox.sends(tx, now)),
            "next_due": max(int(now), delivery.next_due(tx, planet, now) or 0),
            "owner_addresses": list(owners(tx, planet.settings)),
        }
    options, sender = planet.settings.of(MailSettings), message.sender(planet.settings)
    return visit.show("mail_admin.html", options=options, sender=sender, answer=answer, **values)


def progress(visit: Visit) -> Response:
    """Return how many invites have not gone out, for the page that has just made them."""
    now = visit.request.now
    with visit.planet.database.read() as tx:
        waiting, summary = outbox.unsent_invites(tx, visit.number("since", 2**40) or 0), outbox.summary(tx)
        is_held = waiting and not summary.answer and (delivery.next_due(tx, visit.planet, now) or 0) > now + 200
    return as_json(200, {"waiting": waiting, "is_held": bool(is_held), "has_failed": bool(waiting and summary.answer)})


def send_test(visit: Visit) -> Response:
    recipient = clean_email(visit.value("email"))
    with visit.change() as change:
        change.log("mail-tested", None)
    try:
        return show(visit, delivery.send_test(visit.planet, recipient, visit.request.locale))
    except NotSent as error:
        raise InputError(Phrase("The mail was not sent. The answer was: %(answer)s", answer=error)) from error


def retry(visit: Visit) -> Response:
    with visit.change() as change:
        outbox.retry(change.tx, change.now, failed_too=True)
        change.log("mail-retried", None)
    return visit.done("mail-retried")


def clear(visit: Visit) -> Response:
    with visit.change() as change:
        outbox.delete_failed(change.tx)
        change.log("mail-cleared", None)
    return visit.done("mail-cleared")


ROUTES = {
    "admin/mail": page_route(Who.OWNERS, "admin/mail", show),
    "admin/mail/progress": page_route(Who.OWNERS, "admin/mail", progress),
    **{
        f"admin/mail/{name}": form_route(Who.OWNERS, "admin/mail", show, submit)
        for name, submit in (("test", send_test), ("retry", retry), ("clear", clear))
    },
}
