"""The relay as a WSGI app: mounted under /Favicond_/favidid/dfos, or alone."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING

from favidid_dfos.relay.app import RelayApp
from favidid_dfos.relay.engine import Relay

from ...accounts.planet import Planet
from ...web.request import Request
from ...web.response import Response
from ...web.route import Route, Who
from .host import Sender, open_relay

if TYPE_CHECKING:
    from _typeshed.wsgi import WSGIEnvironment

_METHODS = ("GET", "HEAD", "POST", "PUT", "OPTIONS")


def create_app(planet: Planet, *, is_mounted: bool, is_open: bool = False) -> RelayApp:
    def opened(environ: WSGIEnvironment) -> Relay:
        request = Request(environ, planet.settings)
        sender = Sender(request.header_code or "", request.header("F-Invite"), request.address)
        return open_relay(planet, sender, is_mounted=is_mounted, is_open=is_open)

    return RelayApp(opened)


def mounted(path: str) -> Route:
    def view(planet: Planet, request: Request) -> Response:
        environ = {**request.environ, "PATH_INFO": path}
        if request.method == "POST":
            environ.pop("wsgi.input_terminated", None)  # the Planet has read into a chunked one, so it needs a length
        return Response(*create_app(planet, is_mounted=True).reply(environ))

    return Route(_METHODS, Who.ANYONE, view, max_body=sys.maxsize)  # the relay has its own limit and error
