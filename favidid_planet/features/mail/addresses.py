"""Whose mailbox is accepted in place of a key."""

from __future__ import annotations

from ...settings import Settings
from ...store.members import OWNER, Member
from .settings import MailSettings


def can_sign_in(settings: Settings, member: Member) -> bool:
    """Return whether this member's mailbox is accepted. One who waits for approval gets as far as being told so."""
    policy = settings.of(MailSettings).mail_sign_in
    return member.status != "blocked" and (policy == "everyone" or (policy == "members" and OWNER not in member.groups))
