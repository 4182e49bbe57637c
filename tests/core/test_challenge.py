import pytest
from hypothesis import given
from hypothesis import strategies as st

from favidid_core.challenge import Challenge, parse_challenges


def test_challenge_is_written_as_the_standard_shows_it():
    assert str(Challenge("My Realm", "abc")) == 'FaviDiD0-3 Realm="My Realm" Nonce="abc"'


@pytest.mark.parametrize(
    "header",
    [
        'FaviDiD0-3 Realm="A, b" Nonce="n"',
        'favidid0-3 nonce=n, REALM = "A, b"',
        'Basic realm="x", FaviDiD0-3 Realm="A\\, b",Nonce="n", Bearer realm="y" nonce="z"',
        'Negotiate YWJj==, FaviDiD0-3 Realm="A, b" Nonce="n" Extra="1"',
        'Basic realm="FaviDiD0-3 Realm=\\"evil\\" Nonce=\\"e\\"", FaviDiD0-3 Realm="A, b" Nonce="n"',
    ],
)
def test_challenge_is_found_however_it_is_written(header):
    assert [(each.realm, each.nonce, each.supported) for each in parse_challenges(header)] == [("A, b", "n", True)]


@pytest.mark.parametrize("scheme", ["FaviDiD0-2", "FaviDiD0-72", "FaviDiD1", "FaviDiD35"])
def test_other_version_is_well_formed_but_unsupported(scheme):
    assert [each.supported for each in parse_challenges(f'{scheme} Realm="r" Nonce="n"')] == [False]


@pytest.mark.parametrize(
    "header",
    [
        'FaviDiD1.3 Realm="r" Nonce="n"',
        'FaviDiD.3 Realm="r" Nonce="n"',
        'FaviDiD0-3 Realm="r"',
        'FaviDiD0-3 Nonce="n"',
        'FaviDiD0-3 Realm="r" Nonce="n" Nonce="m"',
        'FaviDiD0-3 Realm="r", Basic Nonce="n"',
        'FaviDiD0-3 Realm="r" Nonce="n',
    ],
)
def test_malformed_challenge_is_passed_over(header):
    assert parse_challenges(header) == []


@given(st.text(), st.text(alphabet='ab "\\,=', max_size=20))
def test_any_realm_comes_back_whole(text, awkward):
    challenge = Challenge(text + awkward, "n")
    assert parse_challenges(str(challenge)) == [challenge]
