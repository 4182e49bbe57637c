"""Member lists as files: CSV or plain DIDs, the way spreadsheets and editors save them."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from favidid_core import FaviDiDError
from favidid_core.text import one_line
from favidid_core.wire import MAX_NAME

from .. import codepage
from ..email_address import clean_email
from ..errors import InputError
from ..phrase import Phrase
from ..setting_types import nearest
from ..store.members import Member
from .members import STATUSES, clean_groups, clean_key, clean_name

_COLUMNS = {
    **dict.fromkeys(("name", "names", "full name", "member name", "display name"), "name"),
    **dict.fromkeys(("did", "dids", "key", "keys"), "did"),
    **dict.fromkeys(("groups", "group"), "groups"),
    "status": "status",
    **dict.fromkeys(("email", "e-mail", "mail", "email address", "e-mail address"), "email"),
}
_DID = re.compile(r"\bdid:(favidid:ed25519:|key:|\w+:)", re.IGNORECASE)
# What makes a spreadsheet run a cell as a formula, and the apostrophe that prevents it.
_FORMULA = "[=+@'\uff1d\uff0b\uff0d\uff20-]"
# An export puts an apostrophe before such a name, and before one that would pass for a DID in the wrong column.
_TO_MARK = re.compile(f"{_FORMULA}|.*?{_DID.pattern}", re.IGNORECASE)
MAX_BYTES, MAX_ROWS = 16 * 2**20, 100_000
_ENTRIES_PER_ROW = 4  # DIDs and groups, on average over the longest list
_MAX_LINES = 1_100_000  # a spreadsheet may save every one of its 2**20 rows
_MAX_LINE = 2**17  # the csv module's limit for one cell
_MAX_NOTES = 100


class Row(NamedTuple):
    line: int
    name: str
    keys: tuple[str, ...]
    groups: tuple[str, ...] = ()
    status: str = ""
    email: str | None = None


class BadRow(InputError):
    def __init__(self, line: int, problem: object) -> None:
        super().__init__(at_line(line, problem))


def at_line(line: int, remark: object) -> Phrase:
    return Phrase("line %(line)s: %(remark)s", line=line, remark=remark)


def write(members: Iterable[Member]) -> bytes:
    rows = (
        (member.name, " ".join(member.keys), ", ".join(member.groups), member.status, _marked(member.email or ""))
        for member in members
    )
    return as_csv("name,did,groups,status,email", rows)


def _marked(text: str) -> str:
    return "'" + text if _TO_MARK.match(text) else text


def _unmarked(text: str) -> str:
    return text[1:] if text.startswith("'") and _TO_MARK.match(text[1:]) else text


def as_csv(header: str, rows: Iterable[Sequence[str]]) -> bytes:
    """Return a CSV for a spreadsheet. The first cell of each row is a name, which is kept from running as a formula."""
    out = io.StringIO()
    out.write(header + "\r\n")
    # All quoted, name first: a spreadsheet that splits on semicolons must not find a formula inside a name.
    writer = csv.writer(out, quoting=csv.QUOTE_ALL)
    for name, *rest in rows:
        writer.writerow([_marked(name), *rest])
    return out.getvalue().encode("utf-8-sig")  # without the mark, Excel assumes a legacy code page


def read(data: bytes, encoding: str | None = None, most_rows: int = MAX_ROWS) -> tuple[list[Row], list[Phrase]]:
    """Parse a member list. Return its rows, and a note on each thing that was skipped or assumed."""
    if len(data) > MAX_BYTES:
        raise InputError(Phrase("it is larger than %(size)s MiB. Split the file.", size=MAX_BYTES // 2**20))
    text, guessed = _decode(data, encoding)
    lines, notes = _lines(text), list[Phrase]()
    for index, line in enumerate(lines):
        if line.lstrip().startswith("#"):
            _note(notes, Phrase("line %(line)s starts with #, and was skipped.", line=index + 1))
            lines[index] = ""
        elif "=" in line and re.fullmatch(r'(?i)"?sep=.?"?[,;\s]*', line):
            lines[index] = ""
    header = _find_header(lines)
    # Counted first, since reading a row takes a hundred times as long.
    filled = _records(lines, *header) if header else (line for line in lines if line.strip(",; \t"))
    if next(islice(filled, most_rows + bool(header), None), None):
        raise InputError(Phrase("it has more than %(count)s rows. Split the file.", count=most_rows))
    rows = list(_bounded(_table(lines, *header, notes) if header else _plain_list(lines, notes), most_rows))
    if not rows and not header:
        raise InputError(
            Phrase("it has no DIDs and no header row. Give one DID a line, or start with: name,did,groups")
        )
    if guessed:
        for row in rows:
            if not codepage.looks_western(" ".join((row.name, *row.groups))):
                problem = Phrase(
                    "cannot tell which code page %(name)s is in. Save the file as CSV UTF-8, or choose its encoding.",
                    "Add --encoding with cp1252 (Western), cp1250 (Central European), cp1251 (Cyrillic), "
                    "cp932 (Japanese) or another.",
                    name=repr(row.name),
                )
                raise BadRow(row.line, problem)
        notes += [
            Phrase(
                "the file is not Unicode, and was read as Windows-1252: line %(line)s gives %(name)s.",
                line=row.line,
                name=repr(row.name),
            )
            for row in islice((row for row in rows if not row.name.isascii()), 1)
        ]
    return rows, notes


def _bounded(rows: Iterable[Row], most_rows: int) -> Iterator[Row]:
    room = most = most_rows * _ENTRIES_PER_ROW
    for row in rows:
        if (room := room - len(row.keys) - len(row.groups)) < 0:
            raise InputError(Phrase("it has more than %(count)s DIDs and groups in all. Split the file.", count=most))
        yield row


def _decode(data: bytes, encoding: str | None) -> tuple[str, bool]:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(Phrase("it is a workbook. In the spreadsheet, choose Save As, then CSV UTF-8."))
    try:
        text, guessed = (data.decode(encoding).lstrip("\ufeff"), False) if encoding else codepage.decode(data)
    except (LookupError, UnicodeError) as error:
        hint = f"That is --encoding. ({error})"
        raise InputError(
            Phrase("it cannot be read as %(name)s. Choose another encoding.", hint, name=encoding)
        ) from error
    if "\0" in text.rstrip("\0"):
        raise InputError(Phrase("it is not text, or is cut short. Save it again as CSV UTF-8."))
    return text, guessed


def _lines(text: str) -> list[str]:
    lines = text.rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n").split("\n", _MAX_LINES)
    if len(lines) > _MAX_LINES:
        raise InputError(f"it has {_MAX_LINES} lines or more. Delete the empty ones, or split the file.")
    if len(longest := max(lines, key=len)) > _MAX_LINE:
        problem = f"it is longer than {_MAX_LINE} characters. Give each member a line of their own."
        raise BadRow(lines.index(longest) + 1, problem)
    return lines


def _note(notes: list[Phrase], note: Phrase) -> None:
    if len(notes) < _MAX_NOTES:
        notes.append(note)


def _heading(cell: str) -> str:
    # Cut short, because normalising a run of accents takes quadratic time.
    return one_line(unicodedata.normalize("NFKC", cell.strip()[:MAX_NAME]).replace("_", " ")).strip("\"':* ").casefold()


def _find_header(lines: list[str]) -> tuple[int, str] | None:
    """Return the index and the delimiter of the line, above the first DID, that names the most columns."""
    best, most = None, 0
    for index, line in islice(((index, line) for index, line in enumerate(lines) if line.strip(",; \t")), 20):
        if _DID.search(line):
            break
        for delimiter in "\t,;|":
            named = {_COLUMNS.get(_heading(cell)) for cell in set(line.split(delimiter))} - {None, "email"}
            if named & {"name", "did"} and len(named) > most:
                best, most = (index, delimiter), len(named)
    return best


def _records(lines: list[str], start: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(
        (line + "\n" for line in lines[start:]), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    number = start + 1
    try:
        for cells in reader:
            if one_line("".join(cells)):
                yield number, cells
            number = start + reader.line_num + 1
    except csv.Error as error:
        hint = f"({error})"
        raise BadRow(number, Phrase("it is not valid CSV. Look for a stray quote.", hint)) from error


def _table(lines: list[str], start: int, delimiter: str, notes: list[Phrase]) -> Iterator[Row]:
    records = _records(lines, start, delimiter)
    headings = [_heading(cell) for cell in next(records)[1]]
    columns = [_COLUMNS.get(heading, "") for heading in headings]
    # Of two addresses, such as home and work, the first counts.
    columns = ["" if name == "email" and name in columns[:place] else name for place, name in enumerate(columns)]
    notes += [_title(n + 1) for n, line in enumerate(lines[:start]) if line.strip(",; \t")]
    missing = {"name", "did", "groups", "status"} - set(columns)
    for heading, column in zip(headings, columns):
        if column and columns.count(column) > 1:
            raise BadRow(start + 1, Phrase("two columns could be %(name)s. Rename or delete one.", name=repr(column)))
        if heading and not column:
            meant = nearest(heading, missing, cutoff=0.7)
            if meant:
                problem = Phrase(
                    "there is no column %(name)s. Did you mean %(meant)s? If not, delete it.",
                    name=repr(heading),
                    meant=meant,
                )
                raise BadRow(start + 1, problem)
            _note(notes, Phrase("the column %(name)s was skipped.", name=repr(heading)))
    width = max(index for index, heading in enumerate(headings, 1) if heading)
    for number, cells in records:
        if [_heading(cell) for cell in cells] == headings:
            continue
        if extra := one_line(" ".join(cells[width:])):
            problem = Phrase(
                "%(text)s is under no heading. Put quotes around a cell that has %(mark)s.",
                text=repr(extra[:50]),
                mark=repr(delimiter),
            )
            raise BadRow(number, problem)
        values = dict(zip(columns, cells))
        plain = (cell for column, cell in zip(columns, cells) if not (column == "name" and cell.startswith("'")))
        stray = _DID.search(" ".join(plain)) and not one_line(values.get("did", ""))
        if stray or ("\n" in values.get("name", "") and _DID.search(values["name"])):
            raise BadRow(
                number, Phrase("it has a DID outside the column 'did'. Move it there, or look for a stray quote.")
            )
        yield _row(number, values)._replace(email=_email(number, values.get("email", ""), notes))


def _email(number: int, cell: str, notes: list[Phrase]) -> str | None:
    """Return a cell's address. Lists have "none" or a phone number there too, which should not stop the import."""
    try:
        return clean_email(_unmarked(cell.strip())) if one_line(cell) else None
    except InputError:
        remark = Phrase("%(text)s is not one e-mail address, and was skipped.", text=repr(one_line(cell)[:70]))
        _note(notes, at_line(number, remark))
        return None


