"""The FastCGI records. test_fastcgi.py holds them against mod_fcgid."""

import io
import struct
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from favidid_planet.web.fastcgi import protocol


def record(kind, content, padding=0):
    return struct.pack(">BBHHBx", 1, kind, 7, len(content), padding) + content + bytes(padding)


def length(data):
    return bytes([len(data)]) if len(data) < 128 else struct.pack(">I", len(data) | 2**31)


def request(variables, body, size):
    pairs = b"".join(length(name) + length(value) + name + value for name, value in variables.items())
    streams = (
        (kind, data[start : start + size])
        for kind, data in ((4, pairs), (5, body))
        for start in range(0, len(data) + size, size)
    )
    return record(1, b"\0\1" + bytes(6)) + b"".join(record(kind, piece, size % 8) for kind, piece in streams)


@given(
    st.dictionaries(st.binary(min_size=1), st.binary() | st.binary(min_size=120, max_size=140)),
    st.binary(),
    st.integers(1, 300),
)
def test_request_is_read_however_it_is_split_and_never_in_part(variables, body, size):
    data = request(variables, body, size)
    expected = {name.decode("latin-1"): value.decode("latin-1") for name, value in variables.items()}
    assert protocol.read_request(io.BytesIO(data)) == (7, expected, body)
    with pytest.raises(protocol.BadRequest, match="cut off"):
        protocol.read_request(io.BytesIO(data[:-1]))


@given(st.binary(), st.binary())
def test_any_bytes_give_a_request_or_the_one_error(parameters, rest):
    with suppress(protocol.BadRequest):
        assert protocol.read_request(io.BytesIO(record(4, parameters) + rest + record(5, b""))).variables is not None


def test_request_has_a_limit():
    with pytest.raises(protocol.BadRequest, match="larger"):
        protocol.read_request(io.BytesIO(request({}, bytes(protocol.MAX_REQUEST), 60_000)))
