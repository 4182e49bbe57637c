"""Files in a legacy code page, which do not say which one they are in."""

from __future__ import annotations

import re

from favidid_core.text import decode_unicode

# The accented letters of each language that Windows-1252 was made for.
_ALPHABETS = [
    set(letters)
    for letters in ("äöüßé", "àâæçèéêëîïôœùûüÿ", "áéíñóúüºª", "àáâãçéêíóôõúºª", "àçèéìíïòóùúü", "åæøéü", "åäöéšž",
                    "áæðéíóöúýþø", "áèéëíïóöúü")
]  # fmt: skip
_PUNCTUATION = set("\xa0\u2018\u2019\xb4“”„«»\u2013—…·•€©®™°¡¿")


def decode(data: bytes) -> tuple[str, bool]:
    """Return a file's text, and whether Windows-1252 had to be assumed."""
    try:
        return decode_unicode(data), False
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace"), True


def looks_western(text: str) -> bool:
    """Tell whether text read as Windows-1252 makes sense. Czech, Russian or Japanese read that way rarely does."""
    for word in re.split("[ -@\t\r\n]+", text.lower()):
        accents = {letter for letter in word if not letter.isascii()} - _PUNCTUATION
        if not any(accents <= alphabet for alphabet in _ALPHABETS) or re.search("[^\0-\xbf\u2000-\u2200]{3}", word):
            return False
    return True
