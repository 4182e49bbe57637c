"""The admin page: invites, sessions and the log."""

from __future__ import annotations

from ...accounts import invites, sessions
from ...email_address import clean_email
from ...errors import InputError
from ...phrase import Phrase
from ...store import invites as stored_invites
from ...store import log
from ...store import sessions as stored_sessions
from ...store.members import by_id, names
from ..response import Response
from . import qr
from .admin_member import groups_in
from .visit import Visit


def show_invites(visit: Visit) -> Response:
    with visit.planet.database.read() as tx:
        live = visit.listing(lambda window: stored_invites.newest(tx, visit.request.now, window))
        named = names(tx, (invite.member_id for invite in live.rows))
        bound = (by_id(tx, member_id) for member_id in named)
        newcomers = {member.id: member.email for member in bound if member and member.is_new and member.email}
    most = {"most_uses": invites.MAX_USES, "most_days": invites.MAX_DAYS}
    return visit.show("admin_invites.html", invites=live, names=named, newcomers=newcomers, **most)


def make_invite(visit: Visit) -> Response:
    uses, days = visit.number("uses", invites.MAX_USES), visit.number("days", invites.MAX_DAYS)
    if uses is None or days is None:
        raise InputError(Phrase("Give the number of people and of days as whole numbers, from 1 up."))
    name, groups = visit.value("name"), visit.planet.database.query(lambda tx: groups_in(visit, tx))
    if visit.value("email"):
        if uses > 1:
            raise InputError(Phrase("An invite by e-mail is for one person. For more, leave the address empty."))
        email = clean_email(visit.value("email"))
        with visit.change() as change:
            invites.create_by_mail(
                change, visit.planet.settings, email, name=name, groups=groups, lifetime=days * 86400
            )
        return visit.done("invite-sent")
    with visit.change() as change:
        link = invites.create(change, visit.planet.settings, name=name, groups=groups, uses=uses, lifetime=days * 86400)
    return visit.show("admin_link.html", link=link, qr=qr.as_image(link.url), uses=uses)


def revoke_invite(visit: Visit) -> Response:
    with visit.change() as change:
        invites.revoke(change, visit.planet.settings, visit.value("invite"))
    return visit.done("revoked")


def show_sessions(visit: Visit) -> Response:
    now, member_id = visit.request.now, visit.value("member")
    with visit.planet.database.read() as tx:
        live = visit.listing(lambda window: stored_sessions.newest(tx, now, window, member_id))
        named = names(tx, [member_id, *(session.member_id for session in live.rows)])
    return visit.show("admin_sessions.html", sessions=live, names=named)


def end_session(visit: Visit) -> Response:
    with visit.change() as change:
        if session := stored_sessions.by_id(change.tx, visit.value("session")):
            sessions.end(change, session.id, session.member_id)
    return visit.done("sessions-ended")


def show_log(visit: Visit) -> Response:
    member_id = visit.value("member")
    with visit.planet.database.read() as tx:
        lines = visit.listing(lambda window: log.newest(tx, window, member_id))
        named = names(tx, [member_id, *(who for line in lines.rows for who in (line.member_id, line.actor_id))])
    return visit.show("admin_log.html", lines=lines, names=named)
