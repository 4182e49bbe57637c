"""Finds the views whose `@login_required` stands above the route's decorator.

Flask has then registered the bare view, and the guarded one is never called. So `login_required` notes each view that
it is given. One that an app serves bare is guarded before the app's first request, unless the app has registered both
it and `login_required(view)`.
"""

from __future__ import annotations

import linecache
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from types import FrameType
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

import flask

View = Callable[..., Any]
Groups = tuple[str, ...]

_NOTES = "_favidid_guards"  # on a guarded view. functools.wraps copies it to the decorators above
_MAX_DECORATORS = 100

_due_groups: WeakKeyDictionary[View, set[Groups]] = WeakKeyDictionary()
_checked: WeakSet[flask.Flask] = WeakSet()
_lock = threading.Lock()


def note_guard(guarded: View, view: View, groups: Groups, caller: FrameType) -> None:
    # Under decorator syntax the bare view has no name, so it cannot be meant to be public at another route.
    line = linecache.getline(caller.f_code.co_filename, caller.f_lineno)
    is_decorator = line.lstrip().startswith(("@", "def ", "async def "))  # before Python 3.11 it is the def's line
    notes = list(getattr(guarded, _NOTES, ()))
    for inner in _layers(view):
        with suppress(TypeError):  # it has no hash, or takes no weak reference
            _due_groups.setdefault(inner, set()).add(groups)
            notes += [] if is_decorator and inner is view else [(inner, groups)]
    setattr(guarded, _NOTES, notes)


def guard_bare_views(app: flask.Flask, guard: Callable[[View, Groups], View]) -> None:
    """Only the first call for an app does anything. Flask takes no more routes after that."""
    if app in _checked:
        return
    with _lock:
        if app in _checked:
            return
        for view in app.view_functions.values():
            for inner, groups in getattr(view, _NOTES, ()):
                _due_groups[inner].discard(groups)  # served both ways, which is on purpose
        for endpoint, view in app.view_functions.items():
            if due := _due(view) | _due(getattr(view, "view_class", None)):
                app.view_functions[endpoint] = guard(view, tuple({group for groups in due for group in groups}))
        _checked.add(app)


def _layers(view: Any) -> Iterator[View]:
    for _ in range(_MAX_DECORATORS):
        yield view
        if (view := getattr(view, "__wrapped__", None)) is None:
            return


def _due(view: Any) -> set[Groups]:
    try:
        return _due_groups.get(view, set())
    except TypeError:
        return set()
