"""Asking for a code, and checking one. The right code gives a link's token, which admission spends like any other."""

from __future__ import annotations

import hmac
import re
import secrets
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

from favidid_core.did import encode_base58

from ...accounts import throttle
from ...accounts.planet import Change, Planet
from ...accounts.tokens import new_id, new_token, token_hash
from ...errors import InputError
from ...phrase import Phrase
from ...store import invites
from ...store.database import Tx
from ...store.members import Member, by_email
from ...store.sessions import live
from . import addresses, limits, outbox, queries
from .limits import JOIN, SIGN_IN, Asked
from .outbox import HOUR, Mail, Priority
from .settings import MailSettings

LIFETIME = 900  # seconds, from when the mail is sent
MAX_TRIES = 5
MAX_WAIT = 3 * HOUR  # in the outbox
_CHANGES_AN_HOUR, _CHANGES_A_DAY = 3, 10
WRONG_CODE = Phrase(
    "That code does not work. A code lasts 15 minutes and 5 tries, in the browser that asked for it. "
    "Open the link in the newest e-mail, or ask for a new code."
)


class Asker(NamedTuple):
    browser: str  # the secret in its cookie
    address: str  # its IP address
    locale: str
    details: Mapping[str, str]  # for the mail


class _Decision(NamedTuple):
    send: Asked | None = None
    extend: str = ""  # the earlier request whose link stands in for a new mail
    limit: str = ""  # that refused it


def ask(planet: Planet, email: str, asker: Asker, now: float) -> None:
    """Queue a mail with a code and a link, if this address may have one. The caller must not learn which."""
    # First without the write lock, so that a flood does not hold up members.
    with planet.database.read() as tx:
        decision = _decide(tx, planet, email, asker, now)
    if decision.send or decision.extend:
        with planet.change(now, asker.address) as change:
            decision = _decide(change.tx, planet, email, asker, now)
            if decision.send:
                _queue(change, decision.send, asker, decision.send.purpose)
            elif decision.extend:
                queries.extend_link(change.tx, decision.extend, int(now) + LIFETIME)
    if decision.limit:
        throttle.note_turned_away(planet, decision.limit, asker.address, now)


def _decide(tx: Tx, planet: Planet, email: str, asker: Asker, now: float) -> _Decision:
    sharing, last_day, may_join = by_email(tx, email), queries.last_day(tx, now), planet.home.enrolment() != "invite"
    if not (any(addresses.can_sign_in(planet.settings, each) for each in sharing) if sharing else may_join):
        return _Decision()
    new = Asked(new_id(), email, SIGN_IN if sharing else JOIN, throttle.network_of(asker.address), 0, int(now), True)
    unanswered = _unanswered(last_day, new, sharing)
    # A flood from elsewhere does not count against a network on which this member is signed in.
    is_home = any(throttle.network_of(s.address) == new.network for each in sharing for s in live(tx, now, each.id))
    counted = [each for each in unanswered if each.network == new.network or not is_home]
    limit, priority = "mailbox", None
    if not limits.is_flooded(counted, new.network, now):
        hourly, is_first = planet.settings.of(MailSettings).mail_limit, bool(sharing) and not unanswered
        limit, priority = "mail", limits.priority_of(new, last_day, hourly, is_members_first=is_first)
    if priority is not None:
        return _Decision(send=new._replace(priority=priority))
    for earlier in reversed(unanswered):
        if earlier.email == email and (expires := queries.link_expiry(tx, earlier.id)):
            # Once a minute is enough, and keeps a flood from writing.
            return _Decision(extend=earlier.id if expires < now + LIFETIME - 60 else "", limit=limit)
    return _Decision(limit=limit)


def _unanswered(last_day: list[Asked], new: Asked, sharing: list[Member]) -> list[Asked]:
    """Return the mails to this mailbox that nobody has used, since one last was."""
    last_used = max((each.email_verified or 0 for each in sharing), default=0)
    # A member's own address alone, since only a link that was sent to that one lets them in.
    mailbox = limits.mailbox_of if new.purpose == JOIN else str
    unused = (each for each in last_day if each.is_open and each.purpose in (SIGN_IN, JOIN))
    return [each for each in unused if mailbox(each.email) == mailbox(new.email) and each.created >= last_used]


