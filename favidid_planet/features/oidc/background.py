"""The work between requests: ending expired grants, and sending back-channel logouts."""

from __future__ import annotations

import os
import time
from http.client import HTTPException
from urllib.parse import urlsplit

from favidid_core.http_client import HttpClient, call_with_timeout
from favidid_core.origin import Origin

from ...accounts.planet import Change, Planet
from ...hosting.site_client import NoAnswer
from ...store.schedule import LONGEST_WAIT
from . import access, queries
from .oauth import issuer
from .queries import Logout
from .signing import Signer

_EVENT = "http://schemas.openid.net/event/backchannel-logout"
_TIMEOUT = 5  # seconds for an app's answer
_BATCH, _MAX_BATCHES = 20, 500
_CLAIM = 2 * _BATCH * _TIMEOUT  # seconds after which another process takes over from one that was killed
_MAX_TRIES = 30  # the waits double from a minute to an hour, so this is about a day


def run(planet: Planet, patience: float) -> str:
    """Send what is due, and return what went wrong, or ""."""
    down: dict[str, str] = {}  # the answer of each address that has failed. It is not asked again in this run
    problem = ""
    for _ in range(_MAX_BATCHES):
        with planet.change(time.time(), "") as change:
            expired = queries.expired_grants(change.tx, change.now, 10 * _BATCH)
            access.end(change, expired)
            batch, keys = _claim(change), queries.keys(change.tx)
        if not (batch or expired):
            break
        if not batch:
            continue
        signer = Signer(keys)
        for logout in batch:
            answer, may_retry = (down[logout.uri], True) if logout.uri in down else _send(planet, signer, logout)
            if may_retry:
                down[logout.uri] = answer
            if answer:
                problem = f"{logout.uri} was not told of a sign-out: {answer}"
            with planet.change(time.time(), "", durable=False) as change:
                _record(change, logout, answer, may_retry)
    return problem


def _claim(change: Change) -> list[Logout]:
    batch = queries.due_logouts(change.tx, change.now, change.now + 2 * LONGEST_WAIT, _BATCH)
    for logout in batch:
        queries.put_logout(change.tx, logout._replace(due=int(change.now) + _CLAIM))
    access.reschedule(change)
    return batch


def _send(planet: Planet, signer: Signer, logout: Logout) -> tuple[str, bool]:
    """Post a logout token. Return what went wrong or "", and whether a later try may succeed."""
    now, parts = int(time.time()), urlsplit(logout.uri)
    claims = {"iss": issuer(planet.settings), "aud": logout.app_id, "iat": now, "exp": now + 120}
    claims |= {"jti": os.urandom(16).hex(), "sub": logout.member_id, "sid": logout.id, "events": {_EVENT: {}}}
    body = f"logout_token={signer.sign('logout+jwt', claims)}".encode()
    client, path = HttpClient(Origin.parse(logout.uri)), (parts.path or "/") + (parts.query and f"?{parts.query}")
    headers = {"Content-Type": "application/x-www-form-urlencoded"}
    try:
        status = call_with_timeout(
            lambda: client.request("POST", path, headers, body, timeout=_TIMEOUT, max_bytes=0), _TIMEOUT
        ).status
    except (OSError, ImportError, HTTPException) as error:
        return str(NoAnswer(error)) or "timed out", True
    # 400 is the app's considered answer. Any other may be a host's firewall, or a moment of maintenance.
    return ("", False) if 200 <= status < 300 else (f"HTTP {status}", status != 400)


def _record(change: Change, logout: Logout, answer: str, may_retry: bool) -> None:
    if may_retry and logout.tries + 1 < _MAX_TRIES:
        due = int(change.now) + min(60 * 2**logout.tries, LONGEST_WAIT)
        queries.put_logout(change.tx, logout._replace(due=due, tries=logout.tries + 1, answer=answer))
    else:
        queries.delete_logout(change.tx, logout.id)
        if answer:
            change.log("app-not-told", None, f"{logout.uri}: {answer}")
    access.reschedule(change)
