"""Lists with no header: DIDs, a mail's To line, names, or columns that are known only by what is in them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice

from favidid_core.text import one_line

from ...errors import InputError
from ...phrase import Phrase
from .headings import folded
from .questions import BadRow, note

Record = tuple[int, list[str]]  # a line's number, and its cells
Lines = Sequence[tuple[int, str]]

DID = re.compile(r"\bdid:(favidid:ed25519:|key:|\w+:)", re.IGNORECASE)
_NOT_IN_ADDRESS = r'\s<>()\[\],;:|"'
_ADDRESS = re.compile(rf"(?<![^{_NOT_IN_ADDRESS}'])[^{_NOT_IN_ADDRESS}'@][^{_NOT_IN_ADDRESS}@]{{0,63}}@[\w.-]{{1,255}}")
_FIELD = re.compile(r"(?i)^\s*(to|cc|bcc|an|aan|à|a|para|cci|cco)\s?:")
_OTHER_FIELD = re.compile(r"(?i)(from|van|von|de|reply-to|sender|subject|onderwerp|betreff|objet|asunto)\s?:")
_OF_A_TITLE = re.compile(
    r"[0-9]|\b(members|membership|list|roster|club|export\w*|report|generated|leden\w*|lijst|mitglieder\w*|liste"
    r"|verein\w*|membres|adherents|socios|miembros|lista\w*)\b"
)
_SAMPLE = 200  # rows


def title(number: int) -> Phrase:
    return Phrase("line %(line)s looks like a title, and was skipped.", line=number)


def dids(lines: Lines, notes: list[Phrase]) -> list[Record]:
    """Return the records of a list with one DID on each line, or none if it has no DID."""
    texts = [(number, text) for number, line in lines if (text := one_line(line).strip("\"',;| "))]
    keyed = (DID.search(text) or ("@" not in text and re.search(r"[0-9A-Za-z]{30}", text)) for _, text in texts)
    start = next((index for index, found in enumerate(keyed) if found), None)
    for number, _ in texts[: start or 0]:
        note(notes, title(number))
    for number, text in () if start is None else texts[start:]:
        if re.search(r"[ ,;|]", text):
            problem = Phrase("it is not one DID. For more than DIDs, start the file with a row: name,did,groups")
            raise BadRow(number, problem)
    return [] if start is None else [(number, ["", "", text]) for number, text in texts[start:]]


def addresses(lines: Lines, notes: list[Phrase], most: int) -> list[Record]:
    """Return the names and addresses of a mail's To line, numbered from 1, or none if this is a table."""
    sample = [line for _, line in lines[:_SAMPLE] if _ADDRESS.search(line)]
    has_brackets = any(re.search(r"[<\[(][^<>\[\]()]{0,300}@", line) or _FIELD.match(line) for line in sample)
    is_bare = not any(re.search(r"\w", _ADDRESS.sub("", line)) for line in sample)
    if not sample or not (has_brackets or is_bare or not any(re.search(r"[\t,;|]", line.strip()) for line in sample)):
        return []
    found, name = list[list[str]](), ""
    for number, line in lines:
        if _OTHER_FIELD.match(line):
            note(notes, title(number))
            continue
        start, line = 0, _FIELD.sub("", line)
        name = name if line[:1].isspace() else ""  # a mail program breaks a long line anywhere, and indents the rest
        for address in islice(_ADDRESS.finditer(line), most + 1 - len(found)):
            found.append([_display_name(f"{name} {line[start : address.start()]}"), address[0].rstrip(".")])
            start, name = address.end(), ""
        name = f"{name} {line[start:]}"[-1000:]
        if not start and not line[:1].isspace():
            note(notes, Phrase("line %(line)s has no address, and was skipped.", line=number))
    # Outlook repeats an address as its name.
    kept = [each for each, following in zip(found, [*found[1:], ["", ""]]) if following != ["", each[1]]]
    return list(enumerate(kept, 1))


def _display_name(text: str) -> str:
    name = one_line(text).removesuffix("mailto:").lstrip(">]),;'\" ").rstrip("<[(,;:\"' ").replace('\\"', '"')
    if "=?" in name:
        from email.errors import MessageError  # here, since only a mail's source has such names
        from email.header import decode_header, make_header

        with suppress(MessageError, LookupError, ValueError):
            return str(make_header(decode_header(name)))
    return name


def delimiter(lines: Lines) -> str:
    """Return the delimiter that sets the addresses apart. Without addresses a comma is part of a name."""
    sample = [line for _, line in lines[:_SAMPLE]]
    counts = {
        mark: sum(bool(_ADDRESS.fullmatch(cell.strip('" '))) for line in sample for cell in line.split(mark))
        for mark in "\t;,|"
    }
    best = max(counts, key=lambda mark: counts[mark])
    return best if counts[best] else ";" if all(";" in line for line in sample) else "\t"


def without_titles(records: list[Record], notes: list[Phrase]) -> list[Record]:
    """Drop the first few rows if they read like a title, and the last row does not."""
    start = 0
    while start < min(5, len(records) - 1) and _is_title(records[start][1]) and not _is_title(records[-1][1]):
        note(notes, title(records[start][0]))
        start += 1
    return records[start:]


def _is_title(cells: list[str]) -> bool:
    is_alone = "@" not in cells[0] and not "".join(cells[1:]).strip()
    return is_alone and bool(_OF_A_TITLE.search(folded(cells[0])))


def starts_with_header(records: Sequence[Record]) -> bool:
    """Return whether the first row has a word where the others have addresses, as a header in another language has."""
    above = (cell for cell, meaning in zip(records[0][1], guess(records[1:])) if meaning == "email") if records else ()
    return any("@" not in cell and re.search(r"[^\W\d]{4}", cell) and folded(cell) != "none" for cell in above)


def guess(records: Sequence[Record]) -> list[str]:
    """Return the meaning of each column. Groups, a status and a date are never guessed."""
    width = min(200, max((len(cells) for _, cells in records), default=0))
    columns = [
        [text for _, cells in records[:_SAMPLE] if index < len(cells) and (text := one_line(cells[index]))]
        for index in range(width)
    ]
    if width == 3 and not (columns[0] or columns[1]):
        return ["", "", "did"]
    meanings, named = [""] * width, list[int]()
    for index, cells in enumerate(columns):
        if 2 * sum(bool(_ADDRESS.fullmatch(cell)) for cell in cells) > len(cells):
            meanings[index] = "" if "email" in meanings else "email"
        elif 2 * sum(bool(re.match(r"\W*[^\W\d]", cell)) for cell in cells) > len(cells):
            named.append(index)
    if named and "email" not in meanings and any(re.search(r"[{}<>=]|\w:\S", cell) for cell in columns[named[0]]):
        raise InputError(Phrase("it is not a list of members. Save a spreadsheet as .xlsx or as CSV UTF-8."))
    is_one_word = named and 2 * sum(" " in cell for cell in columns[named[0]]) < len(columns[named[0]])
    for index, meaning in zip(named, ("first", "last") if is_one_word and named[0] + 1 in named else ("name",)):
        meanings[index] = meaning
    return meanings
