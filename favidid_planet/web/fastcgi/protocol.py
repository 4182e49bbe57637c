"""A FastCGI responder for one request on each connection, which is all that mod_fcgid uses."""

from __future__ import annotations

import io
import struct
from typing import IO, TYPE_CHECKING, NamedTuple
from wsgiref.handlers import BaseCGIHandler

if TYPE_CHECKING:
    from _typeshed.wsgi import WSGIApplication

_HEADER = struct.Struct(">BBHHBx")  # version, type, request id, length, padding
_END_REQUEST, _PARAMS, _STDIN, _STDOUT, _STDERR = 3, 4, 5, 6, 7
_MAX_RECORD = 0xFFF8
MAX_REQUEST = 2**20  # bytes. Our rules send no large body this way


class BadRequest(ValueError):
    """What the web server sent is cut off, too large, or not FastCGI."""


class Request(NamedTuple):
    id: int
    variables: dict[str, str]  # each byte one Latin-1 character, as in WSGI
    body: bytes


def read_request(stream: IO[bytes]) -> Request:
    parts, room = {_PARAMS: bytearray(), _STDIN: bytearray()}, MAX_REQUEST
    while room > 0:
        version, kind, request_id, length, padding = _HEADER.unpack(_read(stream, _HEADER.size))
        if version != 1:
            raise BadRequest("this is not FastCGI 1")
        content = _read(stream, length + padding)[:length]
        if kind == _STDIN and not length:
            return Request(request_id, _variables(bytes(parts[_PARAMS])), bytes(parts[_STDIN]))
        if kind in parts:
            parts[kind] += content
        room -= _HEADER.size + length + padding
    raise BadRequest(f"it is larger than {MAX_REQUEST} bytes")


def _read(stream: IO[bytes], size: int) -> bytes:
    if len(data := stream.read(size)) < size:
        raise BadRequest("it was cut off")
    return data


def _variables(data: bytes) -> dict[str, str]:
    stream, variables = io.BytesIO(data), {}
    while stream.tell() < len(data):
        name, value = [_read(stream, size).decode("latin-1") for size in (_length(stream), _length(stream))]
        variables[name] = value
    return variables


def _length(stream: IO[bytes]) -> int:
    first = _read(stream, 1)
    return first[0] if first[0] < 128 else int.from_bytes(first + _read(stream, 3), "big") & 0x7FFFFFFF


def answer(app: WSGIApplication, request: Request) -> bytes:
    """Run a WSGI app, and return the records of its response."""
    output, errors = io.BytesIO(), io.StringIO()
    handler = BaseCGIHandler(io.BytesIO(request.body), output, errors, request.variables, False, True)
    handler.os_environ = {"FCGI_ROLE": "RESPONDER"}  # in place of this process's own variables
    handler.run(app)
    log = _stream(_STDERR, request.id, errors.getvalue().encode(errors="replace")) if errors.tell() else b""
    return log + _stream(_STDOUT, request.id, output.getvalue()) + _record(_END_REQUEST, request.id, bytes(8))


def _stream(kind: int, request_id: int, data: bytes) -> bytes:
    pieces = (data[start : start + _MAX_RECORD] for start in range(0, len(data), _MAX_RECORD))
    return b"".join(_record(kind, request_id, piece) for piece in (*pieces, b""))


def _record(kind: int, request_id: int, content: bytes) -> bytes:
    return _HEADER.pack(1, kind, request_id, len(content), 0) + content
