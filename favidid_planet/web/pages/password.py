"""The page on which someone's old Directory Privacy password becomes their invite."""

from __future__ import annotations

import time

from favidid_core.text import one_line
from favidid_core.wire import LOGIN_PATH

from ...accounts import old_passwords
from ...accounts.planet import Planet
from ...errors import LimitReached
from ...phrase import Phrase
from ...store.old_passwords import any_live
from ..addresses import local_path, with_query
from ..request import Request
from ..response import Response, redirect
from .rendering import render

_SAME_TIME = 0.5  # seconds that each answer takes at least, so that a known user name does not show
_WRONG = Phrase(
    "That user name and password do not work. They work only once, so if you have joined, sign in as usual."
)


def show(planet: Planet, request: Request) -> Response:
    is_sent, problem = request.method == "POST", None
    wanted = local_path(request.form_field("next") if is_sent else request.query.get("next", ""))
    login = with_query(request.mount + LOGIN_PATH, next=wanted)
    if not (is_sent or planet.database.query(any_live, request.now)):
        return redirect(login)
    user = one_line(request.form_field("username")) if is_sent else ""
    if is_sent:
        request.not_before = time.monotonic() + _SAME_TIME
        try:
            if link := old_passwords.redeem(planet, user, request.form_field("password"), request.address, request.now):
                return redirect(f"{login}#invite={link.token}")
            problem = _WRONG
        except LimitReached:
            problem = Phrase("There have been too many attempts from your network. Try again later.")
    return render(planet, request, "password.html", 400 if problem else 200, problem=problem, user=user, next=wanted)
