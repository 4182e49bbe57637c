"""Adding our marked block to an .htaccess file, and removing it, with every other byte kept.

A block has two sections, one for Apache and one for LiteSpeed, since they belong at opposite ends of the file.
Throughout this package, `rest` is an .htaccess without our block, and None stands for no file.
"""

from __future__ import annotations

import codecs
import re
from typing import NamedTuple

from ..phrase import Phrase
from .rules import Lines

_APACHE, _LITESPEED = b"FaviDiD", b"FaviDiD for LiteSpeed"  # what follows BEGIN and END
_SECTIONS = {
    name: re.compile(rb"(?ms)^[ \t]*# BEGIN %b[ \t]*(\r?\n)(.*?)^[ \t]*# END %b[ \t]*\r?(?:\n|\Z)" % (name, name))
    for name in (_APACHE, _LITESPEED)
}
_BOMS = re.compile(rb"\A(?:\xef\xbb\xbf)+")
_OWN = b"# A gate. Change or remove it on the admin page. Lines that you add to this block are not kept."
_COPY = b"# A copy of a gate in a folder above, whose rewrite rules do not reach this one."
# What a section changed around itself, so that taking it out can undo that.
_NO_FILE = b"# Before this block, there was no file."
_NO_BREAK = b"# Before this block, the file had no final line break."
_HAD_BOM = b"# Before this block, the file began with a byte order mark, which Apache cannot read."
_USUAL_FLAGS = {b"e", b"f", b"g", b"l", b"nc", b"ne", b"qsa", b"r"}
_NOTES = (_OWN, _COPY, _NO_FILE, _NO_BREAK, _HAD_BOM)


class Section(NamedTuple):
    lines: Lines = ()
    is_overruled: bool = False  # by rewrite lines that were put around it

    @property
    def has_rules(self) -> bool:
        return has_rule(b"\n".join(self.lines))


class Block(NamedTuple):
    apache: Section = Section()
    litespeed: Section = Section()
    is_copy: bool = False


def split(data: bytes | None) -> tuple[bytes | None, Block | None]:
    """Return the file without our block, and the block. Raises ValueError if it cannot be parsed safely."""
    if data and b"\0" in data:
        raise ValueError(Phrase("it is UTF-16, or not text. Save it as UTF-8"))
    data, litespeed, first_notes = _cut(data, _LITESPEED)
    data, apache, notes = _cut(data, _APACHE)
    if apache is None and litespeed is None:
        return data, None
    return data, Block(apache or Section(), litespeed or Section(), _COPY in first_notes + notes)


def _cut(data: bytes | None, name: bytes) -> tuple[bytes | None, Section | None, list[bytes]]:
    """Return the file without this section, the section, and its notes."""
    bom = codecs.BOM_UTF8 if data and data.startswith(codecs.BOM_UTF8) else b""
    text = (data or b"")[len(bom) :]
    ends = len(re.findall(rb"(?m)^[ \t]*# (?:BEGIN|END) %b[ \t]*\r?$" % name, text))
    found = _SECTIONS[name].search(text) if ends == 2 else None  # each extra BEGIN would cost a scan to the end
    if ends and not found:
        raise ValueError(
            Phrase("its lines BEGIN FaviDiD and END FaviDiD are not one pair. Delete those blocks by hand")
        )
    if not found:
        return data, None, []
    before, after = text[: found.start()], text[found.end() :]
    lines = [line.strip() for line in found[2].splitlines()]
    if _NO_BREAK in lines and not after:
        before = before.removesuffix(found[1])
    rest = (codecs.BOM_UTF8 * lines.count(_HAD_BOM) or bom) + before + after
    if name == _LITESPEED and text.count(b"# BEGIN FaviDiD") == 2:  # the other half's lines do not count
        before, after = (_SECTIONS[_APACHE].sub(b"", each) for each in (before, after))
    is_overruled = has_rule(found[2]) and (_may_skip_rules(before) or _ends_off(after))
    section = Section(tuple(line for line in lines if line and line not in _NOTES), is_overruled)
    return None if _NO_FILE in lines and not rest else rest, section, [line for line in lines if line in _NOTES]


