"""Sending what is in the outbox.

A mail is claimed in one transaction, sent with no lock held, and marked in a second. A sender that is killed in between
leaves it claimed until its slot is next taken, or for three minutes. It then goes again, so it may arrive twice.
"""

from __future__ import annotations

import time
from typing import NamedTuple

from ...accounts.invites import members_for
from ...accounts.planet import Change, Planet
from ...accounts.tokens import new_id, new_token, token_hash
from ...email_address import as_email
from ...errors import InputError
from ...phrase import Phrase
from ...store import invites
from ...store.database import Tx
from ...store.members import by_email
from ...web.pages.landing import landing
from . import addresses, codes, limits, message, outbox, reminders, transport
from .events import owners
from .letters import LETTERS, Values
from .outbox import DAY, Mail, Priority
from .settings import MailSettings
from .transport import NotSent, Transport

_CLAIM = 180  # seconds
_BACKOFF = (5, 15, 30, 60, 300, 900)  # seconds after each failure, and the last from then on
_MAX_WAIT = 7 * DAY
_MOST_AT_ONCE = 10_000
_MOST_UNSURE = 3  # tries after which nobody knew whether the mail had left
_TOO_LATE = "It could not be sent in time."
_ENDED = "Its link was ended before it could be sent. Send a new one."


class _Claim(NamedTuple):
    mail: Mail
    message: bytes
    send_id: str
    copy_id: str | None


def _lowest_allowed(tx: Tx, planet: Planet, lowest: int, now: float) -> int:
    """Return the lowest priority that the hourly limit has room for, or -1."""
    sends, limit = outbox.sends(tx, now), planet.settings.of(MailSettings).mail_limit
    return max((each for each in Priority if each <= lowest and not limits.free_at(sends, limit, each)), default=-1)


def _due(tx: Tx, planet: Planet, lowest: int, now: float, most: int = 1) -> list[Mail]:
    return outbox.due(tx, now, _lowest_allowed(tx, planet, lowest, now), most)


def next_due(tx: Tx, planet: Planet, now: float) -> int | None:
    """Return when the next mail may go, or None if none waits."""
    sends, limit = outbox.sends(tx, now), planet.settings.of(MailSettings).mail_limit
    times = (max(due, limits.free_at(sends, limit, priority)) for priority, due in outbox.next_due(tx).items())
    return min(times, default=None)


def deliver(planet: Planet, slot: str, lowest: int = Priority.INVITE) -> str:
    """Send the mails that are due, down to this priority. Return the answer to the last one that failed, or "".

    `slot` names a lock that the caller holds, so that any claim in that name is a dead sender's. It may be empty.
    """
    if slot and planet.database.query(outbox.has_claims, slot):
        with planet.change(time.time(), "") as change:
            outbox.release_claims(change.tx, slot)
    with planet.database.read() as tx:
        if not _due(tx, planet, lowest, time.time()):
            return ""
    problem = ""
    try:
        with transport.connect(planet.settings) as server:
            for _ in range(_MOST_AT_ONCE):
                if not (claim := _claim_next(planet, slot, lowest)):
                    break
                problem = _send(planet, server, claim) or problem
    except NotSent as error:
        with planet.change(time.time(), "") as change:
            for mail in _due(change.tx, planet, lowest, change.now, _MOST_AT_ONCE):
                _postpone(change, mail, str(error))
        return str(error)
    return problem


def _claim_next(planet: Planet, slot: str, lowest: int) -> _Claim | None:
    with planet.change(time.time(), "") as change:
        for _ in range(_MOST_AT_ONCE):
            if not (due := _due(change.tx, planet, lowest, change.now)):
                break
            if claim := _prepare(change, planet, mail := due[0]._replace(claimed_by="")):
                outbox.update(change.tx, mail._replace(due=int(change.now) + _CLAIM, answer="", claimed_by=slot))
                return claim
    return None


def _prepare(change: Change, planet: Planet, mail: Mail) -> _Claim | None:
    """Write a mail with its code and link, or take it out of the queue if it should no longer go."""
    values, copy_id = Values(planet.settings, mail), None
    found = invites.original(change.tx, mail.invite_id) if mail.invite_id else None
    if _is_too_late(mail, change.now) or (mail.invite_id and not found):
        _give_up(change, mail, mail.answer)
        return None
    if mail.kind == reminders.KIND and not reminders.is_current(change, mail):
        outbox.delete(change.tx, mail.id)
        return None
    if found:
        invite, lifetime, made_with = found
        people = members_for(change.tx, planet.settings, invite)
        is_stale = (invite.member_id or mail.kind == limits.SIGN_IN) and all(mail.recipient != m.email for m in people)
        if is_stale or invite.uses_left <= 0:
            # A link also ends with its maker's key, and then someone is still waiting for theirs.
            if not is_stale and invite.member_id and people[0].is_new and people[0].status == "active":
                _fail(change, mail, _ENDED)
            else:
                outbox.delete(change.tx, mail.id)
            return None
        if invite.is_for_address:
            lifetime = codes.LIFETIME
            values = values._replace(code=codes.issue(change, planet.home.secret(), invite.id))
        if mail.kind != "new-address":
            token, copy_id = new_token(), new_id()
            copy = invite._replace(
                id=copy_id, expires=int(change.now) + lifetime, email=mail.recipient, copy_of=invite.id
            )
            invites.insert(change.tx, copy, token_hash(token), change.now, made_with)
            values = values._replace(token=token, expires=copy.expires)
            if invite.member_id and addresses.can_sign_in(planet.settings, people[0]):
                values = values._replace(way_back=landing(planet, values.get("mount"), people[0].groups))
    return _Claim(mail, _written(change.tx, values), outbox.count_send(change.tx, change.now), copy_id)


