"""Finding, making and changing members. Each change is logged, and one that changes nothing writes nothing."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from favidid_core.did import Did
from favidid_core.text import one_line
from favidid_core.wire import MAX_NAME

from ..errors import InputError
from ..features import FEATURES, Feature, hooks
from ..phrase import Phrase
from ..settings import Settings
from ..store import invites, members
from ..store.database import Tx
from ..store.members import OWNER as OWNER
from ..store.members import Member
from ..store.sessions import delete_keyless
from . import sessions
from .planet import Change
from .tokens import new_id

STATUSES = ("active", "pending", "blocked")
BACKUP_KINDS = ("passkey", "recovery")  # the keys that outlive a device
UNSAVED = "unsaved"  # a recovery key that works, but that its holder has not yet said they saved


class KeyOrigin(NamedTuple):
    """Where a new key comes from. Its kind is only what its holder says, so it grants nothing."""

    kind: str = ""
    agent: str = ""
    invite_id: str | None = None
    is_from_mailbox: bool = False  # if so, the member needs no notice of it


_UNKNOWN = KeyOrigin()


def clean_name(name: str) -> str:
    name = unicodedata.normalize("NFC", one_line(name))
    if len(name) > MAX_NAME:
        raise InputError(
            Phrase(
                "The name %(name)s... has %(length)s characters. Use at most %(most)s.",
                name=repr(name[:20]),
                length=len(name),
                most=MAX_NAME,
            )
        )
    return name


def required_name(name: str) -> str:
    if not (name := clean_name(name)):
        raise InputError(Phrase("The new name is empty. Give at least one visible character."))
    return name


def clean_group(group: str) -> str:
    """Return a group's name in lower case. It goes into headers and file names: no space, comma, dot or slash."""
    if not isinstance(group, str):
        raise InputError(f"{group!r} is not a group name. Give one group's name, as text.")
    folded = unicodedata.normalize("NFC", group.strip().lower())
    if not re.fullmatch(r"\w[\w-]{0,63}", folded):
        raise InputError(
            Phrase(
                "%(text)s is not a group name. Use up to 64 letters, digits, - and _, and a comma between two groups.",
                text=repr(group[:70]),
            )
        )
    return folded


def clean_groups(groups: Iterable[str]) -> tuple[str, ...]:
    return tuple(sorted({clean_group(group) for group in groups}))


def feature_of_key(did: str) -> Feature | None:
    return next((feature for feature in FEATURES if did.startswith(feature.keys)), None)


def clean_key(text: str) -> str:
    """Return the one spelling under which a DID is stored. A feature's keys are accepted even while it is off."""
    if feature := feature_of_key(text):
        return str(feature.hook("keys").clean(text))
    did = Did.parse(text)
    did.require_valid_key()
    return str(did)


def label(member: Member) -> str:
    return f"{member.name} ({member.id})"


def find(tx: Tx, text: str) -> Member:
    """Return the member with this DID, id, address or name. Names come last, since a name may copy the others."""
    text = clean_name(text)
    if text.startswith("did:"):
        member = members.by_key(tx, clean_key(text))
    elif not (member := members.by_id(tx, text)):
        sharing = members.by_email(tx, text.lower())
        named = sharing or members.by_name(tx, text)
        if len(named) > 1:
            ids = ", ".join(namesake.id for namesake in named[:10])
            what = "have the address" if sharing else "are named"
            raise InputError(f"{len(named)} members {what} {text!r}: {ids}. Give the id instead.")
        member = named[0] if named else None
    if member is None:
        raise InputError(f"No member has the id, name or key {text!r}. See: favidid-planet members list")
    return member


def create(
    change: Change,
    name: str,
    groups: Iterable[str] = (),
    status: str = "active",
    listed: bool = False,
    joined: bool = False,
) -> Member:
    member_id = new_id()
    name = clean_name(name) or f"Member {member_id[-6:]}"
    members.insert(change.tx, member_id, name, status, change.now, listed=listed, joined=joined)
    change.log("member-added", member_id, f"{name}, {status}")
    return set_groups(change, Member(member_id, name, status, (), (), has_joined=int(joined)), groups)


