import pytest
from hypothesis import given
from hypothesis import strategies as st

from favidid_core.origin import BadAddress, Origin


@pytest.mark.parametrize(
    ("text", "origin"),
    [
        ("example.com", "https://example.com"),
        ("http://Example.COM./a?b#c", "https://example.com"),
        ("http://example.com:80", "https://example.com"),
        ("example.com:8443/x", "https://example.com:8443"),
        ("straße.de", "https://xn--strae-oqa.de"),
        ("localhost:8000", "https://localhost:8000"),
        ("http://localhost:8000", "http://localhost:8000"),
        ("http://127.0.0.2", "http://127.0.0.2"),
        ("http://[::1]:81", "http://[::1]:81"),
        ("http://localhost.example.com", "https://localhost.example.com"),
        ("http://127.0.0.1.example.com", "https://127.0.0.1.example.com"),
    ],
)
def test_only_loopback_may_stay_plain(text, origin):
    assert str(Origin.parse(text)) == origin


@pytest.mark.parametrize(
    "text",
    ["", "ftp://a.org", "a b.org", "a.org:0", "a.org:x", "a.org:70000", "me@a.org", "a.org\\@b.org", "[::1", "*.a.org"],
)
def test_doubtful_address_is_refused(text):
    with pytest.raises(BadAddress, match="Write it like"):
        Origin.parse(text)


@given(st.text() | st.text(alphabet="ah1.:/[]@%é ", max_size=12))
def test_any_text_is_refused_or_reads_back_the_same(text):
    try:
        origin = Origin.parse(text)
    except BadAddress:
        return
    assert Origin.parse(str(origin)) == origin


def test_refusal_repeats_no_control_character():
    with pytest.raises(BadAddress) as refused:
        Origin.parse("a\uff0f\x1bc\x9f")
    assert str(refused.value).isprintable()
