"""Files in a legacy code page, which do not say which one they are in."""

from __future__ import annotations

import re

from favidid_core.text import decode_unicode

# The accented letters of each language that Windows-1252 was made for.
_ALPHABETS = [
    set(letters)
    for letters in ("äöüßé", "àâæçèéêëîïôœùûüÿ", "áéíñóúüºª", "àáâãçéêíóôõúºª", "àçèéìíïòóùúü", "åæøéü", "åäöéšž",
                    "áæðéíóöúýþ", "áèéëíïóöúü")
]  # fmt: skip
_BETWEEN_WORDS = "[ -@\t\r\n\xa0\u2019\xb4\u2013—·]+"
_AROUND_WORDS = "\u2018“”„«»…•€©®™°¡¿"


def decode(data: bytes) -> tuple[str, bool]:
    """Return a file's text, and whether Windows-1252 had to be assumed."""
    try:
        return decode_unicode(data), False
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace"), True


def looks_western(text: str) -> bool:
    """Return whether text read as Windows-1252 makes sense. Czech, Russian or Japanese rarely does."""
    for word in re.split(_BETWEEN_WORDS, text):
        word = word.strip(_AROUND_WORDS)
        accents = {letter for letter in word.lower() if not letter.isascii()}
        if not any(accents <= alphabet for alphabet in _ALPHABETS) or re.search("[^\0-\x7f]{4}|^[^\0-\x7f]{3}", word):
            return False
    return True
