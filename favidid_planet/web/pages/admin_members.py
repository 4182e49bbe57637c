"""The admin page: the list of members, and one member."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

from favidid_core import FaviDiDError

from ...accounts import invites, members, sessions, throttle
from ...accounts.planet import Change
from ...accounts.self_service import requiring_an_owner
from ...email_address import clean_email
from ...errors import InputError
from ...phrase import Phrase
from ...store.members import Member, count_pending, keys_of, notes, search
from ..response import Response
from . import qr
from .access import PageView
from .visit import Visit


def show_all(visit: Visit) -> Response:
    text, status = visit.value("q"), visit.value("status")
    with suppress(FaviDiDError):
        text = members.clean_key(text)
    with visit.planet.database.read() as tx:
        found = visit.listing(lambda window: search(tx, window, text, status))
        waiting, limits = count_pending(tx), throttle.turned_away(tx, visit.request.now)
        noted = notes(tx, (member.id for member in found.rows if member.status == "pending"))
    return visit.show("admin_members.html", members=found, waiting=waiting, notes=noted, turned_away=limits)


def show_one(visit: Visit) -> Response:
    try:
        with visit.planet.database.read() as tx:
            member = visit.chosen_member(tx)
            keys = keys_of(tx, member.id)
            disclosed, noted = members.claims_by_key(tx, keys), notes(tx, [member.id])
    except InputError as error:
        visit.problem = error
        return show_all(visit)
    return visit.show("admin_member.html", member=member, keys=keys, disclosed=disclosed, notes=noted)


def groups_in(visit: Visit) -> list[str]:
    # Not at spaces: "former owner" must not make an owner.
    return [group for group in visit.value("groups").split(",") if group.strip()]


def _form(notice: str, act: Callable[[Visit, Change, Member], object]) -> PageView:
    def view(visit: Visit) -> Response:
        settings = visit.planet.settings
        with visit.change() as change, requiring_an_owner(change, settings, member := visit.chosen_member(change.tx)):
            act(visit, change, member)
        return visit.done(notice, member=member.id)

    return view


def _remove_key(visit: Visit, change: Change, member: Member) -> None:
    members.require_key(member, visit.value("key"))
    members.remove_key(change, member, visit.value("key"))


def _rename(visit: Visit, change: Change, member: Member) -> None:
    members.rename(change, member, members.required_name(visit.value("name")))


def _set_email(visit: Visit, change: Change, member: Member) -> None:
    members.set_email(change, member, clean_email(visit.value("email")) if visit.value("email") else None)


approve = _form("approved", lambda visit, change, member: members.approve(change, member))
block = _form("blocked", lambda visit, change, member: members.block(change, member))
unblock = _form("unblocked", lambda visit, change, member: members.unblock(change, member))
remove = _form("removed", lambda visit, change, member: members.remove(change, member))
set_groups = _form("saved", lambda visit, change, member: members.set_groups(change, member, groups_in(visit)))
end_sessions = _form("sessions-ended", lambda visit, change, member: sessions.end_all(change, member.id))
remove_key = _form("key-removed", _remove_key)
rename = _form("saved", _rename)
set_email = _form("saved", _set_email)


def new_link(visit: Visit) -> Response:
    with visit.change() as change:
        member = visit.chosen_member(change.tx)
        link = invites.create(change, visit.planet.settings, member=member)
    return visit.show("admin_link.html", link=link, qr=qr.as_image(link.url), member=member, uses=1)


def send_link(visit: Visit) -> Response:
    with visit.change() as change:
        member = visit.chosen_member(change.tx)
        if not member.email:
            raise InputError(Phrase("%(name)s has no e-mail address. Enter one first.", name=member.name))
        invites.create_by_mail(change, visit.planet.settings, member.email, member=member)
    return visit.done("invite-sent", member=member.id)
