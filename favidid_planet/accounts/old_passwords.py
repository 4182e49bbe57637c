"""Members who came from an .htpasswd file. For a while their password gets them an invite, until they have joined."""

from __future__ import annotations

import hmac
from collections.abc import Mapping, Sequence

from favidid_core.text import one_line
from favidid_core.wire import MAX_NAME

from ..store import invites as stored_invites
from ..store import old_passwords
from ..store.members import OWNER, by_id
from . import invites, members, password_hashes, throttle
from .planet import Change, Planet

DAYS = 30
_LINK_LIFETIME = 3600


def add_users(planet: Planet, change: Change, users: Mapping[str, str], groups: Sequence[str]) -> None:
    """Make a member of each user.

    Someone who came from another folder with the same name and hash only gets the groups. With another hash it may be
    someone else. It may also be them, so the user is left out if that member has lost their access.
    """
    secret = planet.home.secret()
    for user, password_hash in users.items():
        name = _member_name(user)
        # Keyed, since it is kept for good, and some hashes have no salt.
        fingerprint = hmac.digest(secret, f"old password {password_hash!a}".encode(), "sha256").hex()
        earlier = {
            known: by_id(change.tx, member_id)
            for known, member_id in old_passwords.earlier_users(change.tx, name).items()
        }
        if same := earlier.get(fingerprint):
            members.set_groups(change, same, (*same.groups, *groups))
        elif all(each and each.has_access(change.now) for each in earlier.values()):
            member = members.create(change, name, groups)
            old_passwords.remember_user(change.tx, name, fingerprint, member.id)
            if password_hashes.is_supported(password_hash):
                old_passwords.insert(change.tx, member.id, name, password_hash, int(change.now) + DAYS * 86400)


def _member_name(user: str) -> str:
    return members.clean_name(one_line(user)[: MAX_NAME // 4])


def redeem(planet: Planet, user: str, password: str, address: str, now: float) -> invites.Link | None:
    """Return an invite for the member with this password, or None. Raises LimitReached after too many failures."""
    throttle.require_under_limit(planet, address, now)
    name = _member_name(user)
    known = planet.database.query(old_passwords.by_user, name, now)
    if found := next((each for each in known[:10] if password_hashes.matches(password, each[1])), None):
        with planet.change(now, address) as change:
            member = by_id(change.tx, found[0]) if found in old_passwords.by_user(change.tx, name, now) else None
            # A password that others may have known must not make an owner.
            if member and member.is_new and member.has_access(now) and OWNER not in member.groups:
                stored_invites.end_made_with(change.tx, [member.id])
                change.log("old-password-used", member.id)
                return invites.create(
                    change._replace(key=member.id), planet.settings, member=member, lifetime=_LINK_LIFETIME
                )
    throttle.count_failure(planet, "bad-password", "", address=address, now=now)
    return None
