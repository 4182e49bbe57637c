"""The admin page: one member."""

from __future__ import annotations

from collections.abc import Callable

from ...accounts import ending, invites, members, merging, sessions, usernames
from ...accounts.groups import Directory
from ...accounts.planet import Change
from ...accounts.self_service import requiring_an_owner
from ...email_address import clean_email
from ...errors import InputError
from ...phrase import Phrase
from ...store import groups, roster
from ...store.database import Tx, Window
from ...store.members import Member, by_id, keys_of, notes
from ..response import Response
from . import admin_members, qr
from .access import PageView
from .visit import Visit


def show_one(visit: Visit) -> Response:
    try:
        with visit.planet.database.read() as tx:
            member = visit.chosen_member(tx)
            keys = keys_of(tx, member.id)
            disclosed, noted = members.claims_by_key(tx, keys), notes(tx, [member.id])
            labels = groups.labels(tx)
    except InputError as error:
        visit.problem = error
        return admin_members.show(visit.at("admin/members"))
    shown = [labels.get(group, group) for group in member.groups]
    return visit.show(
        "admin_member.html", member=member, keys=keys, disclosed=disclosed, notes=noted, shown_groups=shown
    )


def groups_in(visit: Visit, tx: Tx) -> list[str]:
    # Not at spaces: "former owner" must not make an owner.
    directory = Directory(tx)
    return [directory.typed(group) for group in visit.value("groups").split(",") if group.strip()]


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


def _set_ends(visit: Visit, change: Change, member: Member) -> None:
    ending.set_ends_safely(change, visit.planet.settings, member, ending.clean_date(visit.value("ends") or "never"))


approve = _form("approved", lambda visit, change, member: members.approve(change, member))
block = _form("blocked", lambda visit, change, member: members.block(change, member))
unblock = _form("unblocked", lambda visit, change, member: members.unblock(change, member))
remove = _form("removed", lambda visit, change, member: members.remove(change, member))
set_groups = _form(
    "saved", lambda visit, change, member: members.set_groups(change, member, groups_in(visit, change.tx))
)
end_sessions = _form("sessions-ended", lambda visit, change, member: sessions.end_all(change, member.id))
remove_key = _form("key-removed", _remove_key)
rename = _form("saved", _rename)
set_email = _form("saved", _set_email)
set_ends = _form("saved", _set_ends)
set_username = _form(
    "saved", lambda visit, change, member: usernames.set_username(change, member, visit.value("username"))
)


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


def show_merge(visit: Visit) -> Response:
    """Find the other member, and then show the two side by side."""
    try:
        with visit.planet.database.read() as tx:
            member, other = visit.chosen_member(tx), by_id(tx, visit.value("other"))
            if text := visit.value("q"):
                found = roster.search(tx, roster.Query(text), visit.request.now, Window(20))
            else:  # the likeliest duplicates: Ann, Annie and Ann Example
                found = roster.starting_with(tx, member.name[:3], 20)
    except InputError as error:
        visit.problem = error
        return admin_members.show(visit.at("admin/members"))
    candidates = [each for each in found if each.id != member.id]
    return visit.show("admin_merge.html", member=member, other=other, candidates=candidates, text=text)


def merge(visit: Visit) -> Response:
    with visit.change() as change:
        kept, other = visit.chosen_member(change.tx), visit.chosen_member(change.tx, "other")
        merging.merge(change, visit.planet.settings, kept, other)
    return visit.at("admin/member").done("merged", member=kept.id)
