"""Member lists as people keep them. `sheet.py` finds the cells, `headings.py` their meaning, `rows.py` the members."""

from __future__ import annotations

from ...phrase import Phrase
from .questions import Choices, Questions
from .rows import Row, read_rows
from .sheet import MAX_BYTES, MAX_ROWS, read_sheet
from .writing import write

__all__ = ["MAX_BYTES", "MAX_ROWS", "Row", "read", "write"]


def read(data: bytes, encoding: str | None = None, most_rows: int = MAX_ROWS) -> tuple[list[Row], list[Phrase]]:
    """Parse a list that needs no question. Return its rows, and a note on each thing that was skipped or assumed."""
    listing = read_rows(read_sheet(data, encoding, most_rows), Choices(), questions := Questions({}), most_rows)
    questions.require_answers()
    return listing.rows, listing.notes