def _title(number: int) -> Phrase:
    return Phrase("line %(line)s looks like a title, and was skipped.", line=number)


def _plain_list(lines: list[str], notes: list[Phrase]) -> Iterator[Row]:
    begun = False
    for number, line in enumerate(lines, 1):
        if not (text := line and one_line(line).strip("\"',;| ")):
            continue
        begun = begun or bool(_DID.search(text) or re.search(r"[0-9A-Za-z]{30}", text))
        if not begun:
            _note(notes, _title(number))
        elif re.search(r"[ ,;|]", text):
            raise BadRow(
                number, Phrase("it is not one DID. For more than DIDs, start the file with a row: name,did,groups")
            )
        else:
            yield _row(number, {"did": text})


def _key(did: str) -> str:
    try:
        return clean_key(did)
    except FaviDiDError as error:
        hint = f"({error})"
        raise InputError(Phrase("the DID cannot be used. Copy it again.", hint)) from error


def _row(number: int, values: dict[str, str]) -> Row:
    try:
        name = clean_name(_unmarked(values.get("name", "").strip()))
        # Spreadsheets capitalise the first letter of a cell.
        dids = _DID.sub(lambda prefix: prefix[0].lower(), one_line(values.get("did", "")))
        keys = tuple(sorted({_key(did) for did in re.split(r"[ ,;|]+", dids) if did}))
        # Not at spaces: "former owner" must not make an owner.
        groups = clean_groups(filter(None, map(one_line, re.split(r"[,;|\n]", values.get("groups", "")))))
    except FaviDiDError as error:
        raise BadRow(number, error) from error
    status = _heading(values.get("status", ""))
    if status not in ("", *STATUSES):
        problem = Phrase(
            "%(text)s is not a status. Use %(known)s, or rename that column.",
            text=repr(status[:50]),
            known=", ".join(STATUSES),
        )
        raise BadRow(number, problem)
    if not keys and not (name if status else re.search(r"\w", name)):  # a rule such as ----- is nobody
        raise BadRow(number, Phrase("it has neither a name nor a DID. Fill in one, or delete the row."))
    return Row(number, name, keys, groups, status)
