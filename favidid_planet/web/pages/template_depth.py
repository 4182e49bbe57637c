"""Stops an owner's template that recurses without end, whatever Python's recursion limit is.

Jinja relies on RecursionError. In an app that has raised the limit, the stack overflows first and kills the process.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from typing import Any

import jinja2
from jinja2 import nodes
from jinja2.ext import Extension
from jinja2.lexer import Token, TokenStream
from jinja2.runtime import Context

from favidid_core.json_reader import MAX_NESTING

_MAX_FRAMES = 1000  # Python's usual recursion limit


def _check_stack() -> None:
    try:
        sys._getframe(_MAX_FRAMES)
    except ValueError:
        return
    raise RecursionError("a template is nested too deeply, or extends, includes or calls itself")


class _BoundedParsing(Extension):
    def filter_stream(self, stream: TokenStream) -> Iterator[Token]:
        for token in stream:
            _check_stack()  # the parser takes one token at a time, so this runs at its depth
            yield token


class _BoundedContext(Context):
    def call(self, /, *args: Any, **kwargs: Any) -> Any:
        _check_stack()  # macros, blocks and recursive loops
        return super().call(*args, **kwargs)


class BoundedEnvironment(jinja2.Environment):
    context_class = _BoundedContext

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.add_extension(_BoundedParsing)

    def join_path(self, template: str, parent: str) -> str:
        _check_stack()  # extends, include and import
        return template

    def _generate(self, source: nodes.Template, *args: Any, **kwargs: Any) -> str:
        # A chain such as a.b.c is parsed in a loop, but compiled by recursion.
        level: list[nodes.Node] = [source]
        for _ in range(MAX_NESTING):
            level = [child for node in level for child in node.iter_child_nodes()]
        if level:
            raise RecursionError(f"a template is nested more than {MAX_NESTING} levels deep")
        return super()._generate(source, *args, **kwargs)
