"""Making and revoking invites. Admission spends them."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import NamedTuple

from favidid_core.did import encode_base58
from favidid_core.wire import LOGIN_PATH

from ..errors import InputError
from ..settings import Settings
from ..store import invites
from ..store.members import Member
from .members import clean_groups, clean_name, label
from .planet import Change
from .tokens import new_id, token_hash

LIFETIME = 7 * 86400


class Link(NamedTuple):
    """The only place where an invite's token is ever seen."""

    url: str
    token: str
    expires: int


def create(
    change: Change,
    settings: Settings,
    *,
    member: Member | None = None,
    name: str = "",
    groups: Iterable[str] = (),
    uses: int = 1,
    lifetime: int = LIFETIME,
) -> Link:
    if member and member.status != "active":
        raise InputError(
            f"{label(member)} is {member.status}, so a link would not work. Approve or unblock them first."
        )
    token = encode_base58(os.urandom(32))
    member_id = member.id if member else None
    invite = invites.Invite(
        new_id(), member_id, clean_name(name), clean_groups(groups), uses, int(change.now) + lifetime
    )
    invites.insert(change.tx, invite, token_hash(token), change.now)
    change.log(
        "invite-made", member_id, f"invite {invite.id}, uses: {uses}, groups: {' '.join(invite.groups) or 'none'}"
    )
    # Browsers do not send a fragment, so the token stays out of access logs, and link previews cannot spend it.
    return Link(f"{settings.domains[0]}{LOGIN_PATH}#invite={token}", token, invite.expires)


def revoke(change: Change, reference: str) -> str:
    """Revoke an invite given by its id, its token or its link. Returns the id."""
    by_id = {invite.id: invite for invite in invites.live(change.tx, change.now)}
    token = reference.rpartition("#invite=")[2]
    invite = by_id.get(reference) or invites.by_token(change.tx, token_hash(token), change.now)
    if invite is None:
        raise InputError("No open invite has that id or link. See: favidid-planet invites list")
    invites.end(change.tx, invite.id)
    change.log("invite-revoked", invite.member_id, f"invite {invite.id}")
    return invite.id
