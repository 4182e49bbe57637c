import json

import pytest

from tests.rig.wallet import Client, Wallet, refusal

# isort: split
from favidid_core.did import ethr_did
from favidid_core.did_auth import Denied, issuer_of, read_jwt, text_to_sign
from favidid_core.ethr import Key, is_signed_by, keccak256, message_digest, message_signer
from favidid_core.origin import Origin
from favidid_edge import did_auth
from favidid_edge.did_auth.disclosure import Disclosures
from favidid_planet.features.wallet.tokens import verify_access


@pytest.fixture
def known(vectors):
    return json.loads((vectors / "did-auth/vectors.json").read_text(encoding="utf-8"))


def did_of(known, who):
    return "did:ethr:rsk:" + known["keys"][who]["address"]


def test_keys_give_their_addresses_in_every_spelling(known):
    assert len(known["keys"]) == 4
    for who, key in known["keys"].items():
        assert did_auth.Wallet(key.pop("private"), network="rsk").did == did_of(known, who)
        assert {ethr_did("did:ethr:rsk:" + spelling) for spelling in key.values()} == {did_of(known, who)}


def test_hash_is_keccak(known):
    """The Planet makes its challenges otherwise, since this recipe can be replayed."""
    recipe = known["challenge"]
    assert keccak256(b"").hex() == known["keccak256_empty"]
    assert keccak256("{did}-{secret}-{slot}".format(**recipe).encode()).hex() == recipe["challenge"]


def test_messages_are_built_hashed_signed_and_recovered(known):
    user, code = known["keys"]["user"], known["challenge"]["challenge"]
    credentials = [known["credentials"][number]["jwt"] for number in (0, 2)]
    built = [
        text_to_sign("", "https://service.example", code),
        text_to_sign("Are you sure you want to login to the RIF Data Vault?", "https://service.example", code),
        text_to_sign("Iniciar sesión en Café ☕", "https://service.example", code),
        text_to_sign("Log in to Example.", "service.example", code, credentials),
    ]
    assert built == [each["message"] for each in known["personal_sign"]]
    for text, each in zip(built, known["personal_sign"]):
        assert "0x" + message_digest(text).hex() == each["digest"]
        assert Key(bytes.fromhex(user["private"])).sign_message(text) == each["sig"]
        assert message_signer(text, each["sig"]) == message_signer(text, each["sig_v01"]) == user["address"]


def test_every_jwt_has_its_signer_and_no_other(known):
    for each in [*known["credentials"], known["sdr"], known["access_token"]]:
        token = read_jwt(each["jwt"])
        assert (token.header, token.claims) == (each["header"], each["payload"])
        signers = [key["address"] for key in known["keys"].values() if is_signed_by(token, key["address"])]
        assert signers == [each["signer"]]


def test_credentials_get_their_verdicts_at_signup(known, planet, clock, dialect):
    clock.now = known["now"]
    planet.configure(did_auth_credentials=f"Email from {did_of(known, 'issuer')}")
    client, verdicts = Client(planet, Wallet(known["keys"]["user"]["private"]), dialect), []
    for each in known["credentials"]:
        response = client.knock(credentials=[each["jwt"]])
        assert (response.status_code == 200) == each["valid"], each["name"]
        if each["valid"]:
            assert planet.sql("SELECT value FROM disclosures") == [('{"emailAddress": "alice@example.org"}',)]
            planet.run("members", "remove", client.did)
        else:
            verdicts.append(refusal(response))
    assert verdicts == ["UNAUTHORIZED_USER stale-credential", "UNAUTHORIZED_USER bad-credential"]


def test_edge_answers_the_disclosure_request(known):
    email, service = known["credentials"][0]["jwt"], did_of(known, "service")
    disclosures = Disclosures(did_of(known, "user"), {"Name": "Alice"}, [email], lambda asked: True, service)
    assert issuer_of(read_jwt(known["sdr"]["jwt"])) == service
    assert disclosures.answer(Origin.parse("service.example"), known["sdr"]["jwt"]) == (
        {"Name": "Alice"},
        {"Email": email},
    )


def test_access_token_with_times_as_text_is_read_and_the_request_is_none(known):
    service = {"did": did_of(known, "service"), "address": known["keys"]["service"]["address"]}
    service["urls"], token = ["https://service.example"], known["access_token"]["jwt"]
    assert verify_access(token, **service, now=known["now"])[0] == did_of(known, "user")
    with pytest.raises(Denied, match="EXPIRED_ACCESS_TOKEN"):
        verify_access(token, **service, now=known["now"] + 600)
    with pytest.raises(Denied, match="INVALID_ACCESS_TOKEN"):
        verify_access(known["sdr"]["jwt"], **service, now=known["now"])
