"""The work between requests: sending the outbox, and looking at the gates once an hour."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ...accounts.planet import Planet
from ...accounts.tokens import token_hash
from ...errors import InputError, SettingsError
from ...home import Home, chown_to_parent
from ...store import meta, schedule
from . import delivery, outbox, reminders
from .outbox import HOUR, Priority
from .settings import MailSettings

_SENDERS = 3  # at once. The first sends everything, and the others only codes, so that a slow mail delays no sign-in
_CHECKED = "mail-checked"


def run(planet: Planet, patience: float) -> str:
    """Send what is due, and return what went wrong, or ""."""
    problem = ""
    for _ in range(2):  # again, for a mail that came while the first sender was about to leave
        with _sender_slot(planet) as (number, slot):
            if number != 0:
                problem = delivery.deliver(planet, slot, Priority.DOUBTFUL) if number else ""
                break
            problem = _work(planet, slot, patience) or problem
        if not planet.database.query(schedule.is_due, "mail", time.time()):
            break
    return problem and f"Mail was not sent, and stays in the outbox. {problem}"


def _work(planet: Planet, slot: str, patience: float) -> str:
    deadline = time.monotonic() + 10 * patience
    while True:
        reminders.queue(planet)
        problem = delivery.deliver(planet, slot)
        if _check_hourly(planet):
            problem = delivery.deliver(planet, slot) or problem
        with planet.change(now := time.time(), "") as change:
            due = delivery.next_due(change.tx, planet, now)
            next_check = int(meta.get(change.tx, _CHECKED) or 0) + HOUR
            schedule.set_due(change.tx, "mail", min(next_check, due or next_check))
        if due is None or due > now + patience or not _wait_until_due(planet, deadline):
            return problem


def _wait_until_due(planet: Planet, deadline: float) -> bool:
    """Return True once there is work, or False at the deadline, or when the owner has changed the settings."""
    with suppress(SettingsError):
        while time.monotonic() < deadline:
            time.sleep(1)
            if Home(planet.home.path).settings.of(MailSettings) != planet.settings.of(MailSettings):
                break
            if planet.database.query(schedule.is_due, "mail", time.time()):
                return True
    return False


def _check_hourly(planet: Planet) -> bool:
    """Clear old mail, and look at the gates' files, if an hour has passed. Return whether it had."""
    if abs(time.time() - int(planet.database.query(meta.get, _CHECKED) or 0)) < HOUR:
        return False
    with planet.change(time.time(), "") as change:
        meta.put(change.tx, _CHECKED, str(int(change.now)))
        outbox.sweep(change.tx, change.now)
    if planet.markers.stamp() and planet.home.docroot():
        from ...hosting import monitor  # here, since most runs only send
        from ...hosting.gates import Gates

        with suppress(InputError, OSError):  # the admin page and the doctor report that
            gates = Gates(planet, lambda: planet.change(time.time(), ""))
            if not gates.load()[1]:  # a gate that is being tested is not in place yet
                monitor.announce(gates, monitor.problems(gates, seconds=10))
    return True


@contextmanager
def _sender_slot(planet: Planet) -> Iterator[tuple[int | None, str]]:
    """Yield the number and the name of the first free slot. It is a lock on a file, which ends even with kill -9.

    The slots bound the processes. Claims in the database keep senders apart, also where files cannot be locked.
    """
    for number in range(_SENDERS):
        try:
            descriptor = _lock(path := planet.home.file(f"mail-{number}.lock"))
        except BlockingIOError:
            continue
        except (OSError, ImportError):
            yield 0, ""
            return
        try:
            yield number, token_hash(f"{os.uname().nodename} {path}")[:16]
        finally:
            os.close(descriptor)
        return
    yield None, ""


def _lock(path: str) -> int:
    import fcntl  # here, since Windows has none

    descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)
    try:
        chown_to_parent(path)
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        os.close(descriptor)
        raise
    return descriptor
