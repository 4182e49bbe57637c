"""End dates. A member's end date is their last day with access, in this server's time zone.

Nothing runs on that day. The guard compares the time, and a gate reads the stamp in the code: see `sessions.restamp`.
"""

from __future__ import annotations

import re
import time
from contextlib import suppress
from datetime import date, timedelta

from ..errors import InputError
from ..phrase import Phrase
from ..settings import Settings
from ..store import members as stored
from ..store.members import NEVER, OWNER, Member
from . import members
from .planet import Change


def clean_date(text: str) -> str | None:
    """Return a date that was typed as YYYY-MM-DD, or None for `never`."""
    if (text := text.strip().lower()) == "never":
        return None
    with suppress(ValueError):
        if re.fullmatch(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", text) and date.fromisoformat(text).year >= 1900:
            return text
    raise InputError(
        Phrase("%(text)s is not a date. Write it like 2027-12-31.", "Or write: never", text=repr(text[:50]))
    )


def yesterday(now: float) -> str:
    """Return the end date that ends a membership at once."""
    return (date.fromtimestamp(now) - timedelta(days=1)).isoformat()


def set_ends(change: Change, member: Member, ends: str | None) -> Member:
    """Give a member an end date, or none. If they may be an owner, use `set_ends_safely`."""
    if ends == member.ends:
        return member
    member = member._replace(ends=ends, ends_at=_end_of(ends) if ends else NEVER)
    stored.set_ends(change.tx, member.id, ends, member.ends_at)
    change.revoked.add(member.id)
    change.log("ends-changed", member.id, ends or "never")
    change.announce("ends-changed", member)
    return member


def set_ends_safely(change: Change, settings: Settings, member: Member, ends: str | None) -> Member:
    """Like `set_ends`, but an owner gets an end date only if another, who can sign in, has none."""
    if ends and OWNER in member.groups:
        others = [each for each in stored.active_in(change.tx, OWNER) if each.id != member.id and not each.ends]
        if not members.any_can_sign_in(change.tx, settings, others):
            problem = Phrase(
                "%(name)s is the last owner, and cannot have an end date. First make someone else an owner.",
                name=member.name,
            )
            raise InputError(problem)
    return set_ends(change, member, ends)


def keep_an_owner(change: Change) -> Member | None:
    """If every owner who is left has an end date, take away the latest, and return its owner."""
    owners = stored.active_in(change.tx, OWNER)
    last = max(owners, key=lambda owner: (owner.ends_at, not owner.is_new), default=None)
    return set_ends(change, last, None) if last and last.ends else None


def notice(settings: Settings) -> Phrase:
    return Phrase("Your membership has ended. %(how)s", how=how_to_renew(settings))


def how_to_renew(settings: Settings) -> Phrase:
    if settings.renewal:
        return Phrase("To renew it: %(text)s", text=settings.renewal)
    if settings.contact:
        return Phrase("To renew it, contact %(contact)s", contact=settings.contact)
    return Phrase("To renew it, ask the site's owner.")


def _end_of(day: str) -> int:
    last = date.fromisoformat(day)
    return max(0, int(time.mktime((last.year, last.month, last.day, 23, 59, 59, 0, 0, -1))) + 1)
