"""The routes about the current session: who is signed in, a proxy's check, and signing out."""

from __future__ import annotations

from urllib.parse import parse_qsl

from ..accounts import members, sessions
from ..accounts.planet import Planet
from ..errors import InputError
from . import csrf, guard
from .addresses import local_path
from .auth import sign_out
from .request import Request
from .response import Response, as_json, as_text, cookie, redirect


def me(planet: Planet, request: Request) -> Response:
    member = request.member
    body = {"id": member.id, "name": member.name, "did": member.did, "groups": member.groups, "expires": member.expires}
    body |= {"email": member.email, "email_verified": member.email_verified}
    fresh = ("F-Fresh", str(sessions.fresh_for(member, request.now)))
    return as_json(200, body, ("F-CSRF", csrf.token(planet, member)), fresh)


def check(planet: Planet, request: Request) -> Response:
    """Tell a reverse proxy whether to let a request in. It runs the guard itself, for the groups in the query."""
    query = parse_qsl(request.environ.get("QUERY_STRING", ""), keep_blank_values=True)
    # A typo such as groups=board, or an empty variable in the proxy's settings, must not let every member in.
    try:
        if any(name != "group" for name, _ in query):
            raise InputError("The only query that this address takes is a group, like this: check?group=board")
        groups = members.clean_groups(value for _, value in query)
    except InputError as error:
        return as_text(403, str(error))
    member = guard.require(planet, request, groups)
    if isinstance(member, Response):
        return member
    return Response(
        204, (("Remote-User", member.id), ("Remote-Name", member.name), ("Remote-Groups", ",".join(member.groups)))
    )


def logout(planet: Planet, request: Request) -> Response:
    sign_out(planet, request, request.member)
    forget = cookie(request, "", 0)
    if request.wants_page:
        return redirect(local_path(request.form_field("next")) or request.mount + "/", forget)
    return Response(204, (forget,))