def ask_to_change(change: Change, member_id: str, email: str, asker: Asker) -> None:
    """Queue a code for a member's new address, or raise InputError."""
    purpose, network = _changing(member_id), throttle.network_of(asker.address)
    changes = [each for each in queries.last_day(change.tx, change.now) if each.purpose not in (SIGN_IN, JOIN)]
    own = [each.created for each in changes if each.purpose == purpose]
    if (
        len(own) >= _CHANGES_A_DAY
        or sum(created > change.now - HOUR for created in own) >= _CHANGES_AN_HOUR
        or limits.is_flooded([each for each in changes if each.email == email and each.is_open], network, change.now)
    ):
        raise InputError(Phrase("Several codes have been sent already. Use the newest, or try again in a few hours."))
    asked = Asked(new_id(), email, purpose, network, Priority.DOUBTFUL, int(change.now), True)
    _queue(change, asked, asker, "new-address")


def address_to_confirm(tx: Tx, member_id: str, now: float) -> str:
    """Return the address that this member last asked to change to, or ""."""
    asked = [each for each in queries.last_day(tx, now) if each.purpose == _changing(member_id) and each.is_open]
    return asked[-1].email if asked else ""


def _changing(member_id: str) -> str:
    return f"change {member_id}"


def _queue(change: Change, asked: Asked, asker: Asker, kind: str) -> None:
    invite = invites.Invite(asked.id, None, "", (), 1, int(change.now) + MAX_WAIT, asked.email)
    invites.insert(change.tx, invite, token_hash(new_token()), change.now, None)
    queries.insert(change.tx, asked, token_hash(asker.browser))
    # A newcomer's link names no page, or a stranger could have words of their choice mailed to any address.
    details = {**asker.details, "next": ""} if kind == JOIN else asker.details
    mail = Mail(kind, asked.email, asker.locale, asked.priority, details, invite_id=asked.id)
    outbox.add(change.tx, mail, change.now)


def issue(change: Change, secret: bytes, request_id: str) -> str:
    """Return a new code for a request. Its time starts now."""
    code = f"{secrets.randbelow(10**8):08d}"
    queries.set_code(change.tx, request_id, _code_hash(secret, request_id, code), change.now)
    return code


def _code_hash(secret: bytes, request_id: str, code: str) -> str:
    # With the home's secret, since whoever reads the database could try all 10**8 codes against a plain hash.
    return hmac.digest(secret, f"mail code\0{request_id}\0{code}".encode(), "sha256").hex()


def token_for(planet: Planet, browser: str, typed: str, address: str, now: float) -> str:
    """Return the token that a code stands for, the same one each time, or raise InputError."""
    invite = _check(planet, browser, typed, (SIGN_IN, JOIN), address, now)
    token = encode_base58(hmac.digest(planet.home.secret(), f"mail link\0{invite.id}\0{browser}".encode(), "sha256"))
    with planet.change(now, address) as change:
        if not invites.by_id(change.tx, invite.id, 0):
            raise InputError(WRONG_CODE)
        if not invites.ever_by_token(change.tx, token_hash(token)):
            copy = invite._replace(id=new_id(), expires=int(now) + LIFETIME, copy_of=invite.id)
            invites.insert(change.tx, copy, token_hash(token), now, None)
    return token


def for_change(planet: Planet, browser: str, typed: str, member_id: str, address: str, now: float) -> invites.Invite:
    """Return the invite that proves a member's new address, or raise InputError. The caller spends it."""
    return _check(planet, browser, typed, (_changing(member_id),), address, now)


def _check(
    planet: Planet, browser: str, typed: str, purposes: tuple[str, ...], address: str, now: float
) -> invites.Invite:
    """Return the invite of the request whose code this is. A wrong code costs each of this browser's codes a try."""
    code = re.sub(r"[\s.\u200b-\u200f\u2010-\u2015-]", "", unicodedata.normalize("NFKC", typed[:100]))
    if not re.fullmatch("[0-9]{8}", code):
        raise InputError(Phrase("The code has 8 digits. Type it as it is in the e-mail."))
    secret, wanted = planet.home.secret(), (token_hash(browser), now, LIFETIME, MAX_TRIES)
    if planet.database.query(queries.live_codes, *wanted):
        with planet.change(now, address) as change:
            codes = [each for each in queries.live_codes(change.tx, *wanted) if each[1] in purposes]
            for request_id, _, hashed in codes:
                is_right = hmac.compare_digest(hashed, _code_hash(secret, request_id, code))
                if is_right and (invite := invites.by_id(change.tx, request_id, 0)):
                    return invite
            for request_id, _, _ in codes:
                queries.count_try(change.tx, request_id)
    raise InputError(WRONG_CODE)
