"""The page behind a plain link to sign out. It only asks, since any site or mail scanner can follow a link."""

from __future__ import annotations

from favidid_core.wire import LOGIN_PATH

from ...accounts.planet import Planet
from .. import csrf, guard
from ..addresses import local_path, with_query
from ..request import Request
from ..response import Response, redirect
from .rendering import render


def ask(planet: Planet, request: Request) -> Response:
    signed_out, wanted = (
        with_query(request.mount + LOGIN_PATH, done="signed-out"),
        local_path(request.query.get("next", "")),
    )
    member = guard.require(planet, request)
    if isinstance(member, Response):
        return redirect(signed_out) if member.status == 401 else member
    values = {"next": wanted or signed_out, "back": wanted or request.mount + "/"}
    return render(planet, request, "sign_out.html", me=member, csrf=csrf.token(planet, member), **values)
