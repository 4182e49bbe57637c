"""The routes behind links: describing one, signing in with one alone, and making and accepting a handoff.

A link's token comes in a header, which no other site can make a browser send, and which access logs leave out.
"""

from __future__ import annotations

from typing import Any

from favidid_core.errors import Reason, Refusal

from ..accounts import admission, handoffs, invites, nonces, sessions, throttle
from ..accounts.planet import Planet
from ..accounts.tokens import is_well_formed, token_hash
from ..errors import LimitReached
from ..store.invites import by_token
from ..store.sessions import signed_in_by_id
from .auth import BAD_NAME, applicant_in, name_in, send_signals
from .request import Request
from .response import Response, as_json, as_text, cookie


def describe(planet: Planet, request: Request) -> Response:
    token = request.header("F-Handoff")
    with planet.database.read() as tx:
        if not token:
            return as_json(200, invites.describe(tx, planet, request.header("F-Invite"), request.now))
        member = handoffs.offered(tx, token, request.now)
    if member is None:
        return as_json(200, {"state": "unknown" if is_well_formed(token) else "cut"})
    return as_json(200, {"state": "open", "member": member.id, "name": member.name})


def accept_invite(planet: Planet, request: Request) -> Response:
    """Start a session with a link alone, for a browser that cannot make or keep a key."""
    if (name := name_in(request)) is None:
        return BAD_NAME
    try:
        ticket = admit_without_key(planet, request, name=name)
    except Refusal as refusal:
        return as_text(403, "This link does not let you in.", ("F-Reason", refusal.reason.value))
    except LimitReached as limit:
        return as_text(429, str(limit), ("Retry-After", str(limit.retry_after)))
    body = {"id": ticket.member.id, "name": ticket.member.name}
    return as_json(200, body, cookie(request, ticket.code, ticket.member.expires))


def admit_without_key(planet: Planet, request: Request, **options: Any) -> sessions.Ticket:
    """Return the session for a link, or raise Refusal or LimitReached. `options` replace those in the headers."""
    applicant = applicant_in(request, "", nonces.unsigned(request.now), "")._replace(**options)
    try:
        # Checked first without the write lock, so that a flood does not hold up members.
        if not planet.database.query(by_token, token_hash(applicant.invite), request.now):
            raise Refusal(Reason.BAD_INVITE)
        admitted = admission.admit(planet, applicant, request.now)
    except Refusal as refusal:
        if applicant.invite:
            throttle.count_failure(planet, refusal.reason.value, "", address=request.address, now=request.now)
        raise
    if (ticket := send_signals(request, admitted, "")) is None:
        raise Refusal(Reason.PENDING)
    return ticket


def create_handoff(planet: Planet, request: Request) -> Response:
    member = request.member
    with planet.change(request.now, request.address) as change:
        if member.proved is None or not member.did or not signed_in_by_id(change.tx, member.session_id, change.now):
            return as_text(403, "Only a live session that a key signed for can be passed to a browser. Sign in again.")
        token = handoffs.create(change, member)
    return as_json(200, {"token": token, "expires": int(request.now) + handoffs.LIFETIME})


def accept_handoff(planet: Planet, request: Request) -> Response:
    token, ticket = request.header("F-Handoff"), None
    # Checked first without the write lock, so that a flood does not hold up members.
    with planet.database.read() as tx:
        offered = handoffs.offered(tx, token, request.now)
    if offered:
        with planet.change(request.now, request.address) as change:
            agent = request.header("User-Agent")
            ticket = handoffs.accept(
                change, token, agent=agent, zone_offset=request.zone_offset, replaces=request.codes
            )
    if ticket is None:
        return as_text(403, "This link was used, or is over a minute old. Run favidid open again.")
    request.notify("signed_in", ticket.member)
    return Response(204, (cookie(request, ticket.code, ticket.member.expires),))
