"""GET /Favicond_/favidid/gate: the page that tells a visitor why a gate refused them.

On Apache it is the error document. LiteSpeed redirects to it, with the refused address in `from`.
It never lets anyone in. At most it writes a live session's missing marker or a new stamp, and sends the visitor back.
"""

from __future__ import annotations

from urllib.parse import parse_qsl

from favidid_core.wire import GATE_HEADER, GATE_PATH, PREFIX

from ..accounts import sessions
from ..accounts.markers import areas_for
from ..accounts.planet import Planet
from ..errors import StoreError
from . import refusals
from .addresses import as_url, local_path
from .gate_sync import sync_gates
from .request import Request
from .response import Response, as_text, cookie, redirect, set_cookie, unavailable
from .route import Route, Who

_SENT_BACK = "favidid-sent-back"  # a cookie that ends the loop, if the web server goes on refusing


def refused(planet: Planet, request: Request) -> Response:
    try:
        response = _explain(planet, request)
    except StoreError as error:
        response = unavailable(request, error)
    return response.with_headers((GATE_HEADER, "refused"))


def _explain(planet: Planet, request: Request) -> Response:
    # All that follows `from` is the address, with its own query.
    query, is_redirect, address = f"&{request.environ.get('QUERY_STRING', '')}".partition("&from=")
    request.refused = local_path(as_url(address or _wanted(request))) or "/"
    # Apache asks for an error document by GET, and says in a variable what the visitor used.
    method = request.variable("REDIRECT_REQUEST_METHOD") or request.variable("SSL_FAVIDID_METHOD")
    to_page = request.is_page_load(method)
    if not request.domains:
        return refusals.over_plain_http(planet, request, to_page)
    was_out_of_sync = sync_gates(planet, request)
    # A feature's aliases are public, so a gate on / needs no exception for them.
    for feature in planet.settings.features:
        if path := feature.aliases.get(request.refused.partition("?")[0]):
            route: Route = feature.hook("routes").find(planet, path)
            if route.who is Who.ANYONE:
                return route.view(planet, request)
    code = "" if request.header("F-Probe") else sessions.code_at_gate(request.header("Cookie"))
    if (ticket := sessions.ticket_for_code(planet, code, request.now)) is None:
        return refusals.signed_out(planet, request, to_page)
    areas = [value for name, value in parse_qsl(query) if name == "area"]
    if not areas_for(ticket.member.groups).issuperset(areas):
        return refusals.NOT_IN_GROUP
    if restamped := sessions.restamp(planet, ticket, request.zone_offset, request.now):
        if request.header("User-Agent").startswith("FaviDiD-Edge/"):  # it takes a code only from a sign-in
            return refusals.signed_out(planet, request, to_page)
        return redirect(request.target, cookie(request, *restamped, brief=sessions.is_brief(ticket.member)), status=307)
    if sessions.repair_markers(planet, ticket, areas, request.now):
        return redirect(request.target, status=307)
    # The refusal may be out of date. After a redirect, another request may have made the marker, or it was Word's.
    if (was_out_of_sync or is_redirect) and not request.cookie(_SENT_BACK):
        return redirect(request.target, set_cookie(request, _SENT_BACK, "1", 3, path=GATE_PATH), status=307)
    message = "You are signed in, but the web server refuses this page. Sign in again, or tell the site's owner."
    return as_text(403, message, cause="gate")


def _wanted(request: Request) -> str:
    """Return the address that was refused. Passenger has it from our .htaccess, CGI always, and a proxy can send it."""
    given = map(request.variable, ("ORIGINAL_URI", "REQUEST_URI", "HTTP_X_ORIGINAL_URI"))
    return next((each for each in given if each and not each.startswith(PREFIX)), "")
