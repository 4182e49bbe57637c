"""The credential that a platform returns for a scope."""

import re

import pytest

from favidid_planet import credential_received
from tests.rig.dfos import DFOS, Someone, Trip, cid_in, refused
from tests.rig.planet import flask_site

APP, SPACE = Someone(), Someone()
CONTENT, GENESIS = SPACE.content()


@pytest.fixture
def ada(member, relay):
    relay.serves(SPACE)
    relay.logs[CONTENT] = [GENESIS]
    return member()


@pytest.fixture
def returning(planet, ada):
    """Return the callback's answer, and what the app was handed."""

    def back(credential, scope=f"read:{CONTENT}"):
        planet.configure(dfos_scope=scope, dfos_client_did=APP.did)
        planet.restart(app := flask_site(planet.home))
        trip, handed = Trip(planet), []
        assert (trip.query["scope"], trip.query.get("client_did")) == (scope, None if scope == "identity" else APP.did)
        with credential_received.connected_to(
            lambda _, member, credential: handed.append((member.id, credential)), app
        ):
            return trip.back(ada, credential=credential), handed

    return back


def test_verified_credential_is_handed_to_the_app(ada, returning):
    token = ada.grant(APP.did, f"chain:{CONTENT}", prf=[SPACE.grant(ada.did)])
    answer, ((member_id, credential),) = returning(token)
    assert (answer.status_code, member_id, credential.token, credential.issuer) == (303, ada.id, token, ada.did)
    assert len(returning(ada.grant(APP.did, f"mailbox:{ada.did[9:]}", "deposit"), "deposit")[1]) == 1


def test_credential_that_is_withheld_or_was_not_asked_for_is_no_signal(returning):
    for answer, handed in (returning(None), returning(SPACE.grant(APP.did), "identity")):
        assert (answer.status_code, handed) == (303, [])


def test_bad_credential_stops_the_sign_in(ada, relay, returning):
    def reason(token, *scope):
        answer, handed = returning(token, *scope)
        assert handed == []
        return refused(answer)

    assert reason(ada.grant(APP.did)) == "not-granted"  # the content is not hers
    assert reason(SPACE.grant(ada.did)) == "not-granted"
    assert reason(SPACE.grant(APP.did, action="write")) == "not-granted"
    assert reason(SPACE.grant(APP.did, f"mailbox:{ada.did[9:]}", "deposit"), "deposit") == "not-granted"
    assert reason("junk") == "bad-token"
    token = SPACE.grant(APP.did)
    relay.revoked[cid_in(token)] = SPACE.revocation(token)
    assert reason(token) == "revoked"
    relay.logs[CONTENT] = [ada.content()[1]]
    assert reason(ada.grant(APP.did)) == "bad-chain"
    del relay.logs[CONTENT]
    assert reason(ada.grant(APP.did)) == "not-granted"


def test_claim_of_a_revocation_without_its_token_is_a_relays_fault(relay, returning):
    token = SPACE.grant(APP.did)
    relay.revoked[cid_in(token)] = True
    assert refused(returning(token)[0], 503) == "relay"


def test_browser_gets_a_page_that_posts_the_fragment(planet, ada):
    planet.configure(dfos_scope=f"read:{CONTENT}", dfos_client_did=APP.did)
    planet.restart(app := flask_site(planet.home))
    trip, handed, token, before = Trip(planet), [], SPACE.grant(APP.did), planet.stored()
    page = trip.back(ada, {"Accept": "text/html"})
    assert (page.status_code, "Set-Cookie" in page.headers, planet.stored()) == (200, False, before)
    form = {**dict(re.findall(r'name="(jws|did)" value="([^"]*)"', page.text)), "credential": token}

    def post(**headers):
        return planet.request("POST", DFOS + "/callback", headers, data=form)

    with credential_received.connected_to(lambda _, member, credential: handed.append(credential.token), app):
        assert refused(post()) == "bad-nonce"  # from another browser
        assert post(Cookie=trip.cookie, Accept="text/html").status_code == 303
        assert refused(post(Cookie=trip.cookie)) == "bad-nonce"
    assert handed == [token]
