"""Merging two members who are one person."""

from __future__ import annotations

from ..errors import InputError
from ..phrase import Phrase
from ..settings import Settings
from ..store import members as stored
from ..store.members import Member
from . import members, sessions, usernames
from .planet import Change
from .self_service import requiring_an_owner


def merge(change: Change, settings: Settings, kept: Member, other: Member) -> Member:
    """Give `kept` the keys, groups and log of `other`, and an address or username that `kept` lacks. Remove `other`."""
    if kept.id == other.id:
        raise InputError(Phrase("Choose two different members."))
    if blocked := next((each for each in (kept, other) if each.status == "blocked"), None):
        raise InputError(Phrase("%(name)s is blocked. Unblock or remove them first.", name=members.label(blocked)))
    if kept.status == "pending" and other.status == "active":
        raise InputError(Phrase("%(name)s is waiting for approval. Keep the other member.", name=members.label(kept)))
    with requiring_an_owner(change, settings, kept, other):
        sessions.end_all(change, other.id)  # a code names its member
        stored.absorb(change.tx, kept, other)
        members.remove(change, other, is_refusal=False)
        kept = members.set_groups(change, kept, (*kept.groups, *other.groups))
        if other.email and not kept.email:
            kept = members.set_email(change, kept, other.email)
            if other.email_verified:
                members.verify_email(change, kept)
        if other.username and not kept.username:
            usernames.set_username(change, kept, other.username)
        change.log("merged", kept.id, members.label(other))
    return stored.by_id(change.tx, kept.id) or kept
