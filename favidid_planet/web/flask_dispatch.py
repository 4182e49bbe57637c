"""Answers the Planet's routes in a Flask app without running the app's request hooks.

Hooks come in pairs, and the second half fails if the first was skipped, so all are skipped. Only after a signal
receiver do the second halves run, to finish its work, and they can neither fail the answer nor change it. This replaces
three methods of the app and not `wsgi_app`: the routes stay inside middleware such as ProxyFix, and inside the contexts
that signal receivers need.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, cast

import flask
from blinker import Signal
from werkzeug.local import LocalProxy

View = Callable[[], flask.Response]

_BYPASSED = "favidid.bypassed"  # in the environ and in `g`, which outlives the request's context
_RAN_APP_CODE = "favidid.ran_app_code"

# Each use of one of Flask's proxies costs more than a plain call, and some of this runs on every request of the site.
current_request = cast("LocalProxy[flask.Request]", flask.request)._get_current_object
_current_g = cast("LocalProxy[object]", flask.g)._get_current_object


def bypass_hooks(app: flask.Flask, find_view: Callable[[], View | None]) -> None:
    """Make the app call `find_view` first in each request, and skip its own hooks if that returns a view."""
    dispatch, end_request, end_app = app.full_dispatch_request, app.do_teardown_request, app.do_teardown_appcontext

    def full_dispatch_request(*args: Any) -> flask.Response:
        view = find_view()
        return dispatch(*args) if view is None else _dispatch(app, view)

    def do_teardown_request(*args: Any, **kwargs: Any) -> None:
        if _BYPASSED not in current_request().environ:
            end_request(*args, **kwargs)
        elif _RAN_APP_CODE in flask.g:
            _tear_down(app, app.teardown_request_funcs.get(None, []), flask.request_tearing_down, *args[-1:])

    def do_teardown_appcontext(*args: Any, **kwargs: Any) -> None:
        if _BYPASSED not in vars(_current_g()):
            end_app(*args, **kwargs)
        else:  # always, since the app's session interface may have opened a database connection
            _tear_down(app, app.teardown_appcontext_funcs, flask.appcontext_tearing_down, *args[-1:])

    for method in (full_dispatch_request, do_teardown_request, do_teardown_appcontext):
        setattr(app, method.__name__, method)


def note_app_code() -> None:
    """Note that a signal receiver is about to run, so that its session is saved and its teardown hooks run."""
    setattr(flask.g, _RAN_APP_CODE, True)


def _dispatch(app: flask.Flask, view: View) -> flask.Response:
    flask.request.environ[_BYPASSED] = True
    setattr(flask.g, _BYPASSED, True)
    try:
        response = view()
    except Exception as error:
        response = app.make_response(app.handle_user_exception(error))
    if _RAN_APP_CODE in flask.g:
        context = flask.globals.request_ctx
        for function in context._after_request_functions:  # from after_this_request
            response = app.ensure_sync(function)(response)
        _add_cookies_of_hooks(app, response)
        if (session := context.session) is not None and not app.session_interface.is_null_session(session):
            app.session_interface.save_session(app, session, response)
    return response


def _add_cookies_of_hooks(app: flask.Flask, response: flask.Response) -> None:
    """Run the app's hooks on a copy of the response, and keep their cookies, such as Flask-Login's."""
    headers = [header for header in response.headers if header[0] != "Set-Cookie"]
    for hook in reversed(app.after_request_funcs.get(None, [])):
        with _contained(app):
            copy = app.ensure_sync(hook)(app.response_class(response.get_data(), response.status, headers))
            response.headers.extend(("Set-Cookie", value) for value in copy.headers.getlist("Set-Cookie"))


def _tear_down(
    app: flask.Flask, hooks: Sequence[Callable[..., Any]], signal: Signal, error: BaseException | None = None
) -> None:
    for hook in reversed(hooks):
        with _contained(app):
            app.ensure_sync(hook)(error)
    with _contained(app):
        signal.send(app, _async_wrapper=app.ensure_sync, exc=error)


@contextmanager
def _contained(app: flask.Flask) -> Iterator[None]:
    """Wrap a hook so that its failure, as when it misses its before_request half, stops nothing else."""
    try:
        yield
    except Exception as error:
        log = app.logger.warning if _RAN_APP_CODE in flask.g else app.logger.debug
        log("FaviDiD's routes skip the before_request hooks, and then another hook failed: %r", error)