def _written(tx: Tx, values: Values) -> bytes:
    settings, mail = values.settings, values.mail
    sharing = by_email(tx, mail.recipient)
    # Only members learn an owner's own address.
    is_member = any(each.status == "active" for each in sharing)
    reply_to = as_email(settings.contact) or (next(iter(owners(tx, settings)), None) if is_member else None)
    locale = mail.locale or next((each.locale for each in sharing if each.locale), "")
    return message.as_bytes(settings, LETTERS[mail.kind](values), mail.recipient, locale, reply_to)


def _send(planet: Planet, server: Transport, claim: _Claim) -> str:
    """Send a claimed mail, and record the result. Return why it failed, or raise NotSent if the others would too."""
    mail = claim.mail
    try:
        server.send(message.sender(planet.settings), mail.recipient, claim.message)
    except NotSent as error:
        with planet.change(time.time(), "") as change:
            _record_failure(change, claim, error)
        if error.scope == "server":
            raise
        return str(error)
    with planet.change(time.time(), "") as change:
        kept = {"paths": mail.details["paths"]} if "paths" in mail.details else {}  # the rest may be personal
        outbox.update(change.tx, mail._replace(state="sent", due=int(change.now), answer="", details=kept))
    return ""


def _record_failure(change: Change, claim: _Claim, error: NotSent) -> None:
    mail, unsure = claim.mail, int(claim.mail.details.get("unsure", 0)) + error.may_have_left
    if not error.may_have_left:
        outbox.uncount_send(change.tx, claim.send_id)
        invites.delete(change.tx, claim.copy_id or "")
    if error.scope == "never" or unsure >= _MOST_UNSURE:
        _fail(change, mail, f"{error} It may have arrived all the same." if error.may_have_left else str(error))
        return
    # It goes behind the others, in case it is the cause. One that may have arrived waits longer.
    mail = mail._replace(details={**mail.details, "unsure": str(unsure)})
    _postpone(change, mail, str(error), extra=60 if error.may_have_left else int(error.scope == "server"))


def _fail(change: Change, mail: Mail, answer: str) -> None:
    outbox.update(change.tx, mail._replace(state="failed", due=int(change.now), answer=answer))


def _postpone(change: Change, mail: Mail, answer: str, extra: int = 0) -> None:
    if _is_too_late(mail, change.now):
        _give_up(change, mail, answer)
        return
    due = int(change.now) + _BACKOFF[min(mail.tries, len(_BACKOFF) - 1)] + extra
    outbox.update(change.tx, mail._replace(due=due, tries=mail.tries + 1, answer=answer))


def _is_too_late(mail: Mail, now: float) -> bool:
    """Return whether to stop trying. Only a code ends by waiting for its turn; other mail ends after failures."""
    if mail.priority <= Priority.DOUBTFUL:
        return now > mail.created + codes.MAX_WAIT
    return now > mail.created + _MAX_WAIT and mail.tries >= 2 * len(_BACKOFF)


def _give_up(change: Change, mail: Mail, answer: str) -> None:
    _fail(change, mail, f"{_TOO_LATE} {answer}".strip())
    if mail.priority <= Priority.DOUBTFUL:
        invites.end(change.tx, mail.invite_id or "")  # so that it does not count against its address


def send_test(planet: Planet, recipient: str, locale: str = "") -> str:
    """Send a test mail at once, and return the server's answer, or raise NotSent or InputError."""
    with transport.connect(planet.settings) as server:
        with planet.change(time.time(), "") as change:
            if _lowest_allowed(change.tx, planet, Priority.SIGN_IN, change.now) < 0:
                raise InputError(Phrase("The site has sent as many mails this hour as mail_limit allows. Try later."))
            send_id = outbox.count_send(change.tx, change.now)
            written = _written(change.tx, Values(planet.settings, Mail("test", recipient, locale, Priority.SIGN_IN)))
        try:
            server.send(message.sender(planet.settings), recipient, written)
        except NotSent:
            with planet.change(time.time(), "") as change:
                outbox.uncount_send(change.tx, send_id)
            raise
        return server.answer
