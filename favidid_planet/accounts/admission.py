"""Admission: the one place where a verified key or a link gets a session, however its holder signed in."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from favidid_core.errors import Reason, Refusal

from ..errors import LimitReached
from ..store import expiring, invites
from ..store.members import Member, by_email, by_key, key_is_known, set_joined, set_locale, set_note
from . import members, sessions, throttle
from .nonces import Nonce
from .planet import Change, Planet
from .tokens import token_hash


class Applicant(NamedTuple):
    """Someone who has proved that they hold a key, or who brings only a link, with what their request asks for."""

    did: str  # the caller has verified that the applicant holds this key. "" for a browser that can keep none
    nonce: Nonce
    address: str
    agent: str = ""
    invite: str = ""
    name: str = ""
    kind: str = ""  # of the key, if it is new
    may_join: bool = True  # False for someone who means to be a member already
    brief: bool = False
    replaces: Sequence[str] = ()  # the codes in their cookies
    zone_offset: int = 0  # of the web server's time zone
    hashes: sessions.Hashes | None = None
    member_id: str = ""  # who they are, of those who share the address that their link was sent to
    note: str = ""  # for the owners, if they ask to join
    locale: str = ""
    mount: str = ""
    # A feature's own check, run under the same lock. It is told whether the applicant has just joined.
    last_check: Callable[[Change, bool], None] | None = None

    def origin(self, invite: invites.Invite | None = None) -> members.KeyOrigin:
        return members.KeyOrigin(self.kind, self.agent, invite.id if invite else None, bool(invite and invite.email))


class Admission(NamedTuple):
    member: Member
    joined: bool
    ticket: sessions.Ticket | None  # None for someone who has just joined and must wait for approval


def admit(planet: Planet, applicant: Applicant, now: float) -> Admission:
    """Spend the nonce and the invite, and start the session, in one transaction. A refusal undoes all of it."""
    try:
        return _admit(planet, applicant, now)
    except LimitReached:
        throttle.note_turned_away(planet, "join", applicant.address, now)
        raise


def _admit(planet: Planet, applicant: Applicant, now: float) -> Admission:
    # If a power cut undoes a member's plain sign-in, they sign in again. Anything more must be durable.
    durable = bool(applicant.invite or applicant.replaces) or not planet.database.query(key_is_known, applicant.did)
    with planet.change(now, applicant.address, durable=durable) as opened:
        change = opened._replace(mount=applicant.mount) if applicant.mount else opened
        member, joined = _member_for(change, planet, applicant)
        if member.status != "active" and not joined:
            raise Refusal(Reason.PENDING if member.status == "pending" else Reason.BLOCKED)
        if member.has_ended(now):
            raise Refusal(Reason.ENDED)
        # After the refusals, so that a stranger never touches the disk.
        if not expiring.spend_nonce(change.tx, applicant.nonce.id, applicant.nonce.expires):
            raise Refusal(Reason.BAD_NONCE)
        if applicant.last_check:
            applicant.last_check(change, joined)
        if applicant.locale and applicant.locale != member.locale:
            set_locale(change.tx, member.id, applicant.locale)
        if member.status != "active":
            return Admission(member, joined, None)
        sessions.end_replaced(change, applicant.replaces)
        days = min(planet.settings.session_days, sessions.BRIEF_DAYS if applicant.brief else math.inf)
        ticket = sessions.start(
            change,
            member,
            applicant.did,
            days=days,
            agent=applicant.agent,
            zone_offset=applicant.zone_offset,
            hashes=applicant.hashes,
        )
        return Admission(member, joined, ticket)


def _member_for(change: Change, planet: Planet, applicant: Applicant) -> tuple[Member, bool]:
    """Find or create the applicant's member. Return it, and whether it has just joined."""
    member = by_key(change.tx, applicant.did)
    invite = invites.by_token(change.tx, token_hash(applicant.invite), change.now) if applicant.invite else None
    if member and member.status == "blocked":
        return member, False
    if invite and (invite.member_id or invite.is_for_address):
        return _sign_in_with(change, planet, applicant, member, invite)
    if invite:
        return _accept_invite(change, applicant, member, invite)
    if member:
        # Someone who follows their spent link a second time is still a member.
        return member, False
    if applicant.invite or not applicant.did:
        raise Refusal(Reason.BAD_INVITE)
    return _join(change, planet, applicant), True


