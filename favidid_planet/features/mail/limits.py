"""How the site's mails of one hour are shared out, and how many codes a stranger can have sent.

Whoever is refused a mail for an address still has the link in the last one, so these limits keep no member out.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from .outbox import HOUR, Priority

QUIET = 3 * HOUR  # after this long with no mail, an address can always get one
_FROM_ONE_NETWORK, _WHILE_NOT_QUIET, _IN_A_DAY = 3, 5, 12  # unanswered mails to one address


class Asked(NamedTuple):
    """A request for a code that led to a mail."""

    id: str
    email: str
    purpose: str
    network: str
    priority: int
    created: int
    is_open: bool  # False once its code or link was used


def ceiling(limit: int, priority: int) -> int:
    """Return how many mails of an hour may have gone before one of this priority waits. The rest is for sign-ins."""
    kept = {Priority.SIGN_IN: 0, Priority.DOUBTFUL: max(1, limit // 10)}.get(Priority(priority), max(1, limit // 5))
    return max(1, limit - kept)


def free_at(sends: Sequence[int], limit: int, priority: int) -> int:
    """Return when a mail of this priority may go, given the times of the last hour's mails, the latest first."""
    most = ceiling(limit, priority)
    return sends[most - 1] + HOUR + 1 if len(sends) >= most else 0


def is_flooded(unanswered: Sequence[Asked], network: str, now: float) -> bool:
    """Return whether an address has had enough, given the last day's mails to it that nobody has used."""
    lately = sum(each.created > now - QUIET for each in unanswered)
    from_here = sum(each.network == network for each in unanswered)
    return lately > 0 and (from_here >= _FROM_ONE_NETWORK or lately >= _WHILE_NOT_QUIET or len(unanswered) >= _IN_A_DAY)


def priority_of(new: Asked, last_day: Sequence[Asked], limit: int, *, is_members_first: bool) -> Priority | None:
    """Return the priority of a request's mail, or None if the site has no room for it.

    A member's first mail always has room, unless its network has asked for many that nobody used. All others share a
    fifth of the limit for each purpose.
    """
    share = max(3, limit // 5)
    last_hour = [each for each in last_day if each.created > new.created - HOUR]
    if sum(each.email == new.email for each in last_hour) >= max(10, share):
        return None
    unanswered = [each for each in last_hour if each.is_open and each.purpose == new.purpose]
    from_here = sum(each.network == new.network for each in unanswered)
    if is_members_first and from_here < share:
        return Priority.SIGN_IN
    has_room = sum(each.priority == Priority.DOUBTFUL for each in unanswered) < share
    return Priority.DOUBTFUL if has_room and (new.purpose != "join" or from_here <= share // 2) else None
