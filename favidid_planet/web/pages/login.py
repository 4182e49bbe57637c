"""The sign-in page. Its script is the Edge; this only says what the site is called and who may join."""

from __future__ import annotations

from favidid_core.wire import LOGIN_PATH

from ...accounts.planet import Planet
from .. import guard
from ..addresses import local_path, with_query
from ..request import Request
from ..response import Response, redirect
from .rendering import render


def show(planet: Planet, request: Request) -> Response:
    query, (first, *others) = request.query, request.domains
    wanted = query.get("next", "")
    # A browser keeps keys for one origin, so www. would look like a lost key. If the web server sends the visitor
    # straight back, `moved` ends the loop.
    host = request.header("Host").lower()
    if "moved" not in query and host != first.domain and host in (other.domain for other in others):
        kept = {name: query.get(name) for name in ("next", "again", "done")}
        return redirect(with_query(f"{first}{request.mount}{LOGIN_PATH}", **kept, moved=1), status=302)
    local = local_path(wanted)
    return render(
        planet,
        request,
        "login.html",
        me=None if "again" in query else guard.identify(planet, request),
        enrolment=planet.home.enrolment(),
        origins=request.domains,
        next=local,
        foreign=wanted and not local,
        done=query.get("done"),
    )
