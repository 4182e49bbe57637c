"""Making and revoking invites. Admission spends them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from favidid_core.text import one_line
from favidid_core.wire import LOGIN_PATH

from ..errors import InputError
from ..phrase import Phrase
from ..settings import Settings
from ..store import invites
from ..store.database import Tx
from ..store.members import Member, active_in, by_email, by_id
from . import members
from .members import clean_groups, clean_name, label
from .planet import Change, Planet
from .tokens import is_well_formed, new_id, new_token, token_hash

LIFETIME = 7 * 86400
MAX_USES = 1_000_000
MAX_DAYS = 3650


class Link(NamedTuple):
    """A new invite with its token, which is not stored and cannot be shown again."""

    url: str
    token: str
    expires: int
    id: str


def create(
    change: Change,
    settings: Settings,
    *,
    member: Member | None = None,
    name: str = "",
    groups: Iterable[str] = (),
    uses: int = 1,
    lifetime: int = LIFETIME,
    made_member: bool = False,
) -> Link:
    """Make an invite. With `member` it adds a key to that member, and otherwise it makes a new member."""
    if member and member.status == "pending":
        raise InputError(
            Phrase("%(name)s is pending, so a link would not work. Approve them first.", name=label(member))
        )
    if member and member.status == "blocked":
        raise InputError(
            Phrase("%(name)s is blocked, so a link would not work. Unblock them first.", name=label(member))
        )
    if member and member.has_ended(change.now):
        problem = Phrase(
            "The membership of %(name)s has ended, so a link would not work. Renew it first.", name=label(member)
        )
        raise InputError(problem)
    token = new_token()
    member_id = member.id if member else None
    invite = invites.Invite(
        new_id(),
        member_id,
        clean_name(name),
        clean_groups(groups),
        uses,
        int(change.now) + lifetime,
        made_member=int(made_member),
    )
    invites.insert(change.tx, invite, token_hash(token), change.now, change.key)
    change.log(
        "invite-made", member_id, f"invite {invite.id}, uses: {uses}, groups: {' '.join(invite.groups) or 'none'}"
    )
    return Link(url_of(settings, token, change.mount), token, invite.expires, invite.id)


def renew(change: Change, settings: Settings, member: Member) -> Link | None:
    """Give a member a new link. If the site can mail it, it does, and None is returned."""
    link = create(change, settings, member=member)
    if not (member.email and settings.has_hook("events")):
        return link
    send(change, settings, member, link)
    return None


def url_of(settings: Settings, token: str, mount: str = "", query: str = "") -> str:
    # Browsers do not send a fragment, so the token stays out of access logs, and link previews cannot spend it.
    return f"{settings.domains[0]}{mount}{LOGIN_PATH}{query}#invite={token}"


def create_by_mail(
    change: Change,
    settings: Settings,
    email: str,
    *,
    member: Member | None = None,
    name: str = "",
    groups: Iterable[str] = (),
    lifetime: int = LIFETIME,
) -> tuple[Member, Link]:
    """Invite an address. Its member is made at once, so that they can get in by mail after the link has expired."""
    name, groups = clean_name(name), clean_groups(groups)
    known = member or _known_by(change.tx, email, name, groups)
    member = known or members.create(change, name or members.placeholder_name(email))
    member = members.set_email(change, members.set_groups(change, member, (*member.groups, *groups)), email)
    link = create(change, settings, member=member, lifetime=lifetime, made_member=known is None)
    send(change, settings, member, link)
    return member, link


def _known_by(tx: Tx, email: str, name: str, groups: Iterable[str]) -> Member | None:
    """Return the member who has this address and name. Another name is someone else in the same family."""
    found = [each for each in by_email(tx, email) if not name or each.name.casefold() == name.casefold()]
    # With no name, groups that are meant for a parent could go to their child.
    if len(found) > 1 or (found and not name and not {*groups} <= {*found[0].groups}):
        names = ", ".join(each.name for each in found[:10])
        raise InputError(Phrase("%(address)s belongs to %(names)s. Say whom you mean.", address=email, names=names))
    return next(iter(found), None)


def send(change: Change, settings: Settings, member: Member, link: Link) -> None:
    """Have a copy of a member's link mailed to their address."""
    if not settings.has_hook("events"):
        hint = "That is the setting mail in favidid.ini. Or leave out --email or --send."
        raise InputError(Phrase("This site sends no e-mail. Switch it on under Settings first.", hint))
    change.announce("invited", member, link.id)