def add_key(change: Change, member: Member, did: str, origin: KeyOrigin = _UNKNOWN) -> Member:
    from . import devices  # here, since a member's sign-in has no use for it

    did = clean_key(did)
    if did in member.keys:
        return member
    if holder := members.by_key(change.tx, did):
        raise InputError(f"{did} already belongs to {label(holder)}. Change that member, or use another key.")
    claimed = origin.kind if origin.kind in (*BACKUP_KINDS, UNSAVED) else ""
    kind = feature.name if (feature := feature_of_key(did)) else claimed
    name = "" if kind else devices.describe(origin.agent)
    members.insert_key(change.tx, member.id, members.Key(did, name, kind, origin.invite_id, int(change.now), None))
    if not member.has_joined:
        members.set_joined(change.tx, member.id)
    change.log("key-added", member.id, did)
    if not origin.is_from_mailbox:
        change.announce("key-added", member, kind or name)
    return member._replace(keys=tuple(sorted((*member.keys, did))), has_joined=1)


def assign_key(change: Change, member: Member, did: str) -> Member:
    """Add a key that an owner has chosen for this member, even one that was once removed."""
    members.forget_removal(change.tx, clean_key(did))
    return add_key(change, member, did)


def can_sign_in(settings: Settings, key: members.Key) -> bool:
    """Return whether the member can be relied on to sign in with this key, under these settings."""
    if feature := feature_of_key(key.did):
        return feature in settings.features and feature.hook("keys").can_sign_in(settings, key.did)
    return key.kind in ("", *BACKUP_KINDS)


def can_sign_in_by_address(settings: Settings, member: Member) -> bool:
    """Return whether a feature accepts this member's mailbox in place of a key."""
    features = hooks("addresses", settings.features)
    return bool(member.email) and any(feature.can_sign_in(settings, member) for feature in features)


def has_way_back(settings: Settings, member: Member) -> bool:
    """Return whether the member can be relied on to sign in with no key: their mailbox is accepted, and has worked."""
    return bool(member.email_verified) and can_sign_in_by_address(settings, member)


def claims_by_key(tx: Tx, keys: Iterable[members.Key]) -> dict[str, list[Any]]:
    """Return, by DID, what the holders of features' keys have disclosed about themselves."""
    return {key.did: each.hook("keys").claims(tx, key.did) for key in keys if (each := feature_of_key(key.did))}


def an_owner_can_sign_in(tx: Tx, settings: Settings) -> bool:
    return any_can_sign_in(tx, settings, members.active_in(tx, OWNER))


def any_can_sign_in(tx: Tx, settings: Settings, owners: Sequence[Member]) -> bool:
    keys = (key for owner in owners for key in members.keys_of(tx, owner.id))
    return any(can_sign_in(settings, key) for key in keys) or any(has_way_back(settings, each) for each in owners)


def require_key(member: Member, did: str) -> None:
    if did not in member.keys:
        raise InputError(Phrase("That key is no longer there. The list below is up to date."))


def rename_key(change: Change, member: Member, did: str, name: str) -> None:
    require_key(member, did)
    members.set_key_label(change.tx, did, clean_name(name))


def remove_key(change: Change, member: Member, did: str) -> None:
    """Remove a key, and end its sessions and the links that its holder may have."""
    members.delete_key(change.tx, did, change.now)
    invites.end_bound_to(change.tx, member.id)  # whoever has the key may also have the link that added it
    # They may also have used it to make a link, and so have a session with no key.
    invites.end_made_with(change.tx, [did, member.id])
    delete_keyless(change.tx, member.id)
    members.set_joined(change.tx, member.id)
    change.distrust(member.id)
    change.log("key-removed", member.id, did)


def rename(change: Change, member: Member, name: str) -> Member:
    name = clean_name(name) or member.name
    if name != member.name:
        members.set_name(change.tx, member.id, name)
        change.log("renamed", member.id, f"{member.name} to {name}")
    return member._replace(name=name)


