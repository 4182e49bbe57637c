import json

import base58
import pytest
from hypothesis import given
from hypothesis import strategies as st

from favidid_core import FaviDiDError
from favidid_core.did import Did, encode_base58
from favidid_edge import Identity

SEED = "9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60"
DID = "did:favidid:ed25519:FVen3X669xLzsi6N2V91DoiyzHzg1uAgqiT8jZ9nS96Z"
DID_KEY = "did:key:z6MktwupdmLXVVqTzCw4i46r4uGyosGXRnR3XjN4Zq7oMMsw"


def identity(seed):
    return Identity.from_seed(bytes.fromhex(seed))


def test_known_seed_gives_the_known_dids():
    assert (identity(SEED).did, identity(SEED).did_key) == (DID, DID_KEY)


@pytest.mark.parametrize("text", [DID, DID_KEY, "did:key:z2DeuicgUFGK9784FgMs5DG57pbDLWGaDu6TnXCisMgptRw"])
def test_three_spellings_name_one_key(text):
    assert str(Did.parse(text)) == DID


def test_key_with_a_leading_zero_byte_keeps_it():
    did = "did:favidid:ed25519:15AKerobzmeDYYJwbmkAocwt26q8bS9GsvHAJHoTJFf"
    assert identity("edd72696e77989f901f2a71ab7fe1abc1168e10fc4ab8337ebefa9b3c5871624").did == did
    assert str(Did.parse(did)) == did


def test_short_did_key_whose_key_starts_like_the_multicodec_is_read_by_length():
    expected = identity("46ce8cfc2429fad3b7f1c749b47febfc084675cd8f9b120758efcb9636f62d1c").did
    assert str(Did.parse("did:key:z2DQX6PCp1d8wq3GLF4ZgE4XoxKjjYeXnfdkDCjg4NEJkCM")) == expected


@pytest.mark.parametrize(
    "text", ["", DID + " ", DID + "\n", " " + DID, DID[:-3], DID + "1", DID.upper(), DID_KEY + "#a", "did:web:a.org"]
)
def test_near_miss_is_not_a_did(text):
    with pytest.raises(FaviDiDError, match="not a valid Ed25519 DID"):
        Did.parse(text)


def test_published_did_keys(vectors):
    cases = json.loads((vectors / "did-key/did-key-ed25519.json").read_text())
    assert cases
    for case in cases:
        assert identity(case["seed_hex"]).did_key == case["did"]
        assert Did.parse(case["did"]).public_key.hex() == case["public_key_hex"]


def test_published_did_keys_of_other_types_are_refused(vectors):
    cases = json.loads((vectors / "did-key/did-key-refuse.json").read_text())
    assert cases
    for case in cases:
        with pytest.raises(FaviDiDError):
            Did.parse(case["did"])


def test_document_names_the_key_for_authentication():
    document, multibase = identity(SEED).did_document, DID_KEY.removeprefix("did:key:")
    method = {"id": f"{DID_KEY}#{multibase}", "type": "Ed25519VerificationKey2020", "controller": DID_KEY}
    assert document["id"] == DID_KEY
    assert document["verificationMethod"] == [{**method, "publicKeyMultibase": multibase}]
    assert document["authentication"] == [method["id"]]


@given(st.binary(min_size=32, max_size=32))
def test_any_key_survives_both_spellings(key):
    assert Did.parse(str(Did(key))).public_key == Did.parse(Did(key).did_key).public_key == key


@given(st.sampled_from([DID, DID_KEY]), st.integers(0, 64), st.text(max_size=2))
def test_edited_did_is_refused_or_spelled_as_given(did, at, edit):
    text = did[:at] + edit + did[at + 1 :]
    try:
        parsed = Did.parse(text)
    except FaviDiDError:
        return
    assert text in (str(parsed), parsed.did_key)


@given(st.integers(0, 3), st.binary(max_size=40))
def test_base58_is_the_librarys(zeros, data):
    assert encode_base58(bytes(zeros) + data) == base58.b58encode(bytes(zeros) + data).decode()
