"""Which mail each of the login's events leads to."""

from __future__ import annotations

from ...accounts import invites
from ...accounts.members import OWNER
from ...accounts.planet import Change, Event
from ...email_address import as_email
from ...settings import Settings
from ...store.database import Tx
from ...store.members import Member, active_in, notes
from . import addresses, outbox, reminders
from .outbox import DAY, HOUR, Mail, Priority

_NOTICES_AN_HOUR = 3  # of one kind to one address. Further ones become a single mail, an hour later


def handle(change: Change, settings: Settings, event: Event) -> None:
    member = event.member
    if member is None:
        if event.name == "gates-open":
            _warn_of_gates(change, settings, event)
    elif event.name == "ends-changed":
        reminders.reschedule(change, member)
    elif event.name == "join-requested":
        note = notes(change.tx, [member.id]).get(member.id, "")
        details = {"name": member.name, "email": member.email or "", "note": note, "mount": event.mount}
        for email, locale in owners(change.tx, settings).items():
            _notify(change, Mail(event.name, email, locale, Priority.NOTICE, details))
    elif member.email:
        _tell_member(change, settings, event, member, member.email)


def _tell_member(change: Change, settings: Settings, event: Event, member: Member, email: str) -> None:
    details = {"name": member.name, "mount": event.mount}
    mail = Mail(event.name, email, addresses.locale_of(change.tx, member), Priority.NOTICE, details, member.id)
    if event.name == "invited":
        outbox.add(change.tx, mail._replace(priority=Priority.INVITE, invite_id=event.detail), change.now)
    elif event.name == "key-added":
        _notify(change, mail._replace(details={**mail.details, "device": event.detail}))
    # An address that an owner corrects may have been a stranger's.
    elif event.name == "email-changed" and member.email_verified:
        _notify(change, mail._replace(details={**mail.details, "email": event.detail}))
    elif event.name == "declined" and member.email_verified:
        _notify(change, mail._replace(member_id=None))  # it must outlive the member
    elif event.name == "approved" and member.email_verified:
        needs_link = (addresses.can_sign_in(settings, member) or not member.keys) and member.has_access(change.now)
        link = invites.create(change, settings, member=member) if needs_link else None
        outbox.add(change.tx, mail._replace(invite_id=link.id if link else None), change.now)


def owners(tx: Tx, settings: Settings) -> dict[str, str]:
    """Return the owners' addresses, each with its language. If no owner has one, the setting `contact` stands in."""
    everyone = active_in(tx, OWNER)
    found = {each.email: each.locale or "" for each in everyone if each.email}
    if not found and (contact := as_email(settings.contact)):
        return {contact: next((each.locale for each in everyone if each.locale), "")}
    return found


def _warn_of_gates(change: Change, settings: Settings, event: Event) -> None:
    """Tell each owner of each gate once a day."""
    for email, locale in owners(change.tx, settings).items():
        earlier = outbox.recent(change.tx, event.name, email, change.now - DAY)
        known = {path for each in earlier for path in each.details["paths"].split("\n")}
        if not known.issuperset(event.detail.split("\n")):
            details = {"paths": event.detail, "mount": event.mount}
            outbox.add(change.tx, Mail(event.name, email, locale, Priority.NOTICE, details), change.now)


def _notify(change: Change, mail: Mail) -> None:
    earlier = outbox.recent(change.tx, mail.kind, mail.recipient, change.now - HOUR)
    if len(earlier) < _NOTICES_AN_HOUR:
        outbox.add(change.tx, mail, change.now)
    elif not any("is_last" in each.details and each.state == "waiting" for each in earlier):
        outbox.add(change.tx, mail._replace(details={**mail.details, "is_last": "yes"}), change.now, delay=HOUR)