def still_open(planet: Planet, token: str, now: float) -> invites.Invite | None:
    """Return the invite of this token, if it can still be used. Not one for an address, which anyone may ask for."""
    invite = planet.database.query(invites.by_token, token_hash(token), now) if token else None
    return None if invite and invite.is_for_address else invite


def members_for(tx: Tx, settings: Settings, invite: invites.Invite) -> list[Member]:
    """Return the members who may sign in with a link, of whom its holder chooses one."""
    if invite.is_for_address:
        return [each for each in by_email(tx, invite.email or "") if members.can_sign_in_by_address(settings, each)]
    member = by_id(tx, invite.member_id or "")
    return [member] if member else []


def describe(tx: Tx, planet: Planet, token: str, now: float) -> dict[str, object]:
    """Return what a link would do, or why it does not work. Nothing is spent."""
    invite = invites.ever_by_token(tx, token_hash(token))
    if invite is None:
        return {"state": "unknown" if is_well_formed(token) else "cut"}
    if not invites.by_token(tx, token_hash(token), now):
        return {"state": "used" if invite.uses_left <= 0 else "expired"}
    people = [_person(planet.settings, each, invite) for each in members_for(tx, planet.settings, invite)]
    found: dict[str, object] = {"state": "open", **({"email": invite.email} if invite.email else {})}
    if len(people) > 1:
        return {**found, "member": None, "name": "", "family": people}
    if not people and invite.is_for_address:
        may_join = not by_email(tx, invite.email or "") and planet.home.enrolment() != "invite"
        return {**found, "member": None, "name": "", "joins": True} if may_join else {"state": "used"}
    if not (planet.settings.contact or invite.email):  # the page may have to say whom to ask for a new link
        found |= next(({"contact": each.email} for each in active_in(tx, members.OWNER) if each.email), {})
    return {**found, **(people[0] if people else {"member": None, "name": invite.name})}


def _person(settings: Settings, member: Member, invite: invites.Invite) -> dict[str, object]:
    has_mailbox = bool(invite.email or member.email_verified) and members.can_sign_in_by_address(settings, member)
    flags = {"is_new": member.is_new, "has_way_back": has_mailbox}
    name = "" if member.is_new and members.is_unnamed(member) else member.name
    return {"member": member.id, "name": name, **{flag: True for flag, is_set in flags.items() if is_set}}


def revoke(change: Change, settings: Settings, reference: str) -> str:
    """Revoke an invite given by its id, its token or its link, and return its id."""
    tx, token = change.tx, reference.rpartition("#invite=")[2]
    # Not by_token, which hides a link that was made while the clock was ahead, and will work when it gets there.
    linked = invites.ever_by_token(tx, token_hash(token))
    invite = invites.by_id(tx, linked.id if linked else one_line(reference), change.now)
    if invite is None:
        raise InputError(Phrase("No open invite has that id or link.", hint="See: favidid-planet invites list"))
    invites.end(change.tx, invite.original_id)
    change.log("invite-revoked", invite.member_id, f"invite {invite.id}")
    member = by_id(tx, invite.member_id or "")
    # Someone who never came in must not get in by a mailed code instead.
    if member and member.is_new and not invites.any_live_for(tx, member.id, change.now):
        if invite.made_member:
            members.remove(change, member)
        elif members.can_sign_in_by_address(settings, member):
            members.set_email(change, member, None)
    return invite.id
