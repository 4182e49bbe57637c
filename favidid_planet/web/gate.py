"""GET /Favicond_/favidid/gate: the error document of every gate. The web server has refused, and this says why.

It never lets anyone in. At most it writes a marker that a live session is due, and sends the visitor back.
"""

from __future__ import annotations

from collections.abc import Mapping
from urllib.parse import parse_qsl, quote

from favidid_core.wire import DFOS_APP_PATH, GATE_HEADER, GATE_PATH, LOGIN_PATH

from ..accounts import sessions
from ..accounts.markers import areas_for
from ..accounts.planet import Planet
from ..errors import StoreError
from . import guard
from .addresses import local_path, with_query
from .auth import Notify
from .request import Request
from .response import Response, as_text, https_required, redirect, unavailable


def refused(planet: Planet, request: Request, notify: Notify) -> Response:
    try:
        response = _explain(planet, request, notify)
    except StoreError as error:
        response = unavailable(request, error)
    return response.with_headers((GATE_HEADER, "refused"))


def _explain(planet: Planet, request: Request, notify: Notify) -> Response:
    environ = request.environ
    # Apache asks for an error document by GET, and says in these what the visitor wanted.
    method = environ.get("REDIRECT_REQUEST_METHOD", request.method)
    request.refused = local_path(_wanted(environ)) or "/"
    is_page_load = method in ("GET", "HEAD") and request.wants_page
    if not request.domains:
        # To the sign-in page and not the folder, which behind a proxy that speaks plain HTTP would loop.
        secure = with_query(f"{planet.settings.domains[0]}{LOGIN_PATH}", next=request.target)
        return redirect(secure, status=302) if is_page_load else https_required()
    if request.refused.partition("?")[0] == DFOS_APP_PATH and "dfos" in planet.settings.methods:
        from . import dfos_app

        return dfos_app.describe(planet, request, notify)  # it is public, so a gate on / needs no exception for it
    ticket = sessions.resume(planet, sessions.code_at_gate(request.header("Cookie")), request.now)
    if ticket is None:
        return guard.signed_out(planet, request, is_page_load)
    areas = [value for name, value in parse_qsl(environ.get("QUERY_STRING", "")) if name == "area"]
    if not areas_for(ticket.member.groups).issuperset(areas):
        return guard.NOT_IN_GROUP
    if sessions.mend_markers(planet, ticket, areas, request.now):
        return redirect(request.target, status=307)
    message = (
        "You are signed in, but the web server refuses this page. Sign in again; if it lasts, tell the site's owner."
    )
    return as_text(403, message, cause="gate")


def _wanted(environ: Mapping[str, str]) -> str:
    """Passenger has it from our .htaccess, CGI has it anyway, and a proxy can send it."""
    given = (environ.get(name, "") for name in ("ORIGINAL_URI", "REQUEST_URI", "HTTP_X_ORIGINAL_URI"))
    address = next((each for each in given if each and not each.startswith(GATE_PATH)), "")
    return quote(address, safe="!$%&'()*+,/:;=?@[]", encoding="latin-1", errors="replace")
