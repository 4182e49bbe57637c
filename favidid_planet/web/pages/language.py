"""Choosing a language, and opening its catalogue."""

from __future__ import annotations

import functools
import gettext
import os

from ...phrase import translated
from ...settings import LANGUAGES
from ..request import Request
from ..response import Response, as_json

SOURCE = LANGUAGES[0]
_FOLDER = os.path.join(os.path.dirname(__file__), "locale")


def choose(request: Request) -> str:
    return request.settings.language if request.settings.language != "auto" else request.locale or SOURCE


@functools.cache
def catalogue(language: str) -> gettext.NullTranslations:
    return gettext.translation("favidid", _FOLDER, [language], fallback=True)


def problem_json(request: Request, problem: object) -> Response:
    """Return the 400 that gives a page's script an error in the reader's language."""
    return as_json(400, {"problem": translated(problem, catalogue(choose(request)).gettext)})
