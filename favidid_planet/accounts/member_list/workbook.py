"""The cells of an .xlsx workbook. This is the one module that loads openpyxl."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from datetime import date
from itertools import islice
from typing import Any

from favidid_core.text import one_line

from ...errors import InputError
from ...phrase import Phrase
from . import headings
from .headless import Record

_MAX_UNPACKED = 48 * 2**20
_MAX_PART = 4 * 2**20  # styles and the like, which become objects all at once
_MAX_LINES, _MAX_COLUMNS, _MAX_SHEETS = 2**20, 200, 50
_MAX_ELEMENTS, _MAX_CELLS = 2_500_000, 2**14
_TOO_LARGE = Phrase("the workbook is too large when unpacked. Save its list of members as CSV UTF-8.")
_SIGNS = (
    (rb'row [^<>]{0,300}hidden="[1t]', Phrase("the workbook has hidden or filtered rows. Such rows are read too.")),
    (
        rb'<c r="\w{1,12}"(?: s="\d{1,6}")?><f>[^<]{0,8192}</f>(?:<v ?/>|<v></v>|</c>)',
        Phrase("the workbook has formulas with no saved value, which count as empty. Open it, and save it again."),
    ),
)
_UNREADABLE = Phrase("it is a damaged workbook, or not an .xlsx file. Save it again as .xlsx or as CSV UTF-8.")


def read(data: bytes, chosen: str, most_records: int) -> tuple[list[Record], list[str], list[Phrase]]:
    """Return the filled rows of one sheet, the visible sheets' names with that one first, and notes.

    Unless one is chosen, it is the first with a header.
    """
    try:
        notes = _inspect(data)
        import openpyxl

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of the parts that it skips
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            with closing(book):
                visible = (each for each in book.worksheets[:_MAX_SHEETS] if each.sheet_state == "visible")
                sheets = {one_line(each.title): each for each in visible}  # as a form sends a name back
                name = one_line(chosen) or max(sheets, key=lambda name: _promise(sheets[name]))
                if name not in sheets:
                    hint = f"It has: {', '.join(sheets)}"
                    raise InputError(Phrase("it has no sheet %(name)s.", hint, name=repr(name)))
                if len(sheets) > 1:
                    notes.append(Phrase("only the sheet %(name)s was read.", "For another: --sheet", name=repr(name)))
                return list(islice(_records(sheets[name]), most_records)), list(dict.fromkeys((name, *sheets))), notes
    except (InputError, MemoryError, ImportError):
        raise
    except Exception as error:  # each layer, from zlib to openpyxl, has errors of its own
        raise InputError(_UNREADABLE) from error


def _inspect(data: bytes) -> list[Phrase]:
    """Refuse a workbook that would take too much memory. Return notes on what openpyxl does not report."""
    notes, elements = list[Phrase](), 0
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        others = (
            each for each in parts if each.filename.endswith((".xml", ".rels")) and not _holds_cells(each.filename)
        )
        # By the sizes that the zip declares. zipfile unpacks no more than those.
        if sum(each.file_size for each in parts) > _MAX_UNPACKED or any(each.file_size > _MAX_PART for each in others):
            raise InputError(_TOO_LARGE)
        for part in parts:
            # Other methods unpack without a bound, and an entity can stand for gigabytes.
            is_usual = part.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
            if not is_usual or b"<!ENTITY" in (xml := _unpacked(archive, part).replace(b"\0", b"")):
                raise InputError(_UNREADABLE)
            elements += xml.count(b"<") - xml.count(b"</")
            if elements > _MAX_ELEMENTS or _has_endless_row(xml):
                raise InputError(_TOO_LARGE)
            if part.filename.startswith("xl/worksheets/"):
                notes += [remark for sign, remark in _SIGNS if remark not in notes and re.search(sign, xml)]
    return notes


def _has_endless_row(xml: bytes) -> bool:
    """Return whether a row has more cells than a spreadsheet allows. A row is read all at once."""
    rows = (row for row in re.split(rb"<(?:\w{1,20}:)?row\b", xml) if len(row) > 4 * _MAX_CELLS)
    return any(next(islice(re.finditer(rb"<(?:\w{1,20}:)?c\b", row), _MAX_CELLS, None), None) for row in rows)


def _unpacked(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> bytes:
    with archive.open(part) as file:
        return file.read(part.file_size + 1)  # with no limit, zlib would unpack all of a part that lies about its size


def _holds_cells(name: str) -> bool:
    return name.startswith(("xl/worksheets/", "xl/sharedStrings", "xl/pivotCache/", "xl/calcChain"))


def _promise(sheet: Any) -> tuple[bool, bool]:
    top = list(islice(_records(sheet, 100), 20))
    return any(headings.score(cells)[0] for _, cells in top), bool(top)


def _records(sheet: Any, lines: int = _MAX_LINES) -> Iterator[Record]:
    sheet.reset_dimensions()  # some programs write them wrong
    for number, values in enumerate(islice(sheet.iter_rows(max_col=_MAX_COLUMNS, values_only=True), lines), 1):
        if values.count(None) < len(values):
            last = max(index for index, value in enumerate(values) if value is not None)
            if "".join(cells := [_text(value) for value in values[: last + 1]]).strip():
                yield number, cells


def _text(value: object) -> str:
    if isinstance(value, date):
        return value.isoformat()[:10]
    return "" if value is None else str(int(value) if isinstance(value, float) and value.is_integer() else value)
