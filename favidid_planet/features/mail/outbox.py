"""The outbox. A row says what to write to whom, and holds no token: that is made at the moment of sending."""

from __future__ import annotations

import json
from collections.abc import Mapping
from enum import IntEnum
from typing import Any, NamedTuple

from favidid_core.json_reader import read_json

from ...accounts.tokens import new_id
from ...store import schedule
from ...store.database import Tx, Window
from ...store.expiring import CLOCK_SLACK

HOUR, DAY = 3600, 86400


class Priority(IntEnum):
    SIGN_IN = 0
    DOUBTFUL = 1  # a code that a stranger may have asked for
    NOTICE = 2
    INVITE = 3


class Mail(NamedTuple):
    kind: str  # one of those in letters.py
    recipient: str
    locale: str
    priority: int
    details: Mapping[str, str] = {}
    member_id: str | None = None
    invite_id: str | None = None  # the invite of which it carries a copy
    # Of a stored one:
    id: int = 0
    state: str = "waiting"
    created: int = 0
    due: int = 0
    tries: int = 0
    answer: str = ""  # why the last try failed. Empty while it is being sent
    claimed_by: str = ""  # the sender's slot, meanwhile


_SELECT = f"SELECT {', '.join(Mail._fields)} FROM outbox "
# A time that is hours off was set while the clock was ahead.
_IS_DUE = f"state = 'waiting' AND priority <= ? AND (due <= ? OR due > ? + {2 * HOUR})"


def _mail(row: Any) -> Mail:
    return Mail(*row)._replace(details=read_json(row[4]))


def add(tx: Tx, mail: Mail, now: float, delay: int = 0) -> None:
    stored = mail._replace(priority=int(mail.priority), created=int(now), due=int(now) + delay)._asdict()
    stored["details"] = json.dumps(mail.details)
    del stored["id"]
    tx.execute(f"INSERT INTO outbox ({', '.join(stored)}) VALUES ({','.join('?' * len(stored))})", [*stored.values()])
    schedule.set_due(tx, "mail", now)


def due(tx: Tx, now: float, lowest: int, most: int = 1) -> list[Mail]:
    """Return the mails whose turn it is, down to this priority."""
    query = f"{_SELECT} WHERE {_IS_DUE} ORDER BY priority, due, id LIMIT ?"
    return [_mail(row) for row in tx.execute(query, (int(lowest), int(now), int(now), most))]


def next_due(tx: Tx) -> dict[int, int]:
    """Return when the first mail of each priority is due."""
    return dict(tx.execute("SELECT priority, min(due) FROM outbox WHERE state = 'waiting' GROUP BY priority"))


def update(tx: Tx, mail: Mail) -> None:
    query = "UPDATE outbox SET state = ?, due = ?, tries = ?, answer = ?, claimed_by = ?, details = ? WHERE id = ?"
    tx.execute(
        query, (mail.state, mail.due, mail.tries, mail.answer, mail.claimed_by, json.dumps(mail.details), mail.id)
    )


def has_claims(tx: Tx, slot: str) -> bool:
    return bool(tx.execute("SELECT 1 FROM outbox WHERE state = 'waiting' AND claimed_by = ?", (slot,)).fetchall())


def release_claims(tx: Tx, slot: str) -> None:
    tx.execute("UPDATE outbox SET due = created, claimed_by = '' WHERE state = 'waiting' AND claimed_by = ?", (slot,))


def delete(tx: Tx, mail_id: int) -> None:
    tx.execute("DELETE FROM outbox WHERE id = ?", (mail_id,))


def delete_failed(tx: Tx) -> None:
    tx.execute("DELETE FROM outbox WHERE state = 'failed'")


def retry(tx: Tx, now: float, *, failed_too: bool) -> None:
    """Make the mails that wait for another try due at once."""
    # All by the same time, which keeps their order.
    query = "UPDATE outbox SET due = due - ? WHERE state = 'waiting' AND answer <> '' AND due > ?"
    tx.execute(query, (HOUR, int(now)))
    if failed_too:
        # Not the codes, for which nobody is waiting any more.
        query = "UPDATE outbox SET state = 'waiting', due = ?, created = ? WHERE state = 'failed' AND priority > ?"
        tx.execute(query, (int(now), int(now), int(Priority.DOUBTFUL)))
    schedule.set_due(tx, "mail", now)


def unsent(tx: Tx, window: Window) -> list[Mail]:
    query = f"{_SELECT} WHERE state <> 'sent' ORDER BY state, priority, id LIMIT ? OFFSET ?"
    return [_mail(row) for row in tx.execute(query, window)]


def unsent_invites(tx: Tx, since: int) -> int:
    query = "SELECT count(*) FROM outbox WHERE state IN ('waiting', 'failed') AND kind = 'invited' AND created >= ?"
    return int(tx.execute(query, (since,)).fetchone()[0])


def recent(tx: Tx, kind: str, recipient: str, since: float) -> list[Mail]:
    """Return the mails of one kind for one address that were queued since then, or still wait."""
    query = f"{_SELECT} WHERE recipient = ? AND kind = ? AND (created > ? OR state = 'waiting')"
    return [_mail(row) for row in tx.execute(query, (recipient, kind, int(since)))]


class Summary(NamedTuple):
    waiting: int
    failed: int
    answer: str  # of the latest try that failed, if that mail is still here


def summary(tx: Tx) -> Summary:
    counts = dict(tx.execute("SELECT state, count(*) FROM outbox GROUP BY state"))
    query = "SELECT answer FROM outbox WHERE state <> 'sent' AND answer <> '' ORDER BY due DESC LIMIT 1"
    return Summary(counts.get("waiting", 0), counts.get("failed", 0), (tx.execute(query).fetchone() or [""])[0])


def count_send(tx: Tx, now: float) -> str:
    """Count one mail towards the hourly limit, and return the id by which to take that back."""
    tx.execute("INSERT INTO mail_sends VALUES (?,?)", (send_id := new_id(), int(now)))
    return send_id


def uncount_send(tx: Tx, send_id: str) -> None:
    tx.execute("DELETE FROM mail_sends WHERE id = ?", (send_id,))


def sends(tx: Tx, now: float) -> list[int]:
    """Return when each mail of the last hour was handed over, the latest first."""
    query = "SELECT created FROM mail_sends WHERE created >= ? AND created <= ? ORDER BY created DESC"
    return [row[0] for row in tx.execute(query, (int(now) - HOUR, int(now) + CLOCK_SLACK))]


def sweep(tx: Tx, now: float) -> None:
    tx.execute("DELETE FROM mail_sends WHERE created < ?", (int(now) - DAY,))
    for state, kept in (("sent", DAY), ("failed", 30 * DAY)):
        tx.execute("DELETE FROM outbox WHERE state = ? AND due < ?", (state, int(now) - kept))
