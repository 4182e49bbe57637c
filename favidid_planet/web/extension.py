"""The Planet for Flask: the extension, its blueprint, `login_required`, `current_member` and the signals."""

from __future__ import annotations

import functools
import inspect
import os
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeVar, cast, overload

import flask
from blinker import Namespace
from werkzeug.local import LocalProxy

from favidid_core.wire import PREFIX, SETUP_PATH

from ..accounts.members import clean_group
from ..accounts.planet import Planet
from ..accounts.sessions import SignedIn
from ..errors import SettingsError, StoreError
from ..features import FEATURES
from ..home import awaits_setup, is_bundled, locate
from . import csrf, flask_dispatch, flask_guards, guard, routes
from .hosted import NO_SETTINGS, HostedPlanet
from .request import Request
from .response import Response, privacy_changes, unavailable

if TYPE_CHECKING:
    from .request import Form

View = TypeVar("View", bound=Callable[..., Any])

_signals = Namespace()
credential_received = _signals.signal("credential_received")
joined = _signals.signal("joined")
left = _signals.signal("left")
signed_in = _signals.signal("signed_in")
signed_out = _signals.signal("signed_out")

# In the request's environ, not in `g`: an app context, and `g` with it, can outlive a request.
_MEMBER = "favidid.member"
_OUR_ANSWER = "favidid.answered"
_ABSENT = object()
_ALIASES = {path for feature in FEATURES for path in feature.aliases}
_PROTECTED_HEADERS = ("Cache-Control", "Content-Security-Policy", "X-Frame-Options")


class FaviDiD:
    """Adds the routes under /Favicond_/ to an app, and makes `login_required` work in it."""

    def __init__(self, app: flask.Flask | None = None, home: str | os.PathLike[str] | None = None) -> None:
        self._home = home
        if app is not None:
            self.init_app(app)

    def init_app(self, app: flask.Flask, home: str | os.PathLike[str] | None = None) -> None:
        if "favidid" in app.extensions:
            raise SettingsError("FaviDiD is set up twice on this app. Keep one of FaviDiD(app) and init_app(app).")
        path = locate(home or self._home or app.config.get("FAVIDID_HOME"))
        app.extensions["favidid"] = HostedPlanet(path) if is_bundled(path) else Planet(path)
        app.register_blueprint(_blueprint)
        flask_guards.watch(app)
        flask_dispatch.bypass_hooks(app, _find_own_view)
        # Flask runs this list backwards, and the app's own headers must not have the last word.
        app.after_request_funcs.setdefault(None, []).insert(0, _keep_private)


def planet_of(app: flask.Flask) -> Planet:
    if "favidid" not in app.extensions:
        raise SettingsError("FaviDiD is not set up on this app. After making the app, call FaviDiD(app, home=...).")
    held: Planet | HostedPlanet = app.extensions["favidid"]
    try:
        planet = held.planet() if isinstance(held, HostedPlanet) else held
    except SettingsError as error:
        raise StoreError(str(error)) from error  # a mistake in the settings must not take the public pages down
    if planet is None:
        raise StoreError(f"This site's login is not set up yet. Open {SETUP_PATH}")
    return planet


class _FlaskRequest(Request):
    """A request whose form Flask parses, since the app may have read the body already."""

    def _parse_small_form(self) -> None:
        return None

    def _parse_form(self) -> Form:
        return flask.request.form, flask.request.files


_app = cast("LocalProxy[flask.Flask]", flask.current_app)._get_current_object  # faster than the proxy
_request = flask_dispatch.current_request


def _current() -> tuple[Planet, Request]:
    planet = planet_of(_app())
    return planet, _FlaskRequest(_request().environ, planet.settings)


def _to_flask(response: Response) -> flask.Response:
    flask.request.environ[_OUR_ANSWER] = response
    return flask.current_app.response_class(response.body, response.status, response.wire_headers)


def _member() -> SignedIn | None:
    if not flask.has_request_context():
        return None
    environ = flask.request.environ
    if _MEMBER not in environ:
        environ[_MEMBER] = None
        with suppress(StoreError):
            environ[_MEMBER] = guard.identify(*_current())
    return cast("SignedIn | None", environ[_MEMBER])


