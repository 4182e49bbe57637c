"""Handling untrusted text: decoding files, parsing durations, and making strings safe to show."""

from __future__ import annotations

import codecs
import re

# Control characters, line separators, lone surrogates, and the invisible marks that hide or reorder text.
# The zero-width joiners stay: Persian and emoji need them.
_UNSAFE = "[\x00-\x1f\x7f-\x9f\xad\u061c\u200b\u200e\u200f\u2028-\u202e\u2060-\u206f\ufeff\ud800-\udfff]"
_UNITS = {"s": 1, "m": 60, "h": 3600, "d": 86400, "w": 7 * 86400}
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def one_line(text: str) -> str:
    """Reduce text to one line that cannot control a terminal, split a header or forge a log line."""
    if not text.isprintable():  # most text is, and under CGI the pattern would be compiled for each request
        text = re.sub(_UNSAFE, "", re.sub(r"\s", " ", text))
    return " ".join(text.split())


def decode_unicode(data: bytes) -> str:
    """Decode UTF-8, -16 or -32, with or without a byte order mark. Raises UnicodeDecodeError."""
    for bom, encoding in _BOMS:
        if data.startswith(bom):
            return data.decode(encoding).lstrip("\ufeff")
    even, odd = data[0:1000:2].count(0), data[1:1000:2].count(0)
    encoding = "utf-8" if even + odd <= min(len(data), 1000) // 8 else "utf-16-le" if odd > even else "utf-16-be"
    return data.decode(encoding).lstrip("\ufeff")


def parse_duration(text: str) -> int:
    """Parse a duration like 30m, 12h or 7d into seconds. Return 0 for anything else."""
    match = re.fullmatch(r"([0-9]{1,9}(?:\.[0-9]+)?) ?([smhdw])", text.strip().lower())
    return int(float(match[1]) * _UNITS[match[2]]) if match else 0
