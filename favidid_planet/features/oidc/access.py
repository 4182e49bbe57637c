"""Whether a grant still holds, and ending those that do not.

Each use of a code or a token asks `member_of`, so access never waits for `review`. That makes a loss final, so that
nothing works again after an unblock, and queues the back-channel logouts.
"""

from __future__ import annotations

from collections.abc import Iterable

from ...accounts.planet import EVERYONE, Change
from ...accounts.tokens import token_hash
from ...store import schedule, sessions
from ...store.database import Tx
from ...store.sessions import SignedIn
from . import queries
from .queries import Grant, Logout

_MANY = 100  # members. For more, it is quicker to ask first who has a grant


def member_of(tx: Tx, grant: Grant, now: float) -> SignedIn | None:
    """Return the grant's member, if their session is live and the app still lets them in."""
    app = queries.app_by_id(tx, grant.app_id)
    member = sessions.signed_in_by_id(tx, grant.session_id, now)
    return member if now < grant.expires and app and member and app.allows(member.groups) else None


def review(change: Change) -> None:
    """End the grants that this change has taken the ground from."""
    tx, member_ids = change.tx, change.revoked
    if EVERYONE in member_ids:
        member_ids = queries.members_with_grants(tx)
    elif len(member_ids) > _MANY:
        member_ids = member_ids & queries.members_with_grants(tx)
    successor = sessions.signed_in(tx, token_hash(change.codes[-1])) if change.replaced and change.codes else None
    for member_id in member_ids:
        for stored in queries.grants_of(tx, member_id):
            grant = stored
            # A member who proves again who they are gets a new session, and stays signed in to their apps.
            if successor and successor.id == member_id and grant.session_id in change.replaced:
                grant = grant._replace(session_id=successor.session_id, is_carried=1)
            member = member_of(tx, grant, change.now)
            if member is None or (grant.is_carried and member_id in change.distrusted):
                end(change, [grant])
                continue
            # It follows the end date. A code does not get more time, nor does a grant that a thief may have made.
            can_grow = grant.family_hash and not grant.is_carried
            grant = grant._replace(expires=member.expires if can_grow else min(grant.expires, member.expires))
            if grant != stored:
                queries.update_grant(tx, grant)
    reschedule(change)


def end(change: Change, grants: Iterable[Grant]) -> None:
    """Delete grants with their tokens. An app is told once the last of its grants for a session has gone."""
    has_queued = False
    for grant in grants:
        queries.delete_grant(change.tx, grant.id)
        app = queries.app_by_id(change.tx, grant.app_id)
        if grant.family_hash and app and app.backchannel_uri:
            others = queries.grants_of(change.tx, grant.member_id, app.id)
            if not any(other.sid == grant.sid and other.family_hash for other in others):
                logout = Logout(grant.sid, app.id, grant.member_id, app.backchannel_uri, int(change.now))
                queries.put_logout(change.tx, logout)
                has_queued = True
    if has_queued:
        reschedule(change)


def reschedule(change: Change) -> None:
    due = queries.next_work(change.tx)
    schedule.set_due(change.tx, "oidc", due and min(due, change.now + schedule.LONGEST_WAIT))
