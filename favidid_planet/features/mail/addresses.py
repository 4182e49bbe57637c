"""Whose mailbox is accepted in place of a key, and in which language they are written to."""

from __future__ import annotations

from ...settings import Settings
from ...store.database import Tx
from ...store.members import OWNER, Member, active_in
from .settings import MailSettings


def can_sign_in(settings: Settings, member: Member) -> bool:
    """Return whether this member's mailbox is accepted. One who waits for approval gets as far as being told so."""
    policy = settings.of(MailSettings).mail_sign_in
    return member.status != "blocked" and (policy == "everyone" or (policy == "members" and OWNER not in member.groups))


def locale_of(tx: Tx, member: Member) -> str:
    # Someone who has never been here most likely reads the owners' language.
    return member.locale or next((each.locale for each in active_in(tx, OWNER) if each.locale), "")