def set_email(change: Change, member: Member, email: str | None) -> Member:
    """Give a member an address from `clean_email`, or none. What was sent to the old one stops working."""
    if email == member.email:
        return member
    members.set_email(change.tx, member.id, email)
    change.log("email-changed", member.id, email or "none")
    if member.email:
        invites.end_sent_to(change.tx, member.email, member.id)
        change.announce("email-changed", member, email or "")
    return member._replace(email=email, email_verified=None if email else 0)


def verify_email(change: Change, member: Member) -> Member:
    members.set_email_verified(change.tx, member.id, change.now)
    return member._replace(email_verified=int(change.now), has_joined=1)


def placeholder_name(email: str) -> str:
    """Return the name of someone who is known by their address alone. They give a real one when they join."""
    return email[:MAX_NAME]


def is_unnamed(member: Member) -> bool:
    return member.name == placeholder_name(member.email or "")


def set_groups(change: Change, member: Member, groups: Iterable[str]) -> Member:
    groups = clean_groups(groups)
    if groups != member.groups:
        members.add_groups(change.tx, member.id, {*groups} - {*member.groups})
        if lost := {*member.groups} - {*groups}:
            members.remove_groups(change.tx, member.id, lost)
            change.revoked.add(member.id)
        if OWNER in member.groups and OWNER not in groups:
            _end_links_made_by(change, member)  # or they could keep one that makes them owner again
        if OWNER in groups and OWNER not in member.groups:
            # What went to a mailbox, or came from an old password, was not meant to let in an owner.
            invites.end_made_with(change.tx, [member.id])
            if member.email:
                invites.end_sent_to(change.tx, member.email, member.id)
        change.log("groups-changed", member.id, ", ".join(groups) or "none")
    return member._replace(groups=groups)


def approve(change: Change, member: Member) -> Member:
    if member.status == "blocked":
        hint = f"Run: favidid-planet members unblock {member.id}"
        raise InputError(Phrase("%(name)s is blocked. To let them in, unblock them.", hint, name=label(member)))
    if member.status == "pending":
        change.announce("approved", member._replace(status="active"))
    return _set_status(change, member, "active", "approved")


def unblock(change: Change, member: Member) -> Member:
    if member.status == "pending":
        hint = f"Run: favidid-planet members approve {member.id}"
        raise InputError(Phrase("%(name)s is pending. To let them in, approve them.", hint, name=label(member)))
    # An unblock is no approval.
    waiting = member.status == "blocked" and members.was_pending(change.tx, member.id)
    return _set_status(change, member, "pending" if waiting else "active", "unblocked")


def block(change: Change, member: Member) -> Member:
    """Block a member, and end their sessions and links, so that nothing stolen works again after an unblock."""
    sessions.end_all(change, member.id)
    invites.end_bound_to(change.tx, member.id)
    _shut_out(change, member)
    return _set_status(change, member, "blocked", "blocked")


def remove(change: Change, member: Member, *, is_refusal: bool = True) -> None:
    """Delete a member. For someone who waits that is the answer to their request, unless `is_refusal` is off."""
    _shut_out(change, member, is_refusal)
    invites.detach_from(change.tx, member.id)
    members.delete(change.tx, member.id)
    change.log("member-removed", member.id, member.name)


def _shut_out(change: Change, member: Member, is_refusal: bool = True) -> None:
    from ..store import old_passwords  # here, since a sign-in has no use for it

    change.revoked.add(member.id)
    _end_links_made_by(change, member)
    old_passwords.delete(change.tx, member.id)
    if member.email:
        invites.end_sent_to(change.tx, member.email, member.id)
    if member.status == "pending" and is_refusal:
        change.announce("declined", member)


def _end_links_made_by(change: Change, member: Member) -> None:
    invites.end_made_with(change.tx, (*member.keys, member.id))


def _set_status(change: Change, member: Member, status: str, event: str) -> Member:
    if status != member.status:
        members.set_status(change.tx, member.id, status)
        change.log(event, member.id)
    return member._replace(status=status)
