"""How a setting is declared, and the parsers that the login's settings and the features' share.

A setting is a field of a NamedTuple, annotated with its `Setting`. A parser takes the text of a value, and returns
the value or raises ValueError with what to write instead.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from favidid_core.origin import Origin
from favidid_core.text import one_line
from favidid_core.wire import MAX_NAME

YES, NO = ("yes", "on", "true", "1"), ("no", "off", "false", "0")
ADDRESS = r"\S*[.:]\w\S*"  # an item in a list of domains, URLs or networks


class Setting(NamedTuple):
    parse: Callable[[str], Any]
    list_item: str = ""  # if it is a list: the pattern of an item, which tells "a; b" from "a ; a comment"
    is_prose: bool = False  # if so, # and ; start a comment only between two spaces
    is_secret: bool = False  # if so, an error does not show the value, which may hold a password
    is_cosmetic: bool = False  # if so, a mistake in it gives a warning and the default, and stops no sign-in


def nearest(word: str, known: Iterable[str], cutoff: float = 0.0) -> str:
    """Return the known spelling closest to a wrong one, or "" if none is within the cutoff."""
    import difflib

    return "".join(difflib.get_close_matches(word, list(known), n=1, cutoff=cutoff))


def split_list(value: str) -> list[str]:
    return [item.strip("\"'") for item in re.split(r"[\s,;]+", value) if item]


def lacks_comma(value: str) -> bool:
    return bool(re.search(r"[^,;\s]\s+[^,;\s]", value))


def choice(*known: str) -> Callable[[str], str]:
    def read(value: str) -> str:
        if value.lower() not in known:
            meant = nearest(value.lower(), known, cutoff=0.5)
            raise ValueError(f"{f'Did you mean {meant}? ' if meant else ''}Choose from: {', '.join(known)}")
        return value.lower()

    return read


def boolean(value: str) -> bool:
    return choice(*YES, *NO)(value) in YES


def text_line(value: str) -> str:
    if len(value) > MAX_NAME:
        raise ValueError(f"Use at most {MAX_NAME} characters")
    return one_line(value)


def domain_list(value: str) -> tuple[Origin, ...]:
    # "my club.org" must not make club.org, somebody else's site, one of ours.
    if lacks_comma(value):
        raise ValueError("A domain cannot contain spaces. Put a comma between two domains")
    origins = tuple(Origin.parse(item, loopback_scheme="http") for item in split_list(value))
    if not origins:
        raise ValueError("Name the site's domain, like example.com")
    return origins
