"""The reminder that a membership is about to end: one for each end date."""

from __future__ import annotations

import time

from ...accounts.planet import Change, Planet
from ...store import schedule
from ...store.database import Tx
from ...store.members import Member, by_id, select
from . import addresses, outbox
from .outbox import DAY, Mail, Priority

KIND = "ending"
_NOTICE = 14 * DAY
_AT_ONCE = 1000  # so that the write lock is soon free again. The rest follow within the hour


def reschedule(change: Change, member: Member) -> None:
    if 0 < member.ends_at - change.now <= _NOTICE:
        schedule.set_due(change.tx, "mail", change.now)


def queue(planet: Planet) -> None:
    if not planet.database.query(_due, now := time.time()):
        return
    with planet.change(now, "") as change:
        for member in _due(change.tx, now):
            details, locale = {"name": member.name, "ends": member.ends or ""}, addresses.locale_of(change.tx, member)
            outbox.add(change.tx, Mail(KIND, member.email or "", locale, Priority.INVITE, details, member.id), now)
            change.tx.execute("UPDATE members SET reminded = ends WHERE id = ?", (member.id,))


def is_current(change: Change, mail: Mail) -> bool:
    """Return whether a reminder that has waited in the outbox is still true."""
    member = by_id(change.tx, mail.member_id or "")
    promised = (mail.recipient, mail.details.get("ends"))
    return bool(member and member.has_access(change.now) and (member.email, member.ends) == promised)


def _due(tx: Tx, now: float) -> list[Member]:
    clause = """WHERE ends_at > ? AND ends_at <= ? AND status NOT IN ('pending', 'blocked') AND email IS NOT NULL
        AND coalesce(reminded, '') <> ends ORDER BY ends_at LIMIT ?"""
    return select(tx, clause, int(now), int(now) + _NOTICE, _AT_ONCE)
