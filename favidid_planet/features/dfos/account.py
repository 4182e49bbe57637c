"""Adding a DFOS identity on the account page."""

from __future__ import annotations

from ...errors import InputError
from ...phrase import Phrase
from ...web.pages import account
from ...web.pages.access import form_route
from ...web.pages.visit import Visit
from ...web.response import Response
from ...web.route import Who


def add(visit: Visit) -> Response:
    """Send the member to a signer. The callback then adds the identity, for this same session."""
    if not visit.planet.settings.is_on("dfos"):
        raise InputError(Phrase("This site does not offer that way of signing in."))
    from .sign_in_views import begin  # here, since it needs the extra

    return begin(visit.planet, visit.request, visit.value("signer"), "", session_id=visit.member.session_id)


ROUTE = form_route(Who.MEMBERS, "account", account.show, add)
