"""The cells of an .xlsx workbook. This is the one module that loads openpyxl."""

from __future__ import annotations

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from datetime import date
from itertools import islice
from typing import Any

from ...errors import InputError
from ...phrase import Phrase
from . import headings
from .headless import Record

_MAX_UNPACKED = 48 * 2**20
_MAX_PART = 4 * 2**20  # styles and the like, which become objects all at once
_MAX_LINES, _MAX_COLUMNS, _MAX_SHEETS = 2**20, 200, 50
_UNREADABLE = Phrase("it is a damaged workbook, or not an .xlsx file. Save it again as .xlsx or as CSV UTF-8.")


def read(data: bytes, chosen: str, most_records: int) -> tuple[list[Record], list[str]]:
    """Return the filled rows of one sheet, and the visible sheets' names with that one first.

    Unless one is chosen, it is the first with a header.
    """
    try:
        _require_small(data)
        import openpyxl

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of the parts that it skips
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            with closing(book):
                sheets = {each.title: each for each in book.worksheets[:_MAX_SHEETS] if each.sheet_state == "visible"}
                name = chosen or max(sheets, key=lambda name: _promise(sheets[name]))
                if name not in sheets:
                    raise InputError(
                        Phrase("it has no sheet %(name)s.", f"It has: {', '.join(sheets)}", name=repr(name))
                    )
                return list(islice(_records(sheets[name]), most_records)), list(dict.fromkeys((name, *sheets)))
    except (InputError, MemoryError, ImportError):
        raise
    except Exception as error:  # each layer, from zlib to openpyxl, has errors of its own
        raise InputError(_UNREADABLE) from error


def _require_small(data: bytes) -> None:
    """Refuse by the sizes that the zip declares. zipfile unpacks no more than those."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        others = (
            each for each in parts if each.filename.endswith((".xml", ".rels")) and not _holds_cells(each.filename)
        )
        if sum(each.file_size for each in parts) > _MAX_UNPACKED or any(each.file_size > _MAX_PART for each in others):
            raise InputError(Phrase("the workbook is too large when unpacked. Save its list of members as CSV UTF-8."))
        for part in parts:
            # Other methods unpack without a bound, and an entity can stand for gigabytes.
            is_usual = part.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
            if not is_usual or b"<!ENTITY" in _unpacked(archive, part).replace(b"\0", b""):
                raise InputError(_UNREADABLE)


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
