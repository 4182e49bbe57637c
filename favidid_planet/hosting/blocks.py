"""Our marked block in an .htaccess file: its text, and putting it in and out with every other byte kept."""

from __future__ import annotations

import codecs
import os
import re
from collections.abc import Sequence
from typing import NamedTuple

from ..errors import InputError
from ..phrase import Phrase

_BEGIN, _END = b"# BEGIN FaviDiD", b"# END FaviDiD"
_BLOCK = re.compile(rb"(?ms)^[ \t]*%b[ \t]*(\r?\n)(.*?)^[ \t]*%b[ \t]*\r?(?:\n|\Z)" % (_BEGIN, _END))
_OWN = b"# A gate. Change or remove it on the admin page. Lines that you add to this block are not kept."
_COPY = b"# A copy of a gate in a folder above, whose rewrite rules do not reach this one."
# What the block changed around itself, so that taking it out can undo that.
_NO_FILE = b"# Before this block, there was no file."
_NO_BREAK = b"# Before this block, the file had no final line break."
_HAD_MARK = b"# Before this block, the file began with a byte order mark, which Apache cannot read."
_NOTES = (_OWN, _COPY, _NO_FILE, _NO_BREAK, _HAD_MARK)


class Block(NamedTuple):
    lines: tuple[bytes, ...]
    is_copy: bool = False
    is_overruled: bool = False  # by rewrite lines that were put around it

    @property
    def has_rules(self) -> bool:
        return has_rule(b"\n".join(self.lines))


def template(name: str) -> bytes:
    with open(os.path.join(os.path.dirname(__file__), "htaccess", f"{name}.htaccess"), "rb") as file:
        return file.read().replace(b"\r\n", b"\n")


def if_lines(markers: str, area: str, *, root: bool) -> tuple[bytes, ...]:
    text = template("gate-root") + template("gate") if root else template("gate")
    return _filled(text, markers, If="ElseIf" if root else "If", area=area)


def rewrite_lines(markers: str, areas: Sequence[str]) -> tuple[bytes, ...]:
    def for_each_area(line: re.Match[bytes]) -> bytes:
        return b"\n".join(line[0].replace(b"{{area}}", area.encode()) for area in areas)

    text = re.sub(rb".*\{\{area\}\}.*", for_each_area, template("gate-rewrite"))
    return _filled(text, markers, areas="&area=".join(areas))


def _filled(text: bytes, markers: str, **values: str) -> tuple[bytes, ...]:
    # Apache's two languages each read some of these as code, and have no common way to escape them.
    if re.search(r"""['"\\$%{}<>]""", markers) or not markers.isprintable():
        raise InputError(
            Phrase(
                "Apache cannot be told the path %(path)s. Move the home to a path with no quotes or symbols.",
                path=repr(markers),
            )
        )
    for name, value in {**values, "markers": markers}.items():
        text = text.replace(b"{{%b}}" % name.encode(), os.fsencode(value))
    return tuple(line for line in text.splitlines() if not line.startswith(b"##"))


def split(data: bytes | None) -> tuple[bytes | None, Block | None]:
    """Return the file as it is without the block, and the block. None is no file. Raises ValueError if unsure."""
    if data is None:
        return None, None
    if b"\0" in data:
        raise ValueError(Phrase("it is UTF-16, or not text. Save it as UTF-8"))
    mark = codecs.BOM_UTF8 if data.startswith(codecs.BOM_UTF8) else b""
    text = data[len(mark) :]
    ends = len(re.findall(rb"(?m)^[ \t]*(?:%b|%b)[ \t]*\r?$" % (_BEGIN, _END), text))
    found = _BLOCK.search(text) if ends == 2 else None  # it would read to the file's end from each stray BEGIN
    if ends and not found:
        raise ValueError(
            Phrase("its lines BEGIN FaviDiD and END FaviDiD are not one pair. Delete those blocks by hand")
        )
    if not found:
        return data, None
    before, after = text[: found.start()], text[found.end() :]
    lines = [line.strip() for line in found[2].splitlines()]
    if _NO_BREAK in lines and not after:
        before = before.removesuffix(found[1])
    rest = (codecs.BOM_UTF8 * lines.count(_HAD_MARK) or mark) + before + after
    is_overruled = has_rule(found[2]) and (has_rule(before) or _ends_off(after))
    block = Block(tuple(line for line in lines if line and line not in _NOTES), _COPY in lines, is_overruled)
    return None if _NO_FILE in lines and not rest else rest, block


def join(rest: bytes | None, block: Block | None) -> bytes | None:
    """An <If> goes last, where it has the last word. Rewrite rules go first, unless only an Off must be undone."""
    if block is None:
        return rest
    text = re.sub(rb"\A(?:\xef\xbb\xbf)+", b"", rest or b"")
    end = b"\r\n" if b"\r\n" in text else b"\n"
    first = block.has_rules and (has_rule(text) or not _ends_off(text))
    unended = not first and text[-1:] not in (b"", b"\n")
    marks = (len(rest or b"") - len(text)) // len(codecs.BOM_UTF8)
    notes = [_COPY if block.is_copy else _OWN, *[_NO_FILE] * (rest is None), *[_NO_BREAK] * unended]
    ours = b"".join(line + end for line in (_BEGIN, *notes, *[_HAD_MARK] * marks, *block.lines, _END))
    return ours + text if first else text + (end if unended else b"") + ours


def has_rule(text: bytes) -> bool:
    # Not ^\s*, here and below, which takes quadratic time on blank lines.
    return bool(re.search(rb"(?im)^[^\S\n]*RewriteRule\s", text))


def _ends_off(text: bytes) -> bool:
    return re.findall(rb"(?m)^[^\S\n]*rewriteengine\s+\"?(\w+)", text.lower())[-1:] == [b"off"]


def rewrites(rest: bytes | None) -> bool:
    """With any such line, a folder no longer inherits the rewrite rules above it."""
    return bool(re.search(rb"(?im)^(?:\xef\xbb\xbf)?[ \t]*Rewrite[a-z]+\s", rest or b""))


def grant_depth(rest: bytes | None) -> int:
    """Return in how many <If> sections the deepest grant lies. Only from those does Apache apply one after a gate."""
    depth = deepest = 0
    for line in (rest or b"").replace(b"\\\r\n", b"").replace(b"\\\n", b"").lower().splitlines():
        if section := re.match(rb"\s*<(/?)(?:if|elseif|else)[\s>]", line):
            depth += -1 if section[1] else 1
        elif re.match(rb"\s*(?:require\s(?!\s*all\s+denied)|satisfy\s+any|authmerging\s+or)", line):
            deepest = max(deepest, depth)
    return deepest
