"""What members do to their own accounts, and the rules that keep a page from locking anyone out."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ..errors import InputError
from ..phrase import Phrase
from ..settings import Settings
from ..store import expiring, log
from ..store import invites as stored_invites
from ..store.database import Tx
from ..store.members import Member, active_in, by_key, confirm_saved, key_was_removed, keys_of
from ..store.sessions import by_id as session_by_id
from ..store.sessions import live
from . import devices, invites, members, sessions
from .nonces import Nonce
from .planet import Change

DEVICE_LINK_LIFETIME = 600
MAX_KEYS = 50
_MAX_DEVICES = 20  # before a sign-in by mail replaces one


@contextmanager
def requiring_an_owner(change: Change, settings: Settings, *changed: Member) -> Iterator[None]:
    """Undo a change to these members if it leaves no owner who can sign in, now or after an end date."""
    is_owner = any(members.OWNER in member.groups for member in changed)
    before = _safeguards(change.tx, settings) if is_owner else ()
    yield
    if is_owner and any(had and not has for had, has in zip(before, _safeguards(change.tx, settings))):
        raise InputError(
            Phrase("That would leave this site without an owner. First make someone else an owner, with no end date.")
        )


def _safeguards(tx: Tx, settings: Settings) -> tuple[bool, ...]:
    """Return whether there is an owner, and one who can sign in; and the same for owners with no end date."""
    owners = active_in(tx, members.OWNER)
    kinds = (owners, [owner for owner in owners if not owner.ends])
    return tuple(holds for each in kinds for holds in (bool(each), members.any_can_sign_in(tx, settings, each)))


def add_key(change: Change, member: Member, did: str, nonce: Nonce, origin: members.KeyOrigin) -> None:
    """Add a key to a member's own account. The caller has verified a proof by it, so nobody can claim another's."""
    _spend(change, nonce)
    if did in member.keys:
        if origin.kind == "recovery":
            confirm_saved(change.tx, did)
        return
    if by_key(change.tx, did) or key_was_removed(change.tx, did):
        raise InputError(Phrase("That key has been used before. Make a new one."))
    _require_room(member)
    members.add_key(change, member, did, origin)


def add_identity(change: Change, member: Member, names: Sequence[str], nonce: Nonce, *, if_taken: Phrase) -> None:
    """Like `add_key`, for a feature's DID. `names` has that DID first, and then any other for the same key.

    A removed one may come back, since its holder cannot simply make another. Its removal stays on record, or an old
    member list would give this member the groups of its former holder.
    """
    _spend(change, nonce)
    if any((holder := by_key(change.tx, did)) and holder.id != member.id for did in names):
        raise InputError(if_taken)
    if names[0] not in member.keys:
        _require_room(member)
        members.add_key(change, member, names[0])


def _spend(change: Change, nonce: Nonce) -> None:
    if not expiring.spend_nonce(change.tx, nonce.id, nonce.expires):
        raise InputError(Phrase("That took too long, or was sent twice. Try again."))


def device_link(change: Change, settings: Settings, member: Member) -> invites.Link:
    """Return a short-lived link that adds another device to the member's account."""
    _require_room(member)
    return invites.create(change, settings, member=member, lifetime=DEVICE_LINK_LIFETIME)


def _require_room(member: Member) -> None:
    if len(member.keys) >= MAX_KEYS:
        raise InputError(Phrase("You have %(count)s keys. First remove one that you no longer use.", count=MAX_KEYS))


def make_room(change: Change, member: Member, agent: str) -> Member:
    """Drop a device's key if the member has many, since a browser that clears its data leaves one behind each time.

    It takes the one unused for longest, and one with this browser's name first.
    """
    held, name = [key for key in keys_of(change.tx, member.id) if not key.kind], devices.describe(agent)
    if len(held) < _MAX_DEVICES:
        return member
    dropped = min(held, key=lambda key: (key.label != name, key.last_used or key.created)).did
    members.remove_key(change, member, dropped)
    return member._replace(keys=tuple(did for did in member.keys if did != dropped))


def remove_key(change: Change, settings: Settings, member: Member, did: str) -> None:
    members.require_key(member, did)
    others = (key for key in keys_of(change.tx, member.id) if key.did != did)
    if not (members.has_way_back(settings, member) or any(members.can_sign_in(settings, key) for key in others)):
        raise InputError(Phrase("This is your only key, and without it you could not sign in. First add another."))
    members.remove_key(change, member, did)


def end_session(change: Change, member: Member, session_id: str) -> None:
    session = session_by_id(change.tx, session_id)
    if session and session.member_id == member.id:
        sessions.end(change, session.id, member.id)


def end_other_sessions(change: Change, member: Member, session_id: str) -> None:
    """End the member's sessions, but for this one and its parent, without which it would end too."""
    held = {session.id: session for session in live(change.tx, change.now, member.id)}
    for other in held.keys() - {session_id, held[session_id].parent_id}:
        sessions.end(change, other, member.id)
    stored_invites.end_device_links(change.tx, member.id)  # also if the session that made one was since replaced
    change.distrust(member.id)


def leave(change: Change, settings: Settings, member: Member) -> None:
    """Delete a member at their own request. Unlike a removal, this also erases them from the log."""
    with requiring_an_owner(change, settings, member):
        members.remove(change, member)
    log.forget(change.tx, member.id, member.keys)
    change._replace(source="").log("left", member.id)
