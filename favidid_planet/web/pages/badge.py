"""What the line that owners paste into their own pages says. `badge.js` shows it."""

from __future__ import annotations

from favidid_core.wire import PREFIX

from ...accounts.planet import Planet
from ...phrase import Phrase
from .. import guard
from ..addresses import local_path, with_query
from ..request import Request
from ..response import Response, as_json
from . import language


def describe(planet: Planet, request: Request) -> Response:
    member, here = guard.identify(planet, request), local_path(request.query.get("next", ""))
    base, gettext = f"{request.mount}{PREFIX}favidid/", language.catalogue(language.choose(request)).gettext
    parts = [(Phrase("Sign in"), with_query(base + "login", next=here))]
    if member:
        parts = [
            (Phrase("Signed in as %(name)s", name=member.name), ""),
            (Phrase("Account"), base + "account"),
            (Phrase("Sign out"), with_query(base + "logout", next=here)),
        ]
    return as_json(200, {"parts": [{"text": text.translated(gettext), "href": href} for text, href in parts]})
