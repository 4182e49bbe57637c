"""Choosing a language, and opening its catalogue."""

from __future__ import annotations

import functools
import gettext
import os

from werkzeug.http import parse_accept_header

from ...settings import LANGUAGES
from ..request import Request

SOURCE = LANGUAGES[0]
_FOLDER = os.path.join(os.path.dirname(__file__), "locale")


def choose(request: Request) -> str:
    if request.settings.language != "auto":
        return request.settings.language
    # By the language alone: someone who asks for nl-BE before en wants Dutch.
    accepted = parse_accept_header(request.header("Accept-Language")[:500])
    wanted = (tag.lower().replace("_", "-").partition("-")[0] for tag, quality in accepted if quality > 0)
    return next((language for language in wanted if language in LANGUAGES), SOURCE)


@functools.cache
def catalogue(language: str) -> gettext.NullTranslations:
    return gettext.translation("favidid", _FOLDER, [language], fallback=True)
