"""The Planet for any WSGI app."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from ..accounts.planet import Planet
from . import guard, routes
from .paths import PathRules
from .request import Request
from .response import Header, Response, keep_private

if TYPE_CHECKING:
    from _typeshed.wsgi import StartResponse, WSGIApplication, WSGIEnvironment

# An app behind the guard may believe these, so a visitor must not be able to supply them.
_IDENTITY = ("REMOTE_USER", "HTTP_REMOTE_USER", "HTTP_REMOTE_NAME", "HTTP_REMOTE_GROUPS")


def create_app(home: str | os.PathLike[str] | None = None) -> WSGIApplication:
    """Return a WSGI app that serves the routes under /Favicond_/, and nothing else."""
    planet = Planet(home)

    def application(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        return routes.answer(planet, Request(environ, planet.settings))(environ, start_response)

    return application


def protect(
    application: WSGIApplication,
    home: str | os.PathLike[str] | None = None,
    paths: Mapping[str, str | None] | None = None,
) -> WSGIApplication:
    """Put the guard in front of an app, and serve the routes under /Favicond_/.

    `paths` maps a path to the group that may enter, or to None for every member. The default is the whole site.
    The app finds the member's id in REMOTE_USER, and the member in `environ["favidid.member"]`.
    """
    rules = PathRules({"/": None} if paths is None else paths)
    planet = Planet(home)

    def protected(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        request = Request(environ, planet.settings)
        if request.route_path:
            return routes.answer(planet, request)(environ, start_response)
        groups = rules.groups_for(request.app_path, request.full_path)
        member = (
            guard.identify(planet, request) if groups is None else guard.require(planet, request, groups, page=True)
        )
        if isinstance(member, Response):
            return member(environ, start_response)
        for name in _IDENTITY:
            environ.pop(name, None)
        environ["favidid.member"] = member
        if member is None:
            return application(environ, start_response)
        environ["REMOTE_USER"] = member.id

        def start_private(status: str, headers: list[Header], exc_info: Any = None) -> Callable[[bytes], object]:
            return start_response(status, keep_private(headers), exc_info)

        return application(environ, start_private)

    return protected
