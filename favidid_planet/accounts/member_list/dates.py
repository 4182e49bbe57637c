"""End dates as spreadsheets and people write them. Whether the day or the month comes first is never guessed."""

from __future__ import annotations

import functools
import re
from contextlib import suppress
from datetime import date, timedelta

from .headings import folded

ORDERS = ("day-first", "month-first", "year-first")
NEVER = "never"

_NEVER = (
    "never, life, lifetime, unlimited, nooit, onbeperkt, levenslang, nie, unbefristet, jamais, a vie, nunca, vitalicio"
)
_MONTHS = (
    "january januari januar janner janvier enero",
    "february februari februar fevrier febrero",
    "march maart mrt marz maerz mrz mars marzo",
    "april avril abril",
    "may mei mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august augustus aout agosto",
    "september septembre septiembre setiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember decembre diciembre",
)
_TIME = r"(?i)(?:[ ,]+|T)[0-9]{1,2}:[0-9]{2}(?::[0-9.]+)?\s?(?:[ap]\.? ?m\.?)? ?(?:Z|UTC|GMT|[+-][0-9:]{2,5})?$"


@functools.lru_cache(maxsize=4096)
def readings(text: str) -> dict[str, str]:
    """Return the date, as YYYY-MM-DD or NEVER, in each order that can read this text."""
    if folded(text) in _NEVER.split(", "):
        return dict.fromkeys(ORDERS, NEVER)
    text = re.sub(_TIME, "", text[:100]).strip("' ")
    if re.fullmatch(r"[2-9][0-9]{4}([.,][0-9]+)?", text):  # a spreadsheet's count of days
        return dict.fromkeys(ORDERS, (date(1899, 12, 30) + timedelta(int(text[:5]))).isoformat())
    if whole := re.fullmatch(r"((?:19|20|99)[0-9]{2})([0-9]{2})([0-9]{2})", text):
        text = "-".join(whole.groups())
    numbers = re.findall(r"[0-9]+", text)
    # The last, since a weekday comes first, and Spanish "mar." is Tuesday too.
    month = next(filter(None, map(_month, reversed(re.findall(r"[a-z]{3,}", folded(text))))), "")
    if month and len(numbers) == 2:
        if len(numbers[0]) == 4 and not text.startswith(numbers[0]):  # a season, such as Sep 2026/27
            return {}
        day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
        candidates = dict.fromkeys(ORDERS, (year, month, day))
    elif month or len(numbers) != 3:
        return {}
    elif len(numbers[0]) == 4:
        candidates = dict.fromkeys(ORDERS, (numbers[0], numbers[1], numbers[2]))
    else:
        first, second, third = numbers
        candidates = {"day-first": (third, second, first), "month-first": (third, first, second)}
        if "-" in text and len(first) == len(third) == 2:
            candidates["year-first"] = (first, second, third)
    return {order: found for order, parts in candidates.items() if (found := _date(*parts))}


def _month(word: str) -> str:
    found = [number for number, names in enumerate(_MONTHS, 1) if any(each.startswith(word) for each in names.split())]
    return str(found[0]) if len(found) == 1 else ""


def _date(year: str, month: str, day: str) -> str:
    with suppress(ValueError):
        if len(year) in (2, 4) and max(len(month), len(day)) <= 2:
            found = date(int(year) + 2000 * (len(year) == 2), int(month), int(day))
            return found.isoformat() if found.year >= 1900 else ""
    return ""
