"""What today's DFOS platform asks of a site and of an identity."""

import os

import base58
import flask
import jwt
import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from favidid_dfos import Holder
from favidid_planet import FaviDiD, create_app
from favidid_planet.accounts.planet import Planet
from favidid_planet.features.dfos import routes
from favidid_planet.web.route import Who
from tests.rig.dfos import DFOS, Someone, Trip, b64, cid_in, compact, publish, sign_in, unb64

APP = "/.well-known/dfos-app.json"


def test_app_document_is_public_and_follows_the_settings(either):
    assert either.get(APP).status_code in (401, 404)  # the address is the app's while DFOS is off
    either.configure(methods="favidid, dfos", domains="example.com, www.example.com", realm="The Club")
    callbacks = [f"https://{domain}{DFOS}/callback" for domain in ("example.com", "www.example.com")]
    answer = either.get(APP, headers={"Host": "evil.example"})
    assert answer.json == {"name": "The Club", "redirect_uris": callbacks}
    assert answer.headers["Access-Control-Allow-Origin"] == "*"
    either.restart(create_app(either.home))
    assert either.get(APP).json == answer.json


def test_app_document_carries_a_chain_of_up_to_100_that_the_planet_holds(planet):
    app = Someone()
    planet.configure(dfos_scope="deposit", dfos_client_did=app.did, dfos_publish="anyone")
    assert (planet.get(APP).json["client_did"], "identity_chain" in planet.get(APP).json) == (app.did, False)
    for _ in range(99):
        app = app.rotated()
    publish(planet, *app.log)
    assert planet.get(APP).json["identity_chain"] == app.log
    assert publish(planet, app.rotated().log[-1]) == ["new"]
    assert "identity_chain" not in planet.get(APP).json


def test_flask_app_keeps_a_document_of_its_own(planet):
    FaviDiD(app := flask.Flask(__name__), home=planet.home)
    app.get(APP)(lambda: "theirs")
    planet.restart(app)
    assert planet.get(APP).text == "theirs"


@pytest.mark.parametrize("written", ["https://dfos.com/authorize", "https://app.dfos.com/authorize"])
def test_former_authorize_address_leads_to_the_present_one(planet, written):
    planet.configure(dfos_authorize_url=written)
    assert Trip(planet).started.json["url"].startswith("https://app.dfos.com/authorize?")


def checked_proof(holder):
    """Check the last operation's key proof as a chain walker must, with PyJWT. Return its roles."""
    update = unb64(holder.log[-1].split(".")[1])
    (token,), key = update["keyProofs"], update["controllerKeys"][0]["publicKeyMultibase"]
    public = Ed25519PublicKey.from_public_bytes(base58.b58decode(key[1:])[2:])
    claims = jwt.decode(token, public, ["EdDSA"])
    assert jwt.get_unverified_header(token) == {"alg": "EdDSA", "typ": "did:dfos:key-add"}
    assert list(claims) == ["nonce", "audience", "did", "roleSet", "prevCID", "publicKeyMultibase", "timestamp"]
    assert token.split(".")[1] == b64(compact(claims))
    assert (claims["audience"], claims["did"], claims["publicKeyMultibase"]) == (holder.did, holder.did, key)
    assert (claims["prevCID"], claims["timestamp"][-5:]) == (cid_in(holder.log[-2]), ".000Z")
    return claims["roleSet"]


def has_proof(holder):
    return "keyProofs" in unb64(holder.log[-1].split(".")[1])


def test_rotation_proves_its_new_key_and_nothing_else_does():
    first = Holder.create(os.urandom(32))
    rotated = first.update(os.urandom(32))
    assert checked_proof(rotated) == "auth,assert,controller"
    others = [first.update(services=[]), rotated.update(services=[]), rotated.delete().restore().update(rotated.seed)]
    others.append(Holder.create(os.urandom(32), legacy=True).update(os.urandom(32)))
    assert [has_proof(holder) for holder in others] == [False] * 4


def test_key_without_a_proof_signs_in_and_gets_one_with_the_next_update(planet):
    ada = Someone().rotated(assertKeys=[])
    link = planet.invite()
    publish(planet, *ada.log, link=link)
    assert sign_in(planet, ada, link)
    mended = Holder(ada.key.private.private_bytes_raw(), ada.log, did=ada.did).update(services=[])
    assert checked_proof(mended) == "auth,controller"
    assert publish(planet, mended.log[-1]) == ["new"]
    assert sign_in(planet, ada)


def test_gate_answers_an_alias_only_if_its_route_is_public(planet, monkeypatch):
    address = "/Favicond_/favidid/gate?from=/.well-known/dfos-app.json"
    assert planet.get(address).status_code == 200
    route = routes.find(Planet(planet.home), "/Favicond_/favidid/dfos/app.json")
    monkeypatch.setattr(routes, "find", lambda planet, path: route._replace(who=Who.MEMBERS))
    assert planet.get(address).status_code == 401