def join(rest: bytes | None, block: Block | None) -> bytes | None:
    """Return the file with the block added. The reverse of `split`."""
    if block is None:
        return rest
    note = [_COPY if block.is_copy else _OWN]
    # An <If> goes last, where it overrides the others. Rewrite rules go first, unless only an Off must be undone.
    text = _BOMS.sub(b"", rest or b"")
    rules_first = has_rule(text) or not _ends_off(text)
    data = _insert(rest, _APACHE, block.apache, note, first=rules_first and block.apache.has_rules)
    # A gate has the note only once, since Apache reads even comments for each request.
    return _insert(data, _LITESPEED, block.litespeed, note if block.is_copy else [], first=rules_first)


def _insert(rest: bytes | None, name: bytes, section: Section, notes: list[bytes], *, first: bool) -> bytes | None:
    if not section.lines:
        return rest
    text = _BOMS.sub(b"", rest or b"")
    end = b"\r\n" if b"\r\n" in text else b"\n"
    lacks_newline = not first and text[-1:] not in (b"", b"\n")
    boms = (len(rest or b"") - len(text)) // len(codecs.BOM_UTF8)
    notes = [*notes, *[_NO_FILE] * (rest is None), *[_NO_BREAK] * lacks_newline, *[_HAD_BOM] * boms]
    ours = b"".join(line + end for line in (b"# BEGIN " + name, *notes, *section.lines, b"# END " + name))
    return ours + text if first else text + (end if lacks_newline else b"") + ours


def has_rule(text: bytes) -> bool:
    # Not ^\s*, here and below, which takes quadratic time on blank lines.
    return bool(re.search(rb"(?im)^[^\S\n]*RewriteRule\s", text))


def _may_skip_rules(text: bytes) -> bool:
    """Return whether a request could be served without reaching the rules that follow these.

    Caching plugins put rules on top that only set a variable, refuse or redirect. Those do no harm. But OpenLiteSpeed
    drops all that follows a rule which it cannot read, so any flag but the usual few counts.
    """
    lines = re.findall(rb"(?m)^[^\S\n]*rewrite(rule|cond)\s(.*)", text.lower())
    for rule in (line for kind, line in lines if kind == b"rule"):
        parts = re.fullmatch(rb"\s*\S+\s+(\S+)\s+\[(\S*)\]\s*", rule)
        flags = {flag.partition(b"=")[0] for flag in parts[2].split(b",")} if parts else set()
        leaves = (flags & {b"f", b"g"} or flags >= {b"r", b"l"}) and flags <= _USUAL_FLAGS
        if not (leaves or (parts and parts[1] == b"-" and flags <= {b"e", b"nc"})):
            return True
    return bool(lines) and lines[-1][0] == b"cond"


def has_end_flag(rest: bytes | None) -> bool:
    """Return whether a rule has the END flag, after which no other is read, not even a rewrite gate's."""
    return bool(
        re.search(rb"(?im)^[^\S\n]*RewriteRule\s+\S+\s+(?!-\s)\S+\s+\[(?![^]]*\b[RFG]\b)[^]]*\bEND\b", rest or b"")
    )


def _ends_off(text: bytes) -> bool:
    return re.findall(rb"(?m)^[^\S\n]*rewriteengine\s+\"?(\w+)", text.lower())[-1:] == [b"off"]


def has_rewrite_lines(rest: bytes | None) -> bool:
    """Return whether there is any Rewrite line. With one, a folder no longer inherits the rewrite rules above it."""
    return bool(re.search(rb"(?im)^(?:\xef\xbb\xbf)?[ \t]*Rewrite[a-z]+\s", rest or b""))


def grant_depth(rest: bytes | None) -> int:
    """Return how many <If> sections enclose the deepest line that grants access. Only those can override a gate."""
    depth = deepest = 0
    for line in (rest or b"").replace(b"\\\r\n", b"").replace(b"\\\n", b"").lower().splitlines():
        if section := re.match(rb"\s*<(/?)(?:if|elseif|else)[\s>]", line):
            depth += -1 if section[1] else 1
        elif re.match(rb"\s*(?:require\s(?!\s*all\s+denied)|satisfy\s+any|authmerging\s+or)", line):
            deepest = max(deepest, depth)
    return deepest
