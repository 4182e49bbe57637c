"""The one place where JSON is parsed, so that its nesting is always checked first.

Python's parser recurses in C, and stops only at the recursion limit. Some libraries raise that limit, eth-account to
100,000, and deep input then overflows the stack and kills the process.
"""

from __future__ import annotations

import json
import re
from itertools import accumulate
from typing import Any, NoReturn

MAX_NESTING = 256  # DFOS documents may have 200 levels, and answers and stored records wrap them in a few more

_NOT_STRUCTURE = bytes(set(range(128)) - set(b'"[]{}'))
_DEPTH_CHANGE = {"[": 1, "{": 1, "]": -1, "}": -1}


def read_json(data: str | bytes) -> Any:
    """Parse JSON like `json.loads`, but raise ValueError for every failure."""
    return _parse(_LENIENT, data if isinstance(data, str) else data.decode(json.detect_encoding(data), "surrogatepass"))


def read_object_or_empty(data: bytes) -> dict[str, Any]:
    """Parse a JSON object, such as a response body. Return {} for anything else."""
    try:
        value = read_json(data)
    except ValueError:
        return {}
    return value if isinstance(value, dict) else {}


def read_strict_object(text: str) -> dict[str, object]:
    """Parse a JSON object, and raise ValueError for anything on which parsers disagree."""
    value = _parse(_STRICT, text)
    if not isinstance(value, dict):
        raise ValueError("not a JSON object")
    return value


def _parse(decoder: json.JSONDecoder, text: str) -> Any:
    if text.count("[") + text.count("{") > MAX_NESTING and _max_depth(text) > MAX_NESTING:
        raise ValueError(f"nested more than {MAX_NESTING} levels deep")
    try:
        return decoder.decode(text)
    except RecursionError:  # the caller was close to the limit already
        raise ValueError("nested too deeply") from None


def _max_depth(text: str) -> int:
    """Return the deepest level of brackets outside strings. It is exact as far as the text is valid JSON."""
    unescaped = text.replace("\\\\", "").replace('\\"', "")
    structure = unescaped.encode("ascii", "ignore").translate(None, _NOT_STRUCTURE).decode()
    brackets = re.sub(r'"[^"]*"?', "", structure.replace('""', ""))  # replace() takes most strings out far faster
    return max(accumulate(map(_DEPTH_CHANGE.__getitem__, brackets)), default=0)


def _reject_duplicates(pairs: list[tuple[str, object]]) -> dict[str, object]:
    # Parsers disagree on which of two same-named members counts.
    members = dict(pairs)
    if len(members) != len(pairs):
        raise ValueError("a member is repeated")
    return members


def _reject_constant(name: str) -> NoReturn:
    raise ValueError(f"{name} is not JSON")


_LENIENT = json.JSONDecoder()
_STRICT = json.JSONDecoder(object_pairs_hook=_reject_duplicates, parse_constant=_reject_constant)
