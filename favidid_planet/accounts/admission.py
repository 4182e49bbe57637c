"""Admission: the one place where a verified key gets a session, however its holder signed in."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from favidid_core.errors import Reason, Refusal

from ..store import expiring, invites
from ..store.members import Member, by_id, by_key, key_is_known
from . import members, sessions, throttle
from .nonces import Nonce
from .planet import Change, Planet
from .tokens import token_hash


class Applicant(NamedTuple):
    """Someone who has proved that they hold a key, with what their request asks for."""

    did: str  # the caller has verified that the applicant holds this key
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
    # A feature's own check, run under the same lock. It is told whether the applicant has just joined.
    last_check: Callable[[Change, bool], None] | None = None

    def origin(self, invite: invites.Invite | None = None) -> members.KeyOrigin:
        return members.KeyOrigin(self.kind, self.agent, invite.id if invite else None)


class Admission(NamedTuple):
    member: Member
    joined: bool
    ticket: sessions.Ticket | None  # None for someone who has just joined and must wait for approval


def admit(planet: Planet, applicant: Applicant, now: float) -> Admission:
    """Spend the nonce and the invite, and start the session, in one transaction. A refusal undoes all of it."""
    # If a power cut undoes a member's plain sign-in, they sign in again. Anything more must be durable.
    durable = bool(applicant.invite or applicant.replaces) or not planet.database.query(key_is_known, applicant.did)
    with planet.change(now, applicant.address, durable=durable) as change:
        member, joined = _member_for(change, planet, applicant)
        if member.status != "active" and not joined:
            raise Refusal(Reason.PENDING if member.status == "pending" else Reason.BLOCKED)
        # After the refusals, so that a stranger never touches the disk.
        if not expiring.spend_nonce(change.tx, applicant.nonce.id, applicant.nonce.expires):
            raise Refusal(Reason.BAD_NONCE)
        if applicant.last_check:
            applicant.last_check(change, joined)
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
    if invite and invite.member_id:
        return _add_key(change, applicant, member, invite, invite.member_id)
    if invite:
        return _accept_invite(change, applicant, member, invite)
    if member:
        # Someone who follows their spent link a second time is still a member.
        return member, False
    if applicant.invite:
        raise Refusal(Reason.BAD_INVITE)
    if not applicant.may_join or (enrolment := planet.home.enrolment()) == "invite":
        raise Refusal(Reason.NOT_A_MEMBER)
    # Only here: an invite has its own use count, and a stranger must not use up an invited neighbour's allowance.
    throttle.count(change, "join", planet.settings.join_limit)
    member = members.create(change, applicant.name, status="active" if enrolment == "open" else "pending")
    return members.add_key(change, member, applicant.did, applicant.origin()), True


def _accept_invite(
    change: Change, applicant: Applicant, member: Member | None, invite: invites.Invite
) -> tuple[Member, bool]:
    """Make or approve a member with an invite, and give them its groups."""
    if member and member.status == "active" and set(invite.groups) <= set(member.groups):
        return member, False  # the invite gives them nothing, so it is left for someone else
    joined = member is None
    if member is None:
        member = members.create(change, invite.name or applicant.name)
        member = members.add_key(change, member, applicant.did, applicant.origin(invite))
    elif member.status == "pending":
        member = members.rename(change, members.approve(change, member), invite.name)
    _use(change, invite, member)
    return members.set_groups(change, member, (*member.groups, *invite.groups)), joined


def _add_key(
    change: Change, applicant: Applicant, holder: Member | None, invite: invites.Invite, member_id: str
) -> tuple[Member, bool]:
    """Add the applicant's key to the member whom the invite is for. `holder` has that key now, if anyone."""
    if holder and holder.id == member_id:
        return holder, False
    member = by_id(change.tx, member_id)
    # Two members are never merged. But a new device often asks to join before its link comes; drop that request.
    if member is None or (holder and (holder.status != "pending" or holder.groups or len(holder.keys) > 1)):
        raise Refusal(Reason.BAD_INVITE)
    if holder:
        members.remove(change, holder)
    _use(change, invite, member)
    return members.add_key(change, member, applicant.did, applicant.origin(invite)), False


def _use(change: Change, invite: invites.Invite, member: Member) -> None:
    invites.use(change.tx, invite.id)
    change.log("invite-used", member.id, f"invite {invite.id}")
