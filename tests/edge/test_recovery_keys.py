import base64
import hashlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from favidid_edge import BadKey, keyformats, recovery
from favidid_edge.cli import main
from tests.rig.planet import error_line, invoke

# RFC 8032, test 1
SEED = bytes.fromhex("9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60")
DID = "did:favidid:ed25519:FVen3X669xLzsi6N2V91DoiyzHzg1uAgqiT8jZ9nS96Z"
CROCKFORD = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"


def as_documented(seed):
    usual = base64.b32encode(seed + hashlib.sha256(b"FDD1" + seed).digest()[:3]).decode()
    text = "FDD1" + usual.translate(str.maketrans("ABCDEFGHIJKLMNOPQRSTUVWXYZ234567", CROCKFORD))
    return "-".join(text[start : start + 4] for start in range(0, 60, 4))


TEXT = as_documented(SEED)


@given(st.binary(min_size=32, max_size=32))
def test_format_is_the_documented_one(seed):
    assert recovery.encode(seed) == as_documented(seed)
    assert keyformats.decode(as_documented(seed).encode(), "key").seed == seed


@pytest.mark.parametrize(
    "text",
    [
        TEXT.lower(),
        TEXT.replace("-", ""),
        TEXT.replace("-", " \u2014\r\n"),
        TEXT.replace("0", "O").replace("1", "l"),
        f"Uw herstelsleutel\n\nFDD1 Club · example.com\n\n{TEXT}\n\nWie deze sleutel heeft…",
        f"{TEXT}\n{TEXT}",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_import_reads_it_however_it_was_written_down(text, encoding):
    assert invoke(main, "import", "-", input=text.encode(encoding)).stdout.strip() == DID


@given(st.integers(0, 59), st.sampled_from([*CROCKFORD, "U", "", "XX"]))
def test_any_slip_is_called_a_typo(place, typed):
    bare = TEXT.replace("-", "")
    slipped = bare[:place] + typed + bare[place + 1 :]
    if not slipped.startswith(bare):
        with pytest.raises(BadKey, match="has a typo"):
            keyformats.decode(slipped.encode(), "key")


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (f"{TEXT} {as_documented(bytes(32))}", "more than one"),
        ("FDD2-" + "WXYZ-" * 20, "format 2"),
        ("fdd1ab", "not a key"),
    ],
)
def test_other_texts_are_refused_by_name(text, told):
    assert told in error_line(invoke(main, "import", "-", input=text))
