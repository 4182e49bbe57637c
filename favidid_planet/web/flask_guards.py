"""Finds the views whose `@login_required` stands above the route's decorator.

Flask has then registered the bare view, and the guarded one is never called. So `login_required` notes each view that
it is given, and one that an app serves bare is guarded before the app's first request.

That may be on purpose only if `login_required(view)` was written as a call, and its result is in use.
"""

from __future__ import annotations

import dis
import inspect
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from types import CodeType, FunctionType
from typing import Any

import flask

View = Callable[..., Any]
Groups = tuple[str, ...]

_ENFORCED = "_favidid_groups"  # on a guarded view. functools.wraps copies it to the decorators above
_MAX_LAYERS = 100

# For each view, the groups that it was guarded for: with the guarded view if that was by a call, and otherwise None.
_notes: weakref.WeakKeyDictionary[View, dict[Groups, weakref.ref[View] | None]] = weakref.WeakKeyDictionary()
_apps: weakref.WeakSet[flask.Flask] = weakref.WeakSet()
_checked: weakref.WeakSet[flask.Flask] = weakref.WeakSet()
_lock = threading.Lock()


def watch(app: flask.Flask) -> None:
    with _lock:
        _apps.add(app)


def note_guard(guarded: View, view: View, groups: Groups) -> None:
    setattr(guarded, _ENFORCED, {groups, *getattr(view, _ENFORCED, ())})
    layers = _layers(view)
    layers += [inner for inner in _closed_over(layers[-1]) if _is_being_defined(inner)]
    decorated = max((depth for depth, layer in enumerate(layers) if _is_being_defined(layer)), default=-1)
    if decorated < 0 and flask.has_request_context():
        return  # a view calls another through the guard
    for depth, layer in enumerate(layers):
        with suppress(TypeError):  # it has no hash, or takes no weak reference
            if (notes := _notes.setdefault(layer, {})).get(groups, True):
                notes[groups] = None if depth <= decorated else weakref.ref(guarded)


def guard_bare_views(app: flask.Flask, guard: Callable[[View, Groups], View]) -> None:
    """Guard the views whose `login_required` stands above their route. It runs once for each app."""
    if app in _checked:
        return
    with _lock:
        if app in _checked:
            return
        served = {id(layer) for each in _apps for view in [*each.view_functions.values()] for layer in _layers(view)}
        for endpoint, view in app.view_functions.items():
            layers = [*_layers(view), getattr(view, "view_class", None)]
            due = {groups for layer in layers for groups in _groups_due(layer, served)}
            if due := due.difference(*(getattr(layer, _ENFORCED, ()) for layer in layers)):
                app.logger.warning("FaviDiD guards %r, whose login_required came after its route. Swap them.", endpoint)
                app.view_functions[endpoint] = guard(view, tuple({group for groups in due for group in groups}))
        _checked.add(app)


def _groups_due(view: Any, served: set[int]) -> list[Groups]:
    try:
        notes = _notes.get(view, {})
    except TypeError:
        return []
    has_own_name = getattr(view, "__globals__", {}).get(getattr(view, "__name__", None)) is view
    for groups, reference in list(notes.items()):
        if reference and (guarded := reference()) and (has_own_name or id(guarded) in served):
            del notes[groups]
    return list(notes)


def _layers(view: Any) -> list[View]:
    layers = [view]
    while len(layers) < _MAX_LAYERS and (view := getattr(view, "__wrapped__", None)):
        layers.append(view)
    return layers


def _closed_over(view: View) -> list[View]:
    """Return what a function's closure holds. A decorator without functools.wraps has the view only there."""
    found = [view]
    for function in found:
        for cell in getattr(function, "__closure__", None) or ():
            with suppress(ValueError):  # it is empty
                if type(inner := cell.cell_contents) is FunctionType and inner not in found:
                    found.append(inner)
    return found[1:]


def _is_being_defined(view: Any) -> bool:
    """Return whether a caller is at this function's or class's definition, applying its decorators."""
    own, frame = getattr(view, "__code__", None), inspect.currentframe()
    while frame := frame and frame.f_back:
        for code in frame.f_code.co_consts:
            if isinstance(code, CodeType) and (code is own if own else code.co_name == getattr(view, "__name__", "")):
                last = max(line or 0 for _, line in dis.findlinestarts(code))
                if code.co_firstlineno <= frame.f_lineno <= last:
                    return True
    return False
