"""The process that mod_fcgid keeps running. Its owner cannot restart it, so it follows an upgrade by itself."""

from __future__ import annotations

import os
import re
import signal
import socket
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import TYPE_CHECKING

from ...home import file_version
from ...hosting import generated
from . import protocol

if TYPE_CHECKING:
    from _typeshed.wsgi import WSGIApplication

_WAITING = "_FAVIDID_CONNECTION"  # the descriptor of the connection that waits while the process starts again
_STOP = {signal.SIGTERM, signal.SIGUSR1}
_TIMEOUT = 60  # seconds
# A CGI program has these in its environment. No visitor can set them: a header's name gets the prefix HTTP_.
_OF_THE_PROCESS = re.compile(r"FAVIDID_(?!NOW$)\w+|TZ|PATH|SSL_CERT_(FILE|DIR)")


def serve(new_app: Callable[[], WSGIApplication], docroot: str, watched: Iterable[str]) -> None:
    """Answer requests on the socket that is standard input. Start again when one of the `watched` files changes."""
    listener, folder = socket.socket(fileno=os.dup(0)), generated.folder_in(docroot)
    versions = {path: file_version(path) for path in watched}
    app, environment = new_app(), dict[str, str]()
    signal.pthread_sigmask(signal.SIG_BLOCK, _STOP)  # they count only between requests, and not in other threads
    for number in _STOP:
        signal.signal(number, lambda *_: sys.exit())
    try:
        while True:
            with _accept(listener) as connection, suppress(OSError, protocol.BadRequest):  # mod_fcgid logs those
                if any(file_version(path) != version for path, version in versions.items()):
                    _replace_environment(environment, {})
                    _start_again(connection)
                connection.settimeout(_TIMEOUT)
                with connection.makefile("rb") as stream:
                    request = protocol.read_request(stream)
                if (wanted := _environment_in(request.variables)) != environment:
                    _replace_environment(environment, wanted)
                    app, environment = new_app(), wanted
                _note_running(folder, is_running=True)
                connection.sendall(protocol.answer(app, request))
    finally:
        _note_running(folder, is_running=False)


def _accept(listener: socket.socket) -> socket.socket:
    if waiting := os.environ.pop(_WAITING, ""):
        os.set_inheritable(int(waiting), False)
        return socket.socket(fileno=int(waiting))
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP)
    try:
        return listener.accept()[0]
    finally:
        signal.pthread_sigmask(signal.SIG_BLOCK, _STOP)


def _start_again(connection: socket.socket) -> None:
    """Become the launcher again, which then answers this connection."""
    connection.set_inheritable(True)
    try:
        os.execve(sys.argv[0], sys.argv[:1], {**os.environ, _WAITING: str(connection.fileno())})
    finally:
        sys.exit("FaviDiD has changed, and its launcher cannot be started.")


def _environment_in(variables: dict[str, str]) -> dict[str, str]:
    names = filter(_OF_THE_PROCESS.fullmatch, variables)
    return {name: os.fsdecode(variables[name].encode("latin-1")) for name in names}


def _replace_environment(old: dict[str, str], new: dict[str, str]) -> None:
    for name in old:
        os.environ.pop(name, None)
    os.environ.update(new)
    time.tzset()


def _note_running(folder: generated.Folder | None, *, is_running: bool) -> None:
    with suppress(OSError):  # a gate's refusals then use CGI
        if folder and not is_running:
            folder.delete(generated.FASTCGI_RUNNING)
        elif folder and not folder.has(generated.FASTCGI_RUNNING):
            folder.write({generated.FASTCGI_RUNNING: b""})
