"""Usernames. Apps link accounts by them, so each is for one member for ever, and only an owner chooses it."""

from __future__ import annotations

import re
import unicodedata

from ..errors import InputError
from ..phrase import Phrase
from ..store import usernames
from ..store.members import Member
from .planet import Change
from .tokens import new_id

MAX_LENGTH = 40  # Gitea's limit
_SUFFIX = 6


def set_username(change: Change, member: Member, text: str) -> Member:
    """Give a member the username that an owner has chosen."""
    username = text.strip().lower()
    if not (
        text.strip().isascii() and len(username) <= MAX_LENGTH and re.fullmatch(r"[a-z0-9]+([._-][a-z0-9]+)*", username)
    ):
        problem = Phrase(
            "%(text)s is not a username. Use up to 40 letters from a to z and digits, with . - or _ between words.",
            text=repr(text[:50]),
        )
        raise InputError(problem)
    if username == member.username:
        return member
    if usernames.holder(change.tx, username) not in (None, member.id):
        problem = Phrase(
            "Another member has the username %(name)s, or had it, and may have an account under it in an app. "
            "Choose another.",
            name=username,
        )
        raise InputError(problem)
    usernames.assign(change.tx, member.id, username)
    change.log("username-changed", member.id, username)
    return member._replace(username=username)


def provide(change: Change, member: Member) -> Member:
    """Give a username to a member who has none.

    Members choose their own names, so it ends in digits that they cannot choose. Otherwise someone who calls themselves
    Admin would get the app's account `admin`.
    """
    if member.username:
        return member
    letters = unicodedata.normalize("NFKD", member.name.partition("@")[0].casefold()).encode("ascii", "ignore").decode()
    stem = "-".join(re.findall("[a-z0-9]+", letters))[: MAX_LENGTH - _SUFFIX - 1].rstrip("-") or "member"
    username = f"{stem}-{member.id[-_SUFFIX:].lower()}"
    if usernames.holder(change.tx, username) not in (None, member.id):
        username = f"{stem}-{new_id()[-_SUFFIX:]}"
    return set_username(change, member, username)
