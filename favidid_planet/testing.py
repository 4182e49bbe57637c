"""For the tests of a Flask app that uses FaviDiD."""

from __future__ import annotations

import time
from collections.abc import Iterable

from flask.testing import FlaskClient
from nacl.signing import SigningKey

from favidid_core.did import Did
from favidid_core.wire import CODE

from .accounts import admission, members, nonces
from .accounts.sessions import SignedIn
from .web.extension import planet_of

__all__ = ["sign_in"]


def sign_in(client: FlaskClient, name: str = "Test Member", groups: Iterable[str] = ()) -> SignedIn:
    """Add a real member to the app's home, and give the test client their session. Use a home made for tests."""
    planet, now = planet_of(client.application), time.time()
    did = Did(bytes(SigningKey.generate().verify_key))
    with planet.change(now, "test") as change:
        member = members.create(change, name, [groups] if isinstance(groups, str) else groups)
        members.add_key(change, member, str(did))
    ticket = admission.admit(planet, admission.Applicant(str(did), nonces.unsigned(now), "test"), now).ticket
    assert ticket is not None  # the member is active
    client.environ_base["HTTPS"] = "on"  # a test client speaks plain HTTP, which the guard refuses
    host = (client.application.config["SERVER_NAME"] or "localhost").partition(":")[0]
    for domain in {host, *(origin.host for origin in planet.settings.domains)}:
        client.set_cookie(CODE, ticket.code, domain=domain)
    return ticket.member
