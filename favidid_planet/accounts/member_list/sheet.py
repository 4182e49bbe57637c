"""A list's cells, from a workbook, a CSV file, pasted text or a mail's To line."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from favidid_core.text import one_line

from ... import codepage, upload_limits
from ...errors import InputError
from ...phrase import Phrase
from . import headings, headless
from .headless import DID, Record, title
from .questions import BadRow, note

MAX_BYTES, MAX_ROWS = upload_limits.MEMBER_LIST, 100_000
_MAX_LINES = 1_100_000  # a spreadsheet may save every one of its 2**20 rows
_MAX_LINE = 2**17  # the csv module's limit for one cell
_ABOVE_HEADER = 20  # rows


class Sheet(NamedTuple):
    header: Record  # with empty cells if the list has none
    records: list[Record]
    meanings: list[str]  # of the columns, as guessed
    notes: list[Phrase]
    delimiter: str = ""  # of a text file with a header
    is_guessed: bool = False  # its code page
    sheets: Sequence[str] = ()  # of a workbook, this one first


def read_sheet(data: bytes, encoding: str | None, most_rows: int, chosen: str = "") -> Sheet:
    """Return a list's cells. `chosen` is the name of a workbook's sheet."""
    if len(data) > MAX_BYTES:
        raise InputError(Phrase("it is larger than %(size)s MiB. Split the file.", size=MAX_BYTES // 2**20))
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(Phrase("it is an old workbook, or has a password. Save it as .xlsx or as CSV UTF-8."))
    if data.startswith(b"PK\x03\x04"):
        sheet = _from_workbook(data, chosen, most_rows)
    else:
        text, is_guessed = _decode(data, encoding)
        sheet = _from_text(text, most_rows)._replace(is_guessed=is_guessed)
    if len(sheet.records) > most_rows:
        raise _too_long(most_rows)
    if not (sheet.records or any(sheet.header[1])):
        raise InputError(Phrase("it has no members. Give one on each line, below a row such as: name,email,groups"))
    return sheet


def _too_long(most_rows: int) -> InputError:
    return InputError(Phrase("it has more than %(count)s rows. Split the file.", count=most_rows))


def _from_workbook(data: bytes, chosen: str, most_rows: int) -> Sheet:
    from . import workbook  # here, since other lists have no use for it

    records, sheets, notes = workbook.read(data, chosen, most_rows + _ABOVE_HEADER + 1)
    scores = [headings.score(cells) for _, cells in records[:_ABOVE_HEADER]]
    if not any(count for count, _ in scores):
        return _without_header(records, notes)._replace(sheets=sheets)
    start = scores.index(max(scores))
    notes += [title(number) for number, _ in records[:start]]
    (line, cells), width = records[start], max(len(cells) for _, cells in records[start:])
    return _with_header((line, cells + [""] * (width - len(cells))), records[start + 1 :], notes)._replace(
        sheets=sheets
    )


def _from_text(text: str, most_rows: int) -> Sheet:
    lines, notes = _lines(text), list[Phrase]()
    for index, line in enumerate(lines):
        if line.lstrip().startswith("#") and not _numbers_its_rows(line):
            note(notes, Phrase("line %(line)s starts with #, and was skipped.", line=index + 1))
            lines[index] = ""
        elif "=" in line and re.fullmatch(r'(?i)"?sep=.?"?[,;\s]*', line):
            lines[index] = ""
    if not (found := _find_header(lines)):
        filled = [(number, line) for number, line in enumerate(lines, 1) if line.strip(",; \t")]
        if len(filled) > most_rows:
            raise _too_long(most_rows)
        records = headless.dids(filled, notes) or headless.addresses(filled, notes, most_rows)
        return _without_header(records or list(_records(lines, 0, headless.delimiter(filled))), notes)
    start, delimiter = found
    notes += [title(n + 1) for n, line in enumerate(lines[:start]) if line.strip(",; \t")]
    header, *records = islice(_records(lines, start, delimiter), most_rows + 2)
    if len(records) > most_rows:
        raise _too_long(most_rows)
    width = max((index for index, cell in enumerate(header[1], 1) if one_line(cell).strip("\"':* ")), default=1)
    return _with_header((header[0], header[1][:width]), records, notes)._replace(delimiter=delimiter)


def _with_header(header: Record, records: Iterable[Record], notes: list[Phrase]) -> Sheet:
    folded = [headings.folded(cell) for cell in header[1]]
    # A printed list repeats its header on each page.
    kept = [
        (number, cells)
        for number, cells in records
        if not (headings.folded(cells[0]) == folded[0] and [*map(headings.folded, cells[: len(folded)])] == folded)
    ]
    return Sheet(header, kept, headings.guess(folded), notes)


def _without_header(records: list[Record], notes: list[Phrase]) -> Sheet:
    records = headless.without_titles(records, notes)
    if headless.starts_with_header(records):
        (line, cells), meanings = records[0], headless.guess(records[1:])
        note(notes, title(line))
        return Sheet(
            (line, cells + [""] * (len(meanings) - len(cells))),
            records[1:],
            meanings + [""] * (len(cells) - len(meanings)),
            notes,
        )
    meanings = headless.guess(records)
    return Sheet((0, [""] * len(meanings)), records, meanings, notes)


def _decode(data: bytes, encoding: str | None) -> tuple[str, bool]:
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


def _numbers_its_rows(line: str) -> bool:
    """Return whether this is a header whose first column is called #."""
    return line[1:2] in tuple("\t,;|") and headings.score(line.split(line[1]))[0] > 0


def _find_header(lines: list[str]) -> tuple[int, str] | None:
    """Return the index and the delimiter of the line, above the first DID, that names the most columns."""
    best, most = None, (0, False)
    filled = ((index, line) for index, line in enumerate(lines) if line.strip(",; \t"))
    for index, line in islice(filled, _ABOVE_HEADER):
        if DID.search(line):
            break
        for delimiter in "\t,;|":
            cells = line.split(delimiter)
            # With the wrong delimiter, "First,Name" would read as one heading.
            score = headings.score(
                [cell for cell in cells if len(cells) > 1 or not re.search(r"\w\W*[\t,;|]\W*\w", cell)]
            )
            if score > most or (score == most and best and best[0] == index and best[1] not in line and len(cells) > 1):
                best, most = (index, delimiter), score
    return best


def _records(lines: list[str], start: int, delimiter: str) -> Iterator[Record]:
    reader = csv.reader(
        (line + "\n" for line in lines[start:]), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    number = start + 1
    try:
        for cells in reader:
            if one_line("".join(cells)).strip(",; "):
                yield number, cells
            number = start + reader.line_num + 1
    except csv.Error as error:
        hint = f"({error})"
        raise BadRow(number, Phrase("it is not valid CSV. Look for a stray quote.", hint)) from error
