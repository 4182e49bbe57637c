"""What an app learns about a member."""

from __future__ import annotations

from ...store import members
from ...store.database import Tx
from .queries import Grant

# Members have no postal address or phone number here, so those two scopes add nothing.
BY_SCOPE = {
    "openid": (),
    "profile": ("name", "preferred_username"),
    "email": ("email", "email_verified"),
    "groups": ("groups",),
    "address": (),
    "phone": (),
}
NAMES = tuple(name for names in BY_SCOPE.values() for name in names)


def about(tx: Tx, grant: Grant, scope: str) -> dict[str, object]:
    """Return `sub`, and the claims of this scope or asked for by name, as they are now, but none that we lack."""
    known: dict[str, object] = {}
    if member := members.by_id(tx, grant.member_id):
        known = {"name": member.name, "preferred_username": member.username, "groups": member.groups}
        if member.email:
            # Apps link accounts by a verified address, and a family may share one.
            is_verified = bool(member.email_verified) and len(members.by_email(tx, member.email)) == 1
            known |= {"email": member.email, "email_verified": is_verified}
    wanted = (*(name for each in scope.split() for name in BY_SCOPE[each]), *grant.claims.split())
    return {"sub": grant.member_id, **{name: known[name] for name in wanted if known.get(name) is not None}}
