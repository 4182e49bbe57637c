"""Keeps compiled templates in __pycache__, as Python keeps compiled modules. Under CGI each page would compile them."""

from __future__ import annotations

import os
import sys
from contextlib import suppress

import jinja2
from jinja2.bccache import Bucket

from ... import assets


class TemplateCache(jinja2.FileSystemBytecodeCache):
    """Jinja compares each entry with its template's source. A cache that cannot be used only costs time."""

    def __init__(self) -> None:
        folder = os.path.join(os.path.dirname(__file__), "__pycache__")
        super().__init__(folder, f"%s.{sys.implementation.cache_tag}.jinja-{jinja2.__version__}")

    def get_cache_key(self, name: str, filename: str | None = None) -> str:
        is_built_in = (filename or "").startswith(str(assets.PACKAGE) + os.sep)
        return super().get_cache_key(name if is_built_in else f"{name}|{filename}")

    def load_bytecode(self, bucket: Bucket) -> None:
        try:
            super().load_bytecode(bucket)
        except Exception:  # a damaged file can raise any error
            bucket.reset()

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            if not sys.dont_write_bytecode:
                super().dump_bytecode(bucket)
