"""Which rules of `protect()` apply to a path.

Apps, file systems and proxies read one path in different ways. Rather than guess which way the app will take,
the path is read in each, and the visitor must satisfy the closest rule of every reading.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping
from urllib.parse import unquote

from ..accounts.members import clean_group
from ..errors import InputError, SettingsError

Segments = tuple[str, ...]
_DECODINGS = 3


class PathRules:
    def __init__(self, paths: Mapping[str, str | None]) -> None:
        if not isinstance(paths, Mapping) or not paths:
            raise SettingsError('protect(): paths names nothing to protect. Write it like {"/": None, "/a": "group"}')
        self._exact: dict[Segments, set[str]] = {}
        self._folded: dict[Segments, set[str]] = {}
        for path, group in paths.items():
            if not isinstance(path, str) or not path.startswith("/") or re.search(r"[*?#<>]", path):
                raise SettingsError(f'protect(): {path!r} is not a plain path. "/board" covers all that is below it.')
            try:
                groups = set() if group is None else {clean_group(group)}
            except InputError as error:
                raise SettingsError(f"protect(): the group for {path!r} cannot be used. {error}") from None
            segments = _resolve(_split(unquote(path)))
            self._exact.setdefault(segments, set()).update(groups)
            self._folded.setdefault(_fold(segments), set()).update(groups)
        self._depth = max(map(len, self._exact))

    def groups_for(self, *wsgi_paths: str) -> set[str] | None:
        """Return the groups that a visitor needs: none for any member, or None if the path is public."""
        found = []
        for segments in _readings(wsgi_paths):
            found += [self._closest(self._exact, segments), self._closest(self._folded, _fold(segments))]
        rules = [groups for groups in found if groups is not None]
        return set().union(*rules) if rules else None

    def _closest(self, rules: dict[Segments, set[str]], segments: Segments) -> set[str] | None:
        prefixes = (segments[:length] for length in range(self._depth, -1, -1))
        return next((rules[prefix] for prefix in prefixes if prefix in rules), None)


def _readings(wsgi_paths: Iterable[str]) -> set[Segments]:
    """Return the segments of each way in which an app, a proxy or a file system might read these paths."""
    texts = {path.encode("latin-1", "replace").decode(errors="replace") for path in wsgi_paths}
    for _ in range(_DECODINGS):  # some servers leave part of the path encoded, and some apps decode it again
        texts |= {unquote(text) for text in texts}
    texts |= {text.replace("\\", "/") for text in texts}
    texts |= {re.sub(r"[;\0][^/]*", "", text) for text in texts}
    literal = {tuple(text.removeprefix("/").split("/")) for text in texts}
    return literal | {reading for text in texts for reading in (_split(text), _resolve(_split(text)))}


def _split(path: str) -> Segments:
    return tuple(segment for segment in path.split("/") if segment not in ("", "."))


def _resolve(segments: Segments) -> Segments:
    resolved: list[str] = []
    for segment in segments:
        if segment == "..":
            del resolved[-1:]
        else:
            resolved.append(segment)
    return tuple(resolved)


def _fold(segments: Segments) -> Segments:
    """Fold segments as macOS and Windows do for file names. A final line break goes too: a router's `$` ignores it."""
    return tuple(unicodedata.normalize("NFKC", segment).casefold().rstrip(". \t\r\n") for segment in segments)
