"""Adding a wallet on the account page: first the text to sign, then its signature."""

from __future__ import annotations

from ...accounts import self_service
from ...errors import InputError
from ...phrase import Phrase
from ...web.pages import account
from ...web.pages.access import form_route
from ...web.pages.visit import Visit
from ...web.response import Response, as_json
from ...web.route import Who


def add(visit: Visit) -> Response:
    if not visit.planet.settings.is_on("wallet"):
        raise InputError(Phrase("This site does not offer that way of signing in."))
    from favidid_core.did_auth import Denied  # here, since these need the extra

    from . import challenges, sign_in
    from .transport import service_for

    service, member_id, now = service_for(visit.planet, visit.request), visit.member.id, visit.request.now
    try:
        did = challenges.accepted_did(service, visit.value("did"))
        if not (signature := visit.value("sig")):
            return as_json(200, {"text": sign_in.text_to_add(service, did, member_id, now)})
        nonce = sign_in.verify_adding(service, did, member_id, signature, now)
    except Denied as denied:
        problem = Phrase("The new key could not be checked (%(cause)s). Try again.", cause=denied.reason)
        raise InputError(problem) from denied
    taken = Phrase("That wallet belongs to another account here. Ask the site's owner.")
    with visit.change() as change:
        self_service.add_identity(
            change, visit.own_record(change.tx), sign_in.on_each_network(service, did), nonce, if_taken=taken
        )
    return Response(204)


ROUTE = form_route(Who.MEMBERS, "account", account.show, add)