current_member = cast(SignedIn, LocalProxy(_member))
"""The member of this request, with `.id`, `.name`, `.did` and `.groups`. False for a stranger."""


@overload
def login_required(view: View, /) -> View: ...
@overload
def login_required(*, group: str | None = None) -> Callable[[View], View]: ...
def login_required(view: Any = _ABSENT, /, *, group: Any = _ABSENT) -> Any:
    """Let only members, or only those of one group, reach a view."""
    groups = () if group is None or group is _ABSENT else (clean_group(group),)
    if view is _ABSENT or (view is None and group is not _ABSENT):
        return functools.partial(_decorate, groups=groups)
    return _decorate(view, groups)


def _decorate(view: Any, groups: tuple[str, ...]) -> Callable[..., Any]:
    if view is None:
        raise SettingsError(
            "login_required got no view from the decorator below it. Put it below the route's decorator."
        )
    if not callable(view):
        raise SettingsError(f"Name the group by keyword: @login_required(group={view!r})")
    guarded = _guarded(view, groups)
    flask_guards.note_guard(guarded, view, groups)
    return guarded


def _guarded(view: Callable[..., Any], groups: tuple[str, ...]) -> Callable[..., Any]:
    is_async = inspect.iscoroutinefunction(view)

    @functools.wraps(view)
    def guarded(*args: Any, **kwargs: Any) -> Any:
        environ = _request().environ
        member = guard.require_for_app(planet_of(_app()), environ, groups, _FlaskRequest)
        if isinstance(member, Response):
            return _to_flask(member)
        environ[_MEMBER] = member
        return (_app().ensure_sync(view) if is_async else view)(*args, **kwargs)

    return guarded


def _find_own_view() -> flask_dispatch.View | None:
    environ = _request().environ
    path = environ.get("SCRIPT_NAME", "") + environ.get("PATH_INFO", "")
    if PREFIX in path and routes.is_route(Request(environ, NO_SETTINGS).route_path):
        return _answer
    if path in _ALIASES and str(_request().url_rule) != path:  # the app may have a document of its own
        with suppress(StoreError):
            if _current()[1].route_path:
                return _answer
    flask_guards.guard_bare_views(_app(), _guarded)
    return None


def _answer() -> flask.Response:
    app = _app()
    held = app.extensions["favidid"]
    if isinstance(held, HostedPlanet) and awaits_setup(held.home):
        return _to_flask(held.before_setup(_FlaskRequest(_request().environ, NO_SETTINGS)))

    def notify(event: str, member: SignedIn, **more: Any) -> None:
        if _signals[event].has_receivers_for(app):
            flask_dispatch.note_app_code()
            _signals[event].send(app, member=member, **more, _async_wrapper=app.ensure_sync)

    planet = planet_of(app)
    return _to_flask(routes.answer(planet, _FlaskRequest(_request().environ, planet.settings, notify)))


def _keep_private(response: flask.Response) -> flask.Response:
    """Keep a member's page, or the guard's refusal, out of shared caches, whatever the app's hooks have set."""
    environ, headers = _request().environ, response.headers
    if ours := environ.get(_OUR_ANSWER):
        headers.update({name: value for name, value in ours.wire_headers if name in _PROTECTED_HEADERS})
    if ours or environ.get(_MEMBER):
        dropped, added = privacy_changes(headers)
        for name in dropped:
            headers.remove(name)
        for name, value in added:
            headers.add(name, value)
    return response


# The rules are for url_for. `_find_own_view` answers these routes, and all the others, before Flask dispatches.
_blueprint = flask.Blueprint("favidid", __name__)
for _name in ("login", "account", "admin", "setup", "me", "check", "logout", "auth"):
    _methods = ["POST" if _name in ("logout", "auth") else "GET"]
    _blueprint.add_url_rule(f"{PREFIX}favidid/{_name}", _name, _answer, methods=_methods)


@_blueprint.app_errorhandler(StoreError)
def _store_is_down(error: StoreError) -> flask.Response:
    return _to_flask(unavailable(Request(flask.request.environ, NO_SETTINGS), error))


@_blueprint.app_context_processor
def _for_templates() -> dict[str, object]:
    def csrf_token() -> str:
        member = _member()
        return csrf.token(planet_of(flask.current_app), member) if member else ""

    return {"current_member": current_member, "favidid_csrf_token": csrf_token}
