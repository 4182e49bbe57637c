"""Choosing a language, and opening its catalogue."""

from __future__ import annotations

import functools
import gettext
import os

from ...settings import LANGUAGES
from ..request import Request

SOURCE = LANGUAGES[0]
_FOLDER = os.path.join(os.path.dirname(__file__), "locale")


def choose(request: Request) -> str:
    return request.settings.language if request.settings.language != "auto" else request.locale or SOURCE


@functools.cache
def catalogue(language: str) -> gettext.NullTranslations:
    return gettext.translation("favidid", _FOLDER, [language], fallback=True)
