"""How the site's mails of one hour are shared out, and how many codes a stranger can have sent.

Whoever is refused a mail for an address still has the link in the last one, so these limits keep no member out.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from .outbox import HOUR, Priority

QUIET = 3 * HOUR  # after this long with no mail, an address can always get one
_FROM_ONE_NETWORK, _WHILE_NOT_QUIET, _IN_A_DAY = 3, 5, 12  # unanswered mails to one address


SIGN_IN, JOIN = "sign-in", "join"  # the purposes that a stranger can ask for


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


def mailbox_of(email: str) -> str:
    """Return an address without its +tag, since all of those arrive in one place."""
    local, _, domain = email.rpartition("@")
    return f"{local.partition('+')[0]}@{domain}"


def priority_of(new: Asked, last_day: Sequence[Asked], limit: int, *, is_members_first: bool) -> Priority | None:
    """Return the priority of a request's mail, or None if the site has no room for it.

    A member's first mail always has room, unless its network has asked for many. Repeats share a fifth of the limit,
    and so do newcomers.
    """
    share = max(3, limit // 5)
    last_hour = [each for each in last_day if each.created > new.created - HOUR]
    if sum(each.email == new.email for each in last_hour) >= max(10, share):
        return None
    unanswered = [each for each in last_hour if each.is_open]
    if new.purpose == JOIN:
        # Members' mails count here too, or whether a stranger's own mail still comes would show who is one.
        today_from_here = sum(each.is_open and each.network == new.network for each in last_day)
        return Priority.DOUBTFUL if len(unanswered) < share and today_from_here <= share // 2 else None
    from_here = [each for each in last_hour if each.network == new.network and each.purpose == SIGN_IN]
    if is_members_first and sum(each.is_open for each in from_here) < share and len(from_here) < max(3, limit // 2):
        return Priority.SIGN_IN
    repeats = sum(each.purpose == SIGN_IN and each.priority == Priority.DOUBTFUL for each in unanswered)
    return Priority.DOUBTFUL if repeats < share else None
