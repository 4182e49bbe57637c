"""The routes behind links: describing an invite or a handoff, and making and accepting a handoff.

A link's token comes in a header, which no other site can make a browser send, and which access logs leave out.
"""

from __future__ import annotations

from ..accounts import handoffs, invites
from ..accounts.planet import Planet
from ..accounts.tokens import is_well_formed
from ..store.sessions import signed_in_by_id
from .request import Request
from .response import Response, as_json, as_text, cookie


def describe(planet: Planet, request: Request) -> Response:
    token = request.header("F-Handoff")
    with planet.database.read() as tx:
        if not token:
            return as_json(200, invites.describe(tx, request.header("F-Invite"), request.now))
        member = handoffs.offered(tx, token, request.now)
    if member is None:
        return as_json(200, {"state": "unknown" if is_well_formed(token) else "cut"})
    return as_json(200, {"state": "open", "member": member.id, "name": member.name})


def create_handoff(planet: Planet, request: Request) -> Response:
    member = request.member
    with planet.change(request.now, request.address) as change:
        if member.proved is None or not signed_in_by_id(change.tx, member.session_id, change.now):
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
