"""Reading the lines of favidid.ini, as people write them and editors save them."""

from __future__ import annotations

import codecs
import re
from collections.abc import Callable, Iterator, Mapping

from . import codepage
from .errors import SettingsError
from .setting_types import Setting

_UNKNOWN = Setting(str)


def read_entries(
    data: bytes, file: str, find: Callable[[str], Setting | None], mistake: Callable[[str, str], None]
) -> Iterator[tuple[str, str, str]]:
    """Yield the name, the value and the place of each setting. `find` looks up how a name is declared.

    `mistake(name, message)` raises SettingsError, unless that setting can be left out.

    This is not configparser, which would take an indented setting for the rest of the one above.
    """
    text, guessed = codepage.decode(data)
    entries, setting = list[list[str]](), _UNKNOWN  # that of the last entry
    lines = [_bare_line(line) for line in re.split(r"\r\n|\r|\n", text)]
    headers = [bool(re.fullmatch(r"\[\s*planet\s*\]\s*([#;].*)?", line, re.IGNORECASE)) for line in lines]
    start = headers.index(True) if True in headers else -1
    for index, line in enumerate(lines):
        where = f"{file}, line {index + 1}"
        entry = _entry(line)
        if not line or line[0] in "#;" or headers[index]:
            continue
        if entry and (index > start or "=" in line or find(entry[1].lower())):
            name = re.sub("[ -]", "_", entry[1].lower())
            setting = find(name) or _UNKNOWN
            _reject_ambiguous(setting, entry[2], where)
            entries.append([name, _bare_value(name, entry[2], setting), where])
        elif index > start and (name := re.split("[ :]", line)[0].lower()) and find(name):
            mistake(name, f"{where}: cannot read {_quoted(line)}. Write each setting as: name = value")
        elif setting.list_item and not re.fullmatch(r"\[[^:]*\]", line):
            # A list continues only after a comma or an empty start: a stray word must not become a domain.
            if entries[-1][1][-1:] not in ("", ","):
                raise SettingsError(f"{where}: cannot read {_quoted(line)}. To continue a list, end the line above "
                                    "with a comma; otherwise write: name = value")  # fmt: skip
            _reject_ambiguous(setting, line, where)
            entries[-1][1] += "," + _bare_value("", line, setting)
        elif line[0] == "[":
            raise SettingsError(f"{where}: there is no section {_quoted(line)}. Did you mean [planet]?")
        elif index > start:  # above [planet], it is a title
            raise SettingsError(f"{where}: cannot read {_quoted(line)}. Write each setting as: name = value")
    for name, value, where in entries:
        if guessed and not codepage.looks_western(value):
            mistake(name, f"{where}: cannot tell which code page {name} is in. Save the file as UTF-8.")
        else:
            yield name, value, where


def _reject_ambiguous(setting: Setting, value: str, where: str) -> None:
    """Raise if a ; could either separate the items of a list or start a comment."""
    if setting.list_item and re.match(rf"[^#]*\s;\s*{setting.list_item}(\s*[,;]|\s+#|$)", value):
        raise SettingsError(f"{where}: is that ; a list or a comment? Use , for a list and # for a comment.")


def with_values(data: bytes, values: Mapping[str, str]) -> bytes:
    """Return a settings file with these values, and every other line as it was. An empty value is commented out.

    UTF-16 and UTF-32 become UTF-8, and so does a code page if a value needs that.
    """
    text, guessed = codepage.decode(data)
    encoding = "cp1252" if guessed and "\ufffd" not in text and all(map(str.isascii, values.values())) else "utf-8"
    missing = {name: value for name, value in values.items() if value}
    lines, is_continued = re.findall(r"[^\r\n]+|\r\n|\r|\n", text), False
    for index, line in enumerate(lines):
        entry = _entry(bare := _bare_line(line))
        if not bare or bare[0] in "#;":
            continue
        name = re.sub("[ -]", "_", (entry[1] if entry else re.split("[ :]", bare)[0]).lower())
        if name in missing and entry:
            comment = re.search(r"[ \t]+[#;][ \t][^\"']*$", entry[2])
            start = line[: line.index(entry[1]) + entry.start(2)].rstrip()
            lines[index] = f"{start} {_written(missing.pop(name))}{comment[0] if comment else ''}"
        elif name in values or (is_continued and not entry):
            lines[index] = "# " + bare
        is_continued = name in values or (is_continued and not entry)
    end, text = "\r\n" if "\r\n" in text else "\n", "".join(lines)
    if missing:
        text = text.rstrip("\r\n\x1a\0") + end + "".join(f"{name} = {_written(missing[name])}{end}" for name in missing)
    return codecs.BOM_UTF8 * data.startswith(codecs.BOM_UTF8) + text.encode(encoding)


def _written(value: str) -> str:
    if re.fullmatch(r"[\w ,./@:-]+", value):
        return value
    return f'"{value}"' if '"' not in value else f"'{value}'" if "'" not in value else f"“{value}”"


def _bare_line(line: str) -> str:
    return line.strip().strip("\ufeff\x1a\0")


def _entry(line: str) -> re.Match[str] | None:
    return re.fullmatch(r"([\w -]+?)\s*(?:=|:(?=\s))\s*(.*)", line)


def _quoted(line: str) -> str:
    """Return a line for an error message, without what may be a password."""
    login, _, place = line.rpartition("@")
    return repr((f"{login.partition(':')[0]}:...@{place}" if ":" in login else line)[:50])


def _bare_value(name: str, value: str, setting: Setting) -> str:
    quoted = re.fullmatch(r"""(?:"([^"]*)"|'([^']*)'|“([^”]*)”)\s*(?:[#;].*)?""", value)
    if quoted:
        return quoted[1] or quoted[2] or quoted[3] or ""
    if name == "accent" and (colour := re.match(r"#\w+", value)):
        return colour[0]
    comment = r"\s[#;]\s" if setting.is_prose else r"(?:^|\s)[#;]"  # "Scouts #12" is a realm
    return re.split(comment, value)[0].rstrip(None if setting.is_prose else "; \t")
