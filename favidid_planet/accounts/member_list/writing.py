"""Lists for a spreadsheet, in which no cell runs as a formula."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Sequence

from ...store.members import Member
from ..invites import Link
from .headless import DID

# What makes a spreadsheet run a cell as a formula, and the apostrophe that prevents it.
_FORMULA = "[=+@'\uff1d\uff0b\uff0d\uff20-]"
# An export puts an apostrophe before such a name, and before one that would pass for a DID in the wrong column.
_TO_MARK = re.compile(f"{_FORMULA}|.*?{DID.pattern}", re.IGNORECASE)


def write(members: Iterable[Member]) -> bytes:
    rows = (
        (m.name, " ".join(m.keys), ", ".join(m.groups), m.status, _marked(m.email or ""), m.ends or "") for m in members
    )
    return _as_csv("name,did,groups,status,email,ends", rows)


def write_links(links: Iterable[tuple[Member, Link]]) -> bytes:
    """Return the file for a mail merge."""
    return _as_csv("name,link,email", ((member.name, link.url, _marked(member.email or "")) for member, link in links))


def _marked(text: str) -> str:
    return "'" + text if _TO_MARK.match(text) else text


def unmarked(text: str) -> str:
    return text[1:] if text.startswith("'") and _TO_MARK.match(text[1:]) else text


def _as_csv(header: str, rows: Iterable[Sequence[str]]) -> bytes:
    """Return a CSV whose rows each start with a name."""
    out = io.StringIO()
    out.write(header + "\r\n")
    # All quoted, name first: a spreadsheet that splits on semicolons must not find a formula inside a name.
    writer = csv.writer(out, quoting=csv.QUOTE_ALL)
    for name, *rest in rows:
        writer.writerow([_marked(name), *rest])
    return out.getvalue().encode("utf-8-sig")  # without the mark, Excel assumes a legacy code page
