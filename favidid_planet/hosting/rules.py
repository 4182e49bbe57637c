"""The lines of a gate, made from the templates in `htaccess/`."""

from __future__ import annotations

import functools
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import PurePosixPath

from ..errors import InputError
from ..phrase import Phrase

Lines = tuple[bytes, ...]

# CDNs and proxies obey these in place of Cache-Control.
CDN_HEADERS = ("CDN-Cache-Control", "Cloudflare-CDN-Cache-Control", "Surrogate-Control", "X-Accel-Expires")
CERTIFICATES = ("/.well-known/acme-challenge", "/.well-known/pki-validation")
# The launcher too, since OpenLiteSpeed applies the top folder's rules to a program that its own settings name.
_OPEN_FILES = (*CERTIFICATES, "/Favicond_/planet.json", "/Favicond_/favidid")
_MARKERS = re.compile(rb"""(?: && -f '|^RewriteCond ")(/.*)/([^/]+)/(?:\$3/' \. sha1|%3/%1" -f$)""")
_PUBLIC = re.compile(rb"\^(/?)\(([^()]*)\)\(/\|\$\)")


@functools.cache
def template(name: str) -> bytes:
    with open(os.path.join(os.path.dirname(__file__), "htaccess", f"{name}.htaccess"), "rb") as file:
        return file.read().replace(b"\r\n", b"\n")


def render(text: bytes, **values: str | Sequence[str]) -> bytes:
    """Fill in a template. A line is repeated for each item of a list, and `?name` keeps it only if that has a value.

    A line with nothing but a `{{name}}` stands for the template of that name.
    """
    text = _with_includes(text)
    text = re.sub(rb"(?m)^##.*\n", b"", text)
    text = re.sub(rb"(?m)^\?(\w+) (.*\n)", lambda line: line[2] if values[line[1].decode()] else b"", text)
    for name, value in {"cdn_header": CDN_HEADERS, **values}.items():
        slot, items = b"{{%b}}" % name.encode(), [value] if isinstance(value, str) else value
        lines = text.splitlines(keepends=True)
        text = b"".join(
            b"".join(line.replace(slot, os.fsencode(item)) for item in items) if slot in line else line
            for line in lines
        )
    return text


def _with_includes(text: bytes) -> bytes:
    return re.sub(rb"(?m)^\{\{([\w-]+)\}\}\n", lambda name: _with_includes(template(name[1].decode())), text)


def if_lines(markers: str, area: str, *, root: bool, public: Iterable[str] = (), legacy: bool = False) -> Lines:
    """Return Apache's half of an <If> gate."""
    names = ("gate-root", "gate") if root else ("gate",)
    text = b"".join(template(f"earlier/{name}" if legacy else name) for name in names)
    return _lines(text, markers, If="ElseIf" if root else "If", area=area, public=_pattern("/", public, start="^/"))


def rewrite_lines(
    markers: str, areas: Sequence[str], folder: str = "/", public: Iterable[str] = (), *, legacy: bool = False
) -> Lines:
    """Return Apache's half of the fallback gate, made of rewrite rules."""
    pattern = _pattern(folder, public)
    skip = str(1 + 2 * bool(pattern))
    text = template("earlier/gate-rewrite" if legacy else "gate-rewrite")
    return _lines(text, markers, area=areas, areas="&area=".join(areas), public=pattern, skip=skip)


def litespeed_lines(markers: str, areas: Sequence[str], folder: str, public: Iterable[str] = ()) -> Lines:
    """Return LiteSpeed's half of a gate."""
    always, pattern = _pattern(folder, _OPEN_FILES), _pattern(folder, public)
    skips = {"skip": str(2 + bool(always) + 2 * bool(pattern)), "skip_certificates": str(2 + 2 * bool(pattern))}
    text = template("gate-litespeed")
    return _lines(text, markers, area=areas, areas="&area=".join(areas), certificates=always, public=pattern, **skips)


def marker_tests(lines: Lines) -> set[bytes]:
    """Return the lines that look for a marker."""
    return set(filter(_MARKERS.search, lines))


def markers_in(lines: Lines) -> set[str]:
    """Return the folders in which these lines look for markers."""
    return {os.fsdecode(found[1]) for line in lines if (found := _MARKERS.search(line))}


def areas_in(lines: Lines) -> set[str]:
    """Return the areas in which these lines look for markers."""
    return {os.fsdecode(found[2]) for line in lines if (found := _MARKERS.search(line))}


def leaves_public(lines: Lines, folder: str, path: str) -> bool:
    """Return whether Apache's half of a folder's gate leaves this path below it public."""
    patterns = (_PUBLIC.search(line) for line in lines)
    return any(
        _escaped(PurePosixPath(path).relative_to("/" if found[1] else folder)).encode() in found[2].split(b"|")
        for found in patterns
        if found
    )


def with_markers(lines: Lines, markers: str) -> Lines:
    """Return the same lines, looking for markers in this folder."""
    new = os.fsencode(_safe_path(markers))
    return tuple(_MARKERS.sub(lambda found: found[0].replace(found[1], new, 1), line) for line in lines)


def _pattern(folder: str, paths: Iterable[str], start: str = "^") -> str:
    """Return a pattern for these paths and all below them, as a rule in this folder sees them. "" if it sees none."""
    here, names = PurePosixPath(folder), []
    for path in map(PurePosixPath, paths):
        if here.is_relative_to(path):
            return "^"
        if path.is_relative_to(here):
            names.append(_escaped(path.relative_to(here)))
    return f"{start}({'|'.join(names)})(/|$)" if names else ""


def _escaped(path: PurePosixPath) -> str:
    """Write odd bytes as numbers, which neither Apache's parsers nor a pattern can take for code."""
    return re.sub(rb"[^\w/-]", lambda byte: b"\\x%02x" % ord(byte[0]), os.fsencode(path)).decode()


def _lines(text: bytes, markers: str, **values: str | Sequence[str]) -> Lines:
    return tuple(render(text, **values, markers=_safe_path(markers)).splitlines())


def _safe_path(markers: str) -> str:
    """Return the markers' path, or raise InputError if it is unsafe to write in a rule."""
    # Apache's two languages each read some of these as code, and have no common way to escape them.
    if re.search(r"""['"\\$%{}<>]""", markers) or not markers.isprintable():
        raise InputError(
            Phrase("Apache cannot use %(path)s. Move the home to a path with no quotes or symbols.", path=repr(markers))
        )
    return markers