def _join(change: Change, planet: Planet, applicant: Applicant, invite: invites.Invite | None = None) -> Member:
    """Make a member of someone who was not invited, if anyone may join or ask to. `invite` proves their address."""
    if not applicant.may_join or (enrolment := planet.home.enrolment()) == "invite":
        raise Refusal(Reason.NOT_A_MEMBER)
    # Only here: an invite has its own use count, and a stranger must not use up an invited neighbour's allowance.
    throttle.count(change, "join", planet.settings.join_limit)
    member = members.create(change, applicant.name, status="active" if enrolment == "open" else "pending")
    member = _add_device(change, applicant, member, invite)
    if invite:
        member = _use(change, invite, members.set_email(change, member, invite.email))
    if member.status == "pending":
        set_note(change.tx, member.id, applicant.note)
        change.announce("join-requested", member)
    return member


def _accept_invite(
    change: Change, applicant: Applicant, member: Member | None, invite: invites.Invite
) -> tuple[Member, bool]:
    """Make or approve a member with an invite, and give them its groups."""
    if member and member.status == "active" and set(invite.groups) <= set(member.groups):
        return member, False  # the invite gives them nothing, so it is left for someone else
    joined = member is None
    if member is None:
        member = _add_device(change, applicant, members.create(change, invite.name or applicant.name), invite)
    elif member.status == "pending":
        member = members.rename(change, members.approve(change, member), invite.name)
    _use(change, invite, member)
    return members.set_groups(change, member, (*member.groups, *invite.groups)), joined


def _sign_in_with(
    change: Change, planet: Planet, applicant: Applicant, holder: Member | None, invite: invites.Invite
) -> tuple[Member, bool]:
    """Add the applicant's device to the member whom a link is for. `holder` has its key now, if anyone."""
    from .invites import members_for  # here, since a sign-in with a key alone has no use for them
    from .self_service import make_room

    if invite.is_for_address and not by_email(change.tx, invite.email or ""):
        return (holder, False) if holder else (_join(change, planet, applicant, invite), True)
    offered = members_for(change.tx, planet.settings, invite)
    if applicant.member_id or len(offered) > 1:
        offered = [each for each in offered if each.id == (applicant.member_id or (holder and holder.id))]
    if not offered:
        raise Refusal(Reason.BAD_INVITE)
    member = offered[0]
    if holder and holder.id == member.id:
        return _use(change, invite, member) if invite.email else member, False
    if holder:
        # Two members are never merged. But a new device often asks to join before its link comes; drop that request.
        if holder.status != "pending" or holder.groups or len(holder.keys) > 1:
            raise Refusal(Reason.BAD_INVITE)
        members.remove(change, holder, is_refusal=False)
    if member.is_new and members.is_unnamed(member):
        member = members.rename(change, member, applicant.name)
    if invite.is_for_address and applicant.did:
        member = make_room(change, member, applicant.agent)
    return _add_device(change, applicant, _use(change, invite, member), invite), False


def _add_device(change: Change, applicant: Applicant, member: Member, invite: invites.Invite | None) -> Member:
    if applicant.did:
        return members.add_key(change, member, applicant.did, applicant.origin(invite))
    from .devices import describe

    set_joined(change.tx, member.id)
    if not applicant.origin(invite).is_from_mailbox:
        change.announce("key-added", member, describe(applicant.agent))
    return member._replace(has_joined=1)


def _use(change: Change, invite: invites.Invite, member: Member) -> Member:
    from ..store import old_passwords  # here, since a sign-in with a key alone has no use for it

    invites.use(change.tx, invite)
    old_passwords.delete(change.tx, member.id)
    change.log("invite-used", member.id, f"invite {invite.id}")
    return members.verify_email(change, member) if invite.email and invite.email == member.email else member
