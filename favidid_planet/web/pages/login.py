"""The sign-in page. Its script is the Edge; this only says what the site is called and who may join."""

from __future__ import annotations

from contextlib import suppress

from favidid_core.wire import LOGIN_PATH

from ...accounts.planet import Planet
from ...errors import StoreError
from ...store.old_passwords import any_live
from .. import guard
from ..addresses import address_after_from, fragment_in, local_path, with_query
from ..request import Request
from ..response import Response, redirect
from .landing import landing
from .rendering import render


def show(planet: Planet, request: Request) -> Response:
    query, (first, *others) = request.query, request.domains
    if (address := address_after_from(request.environ.get("QUERY_STRING", ""))) is not None:
        return redirect(with_query(request.mount + LOGIN_PATH, next=address), status=302)
    wanted = query.get("next", "")
    if found := fragment_in(request.route_path) or fragment_in(wanted):
        address = with_query(request.mount + LOGIN_PATH, next=wanted.partition(found[0])[0])
        return redirect(f"{address}#{found[1].lower()}={found[2]}", status=302)
    # A browser keeps keys for one origin, so www. would look like a lost key. If the web server sends the visitor
    # straight back, `moved` ends the loop.
    host = request.header("Host").lower()
    if "moved" not in query and host != first.domain and host in (other.domain for other in others):
        kept = {name: query.get(name) for name in ("next", "again", "done")}
        return redirect(with_query(f"{first}{request.mount}{LOGIN_PATH}", **kept, moved=1), status=302)
    return page(planet, request)


def page(planet: Planet, request: Request, *, is_static: bool = False) -> Response:
    """Render the page. A static one serves every address, so its script fills in what depends on `next`."""
    wanted = (query := request.query).get("next", "")
    local, me = local_path(wanted), None if "again" in query else guard.identify(planet, request)
    return render(
        planet,
        request,
        "login.html",
        me=me,
        is_static=is_static,
        landing=landing(planet, request.mount, me.groups if me else ()),
        enrolment=planet.home.enrolment(),
        origins=request.domains,
        next=local,
        has_old_passwords=not me and _has_old_passwords(planet, request),
        foreign=wanted and not local,
        done=query.get("done"),
    )


def _has_old_passwords(planet: Planet, request: Request) -> bool:
    with suppress(StoreError):  # signing in says so
        return planet.database.query(any_live, request.now)
    return False
