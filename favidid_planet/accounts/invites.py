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
from ..store.members import Member, by_id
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
    token = new_token()
    member_id = member.id if member else None
    invite = invites.Invite(
        new_id(), member_id, clean_name(name), clean_groups(groups), uses, int(change.now) + lifetime
    )
    invites.insert(change.tx, invite, token_hash(token), change.now, change.key)
    change.log(
        "invite-made", member_id, f"invite {invite.id}, uses: {uses}, groups: {' '.join(invite.groups) or 'none'}"
    )
    # Browsers do not send a fragment, so the token stays out of access logs, and link previews cannot spend it.
    return Link(f"{settings.domains[0]}{change.mount}{LOGIN_PATH}#invite={token}", token, invite.expires, invite.id)


def still_open(planet: Planet, token: str, now: float) -> invites.Invite | None:
    """Return the invite of this token, if it can still be used."""
    return planet.database.query(invites.by_token, token_hash(token), now) if token else None


def describe(tx: Tx, token: str, now: float) -> dict[str, object]:
    """Return what a link would do, or why it does not work. Nothing is spent."""
    invite = invites.ever_by_token(tx, token_hash(token))
    if invite is None:
        return {"state": "unknown" if is_well_formed(token) else "cut"}
    if not invites.by_token(tx, token_hash(token), now):
        return {"state": "used" if invite.uses_left <= 0 else "expired"}
    member = by_id(tx, invite.member_id) if invite.member_id else None
    return {"state": "open", "member": invite.member_id, "name": member.name if member else invite.name}


def revoke(change: Change, reference: str) -> str:
    """Revoke an invite given by its id, its token or its link, and return its id."""
    tx, token = change.tx, reference.rpartition("#invite=")[2]
    # Not by_token, which hides a link that was made while the clock was ahead, and will work when it gets there.
    linked = invites.ever_by_token(tx, token_hash(token))
    invite = invites.by_id(tx, linked.id if linked else one_line(reference), change.now)
    if invite is None:
        raise InputError(Phrase("No open invite has that id or link.", hint="See: favidid-planet invites list"))
    invites.end(change.tx, invite.id)
    change.log("invite-revoked", invite.member_id, f"invite {invite.id}")
    return invite.id
