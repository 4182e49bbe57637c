"""Adding a wallet on the account page: first the text to sign, then its signature."""

from __future__ import annotations

from favidid_core.did_auth import Denied

from ...accounts import self_service
from ...errors import InputError
from ...methods.did_auth import challenges, sign_in
from ...phrase import Phrase
from ..did_auth_bearer import service_for
from ..response import Response, as_json
from .visit import Visit


def add(visit: Visit) -> Response:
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
