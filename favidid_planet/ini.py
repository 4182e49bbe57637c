"""The lines of favidid.ini, as people write and editors save them."""

from __future__ import annotations

import re
from collections.abc import Container, Iterator

from . import codepage
from .errors import SettingsError

_LISTS = (
    *("domains", "trusted_proxies", "dfos_relays", "relay_peers"),
    *("did_auth_networks", "did_auth_origins", "did_auth_claims", "did_auth_credentials", "did_auth_required"),
)
_PROSE = ("realm", "did_auth_header")


def read_entries(data: bytes, file: str, known: Container[str]) -> Iterator[tuple[str, str, str]]:
    """Yield name, value and place. configparser would take an indented setting for the rest of the one above."""
    text, guessed = codepage.decode(data)
    entries: list[list[str]] = []
    lines = [_bare_line(line) for line in re.split(r"\r\n|\r|\n", text)]
    headers = [bool(re.fullmatch(r"\[\s*planet\s*\]\s*([#;].*)?", line, re.IGNORECASE)) for line in lines]
    start = headers.index(True) if True in headers else -1
    for index, line in enumerate(lines):
        where = f"{file}, line {index + 1}"
        entry = _entry(line)
        if not line or line[0] in "#;" or headers[index]:
            continue
        if entry and (index > start or "=" in line or entry[1].lower() in known):
            name = re.sub("[ -]", "_", entry[1].lower())
            _reject_ambiguous(name, entry[2], where)
            entries.append([name, _bare_value(name, entry[2]), where])
        elif entries and entries[-1][0] in _LISTS and not re.fullmatch(r"\[[^:]*\]", line):
            # A list goes on only after a comma or an empty start: a stray word must not become a domain.
            if entries[-1][1][-1:] not in ("", ","):
                raise SettingsError(f"{where}: cannot read {_quoted(line)}. To go on with a list, end the line above "
                                    "with a comma; otherwise write: name = value")  # fmt: skip
            _reject_ambiguous(entries[-1][0], line, where)
            entries[-1][1] += "," + _bare_value("", line)
        elif line[0] == "[":
            raise SettingsError(f"{where}: there is no section {_quoted(line)}. Did you mean [planet]?")
        elif index > start:  # above [planet], it is a title
            raise SettingsError(f"{where}: cannot read {_quoted(line)}. Write each setting as: name = value")
    for name, value, where in entries:
        if guessed and not codepage.looks_western(value):
            raise SettingsError(f"{where}: cannot tell which code page {name} is in. Save the file as UTF-8.")
        yield name, value, where


def _reject_ambiguous(name: str, value: str, where: str) -> None:
    item = r"\S+(\s+(?i:from)\s+\S+)?" if name.startswith("did_auth") else r"\S*[.:]\w\S*"
    if name in _LISTS and re.match(rf"[^#]*\s;\s*{item}(\s*[,;]|\s+#|$)", value):
        raise SettingsError(f"{where}: is that ; a list or a comment? Use , for a list and # for a comment.")


def commented_out(text: str, name: str) -> str:
    """Return a settings file in which this setting is not set."""

    def changed(line: re.Match[str]) -> str:
        entry = _entry(_bare_line(line[0]))
        return "# " + line[0] if entry and entry[1].lower() == name else line[0]

    return re.sub(r"[^\r\n]+", changed, text)


def _bare_line(line: str) -> str:
    return line.strip().strip("\ufeff\x1a\0")


def _entry(line: str) -> re.Match[str] | None:
    return re.fullmatch(r"([\w -]+?)\s*(?:=|:(?=\s))\s*(.*)", line)


def _quoted(line: str) -> str:
    """Without what may be a database's login."""
    login, _, place = line.rpartition("@")
    return repr((f"{login.partition(':')[0]}:...@{place}" if ":" in login else line)[:50])


def _bare_value(name: str, value: str) -> str:
    quoted = re.fullmatch(r"""(?:"([^"]*)"|'([^']*)'|“([^”]*)”)\s*(?:[#;].*)?""", value)
    if quoted:
        return quoted[1] or quoted[2] or quoted[3] or ""
    if name == "accent" and (colour := re.match(r"#\w+", value)):
        return colour[0]
    comment = r"\s[#;]\s" if name in _PROSE else r"(?:^|\s)[#;]"  # "Scouts #12" is a realm
    return re.split(comment, value)[0].rstrip("; \t" if name not in _PROSE else None)
