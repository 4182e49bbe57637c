"""From a list's cells to one row for each member."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from favidid_core import FaviDiDError
from favidid_core.text import one_line

from ... import codepage
from ...email_address import clean_email
from ...errors import InputError
from ...phrase import Phrase
from ...setting_types import nearest
from ..groups import clean_label
from ..members import STATUSES, clean_key, clean_name, placeholder_name
from . import dates, headings
from .headings import folded
from .headless import DID
from .questions import BadRow, Choices, Question, Questions, at_line, note
from .sheet import Sheet
from .writing import unmarked

_ENTRIES_PER_ROW = 4  # DIDs and groups, on average over the longest list
_TOTAL = re.compile(r"(?i)(total|totaal|gesamt|summe|anzahl|aantal)( members| leden| mitglieder)?[\W\d]*")
_STATUS_OPTIONS = (
    ("active", Phrase("May sign in")),
    ("ended", Phrase("Membership has ended")),
    ("pending", Phrase("Waits for approval")),
    ("blocked", Phrase("Blocked")),
    ("skip", Phrase("Leave these rows out")),
)


class Row(NamedTuple):
    line: int
    name: str
    keys: tuple[str, ...]
    groups: tuple[str, ...] = ()  # their names or labels, as written
    status: str = ""  # one of STATUSES, or "ended"
    email: str | None = None
    ends: str = ""  # YYYY-MM-DD, or "never"


class Listing(NamedTuple):
    rows: list[Row]
    notes: list[Phrase]
    is_own: bool  # it is written as our export is, so it means "owner" and "active" as we do
    has_dates: bool


def meanings_of(sheet: Sheet, choices: Choices) -> list[str]:
    return [choices.columns.get(index, guessed) for index, guessed in enumerate(sheet.meanings)]


def read_rows(sheet: Sheet, choices: Choices, questions: Questions, most_rows: int) -> Listing:
    """Return the members of a list. Rows that depend on an open question are left out."""
    meanings, notes = meanings_of(sheet, choices), [*sheet.notes]
    _check_columns(sheet, meanings, choices, notes)
    records = list(_by_meaning(sheet, meanings, notes))
    order = _date_order([(line, text) for line, values in records if (text := _date_text(values))], questions)
    rows, room = [], most_rows * _ENTRIES_PER_ROW
    for line, values in records:
        if (status := _status(line, values.get("status", ""), questions)) != "skip":
            ends = dates.readings(text).get(order, "") if (text := _date_text(values)) else ""
            rows.append(row := _row(line, values, status, ends, notes))
            if (room := room - len(row.keys) - len(row.groups)) < 0:
                most = most_rows * _ENTRIES_PER_ROW
                raise InputError(
                    Phrase("it has more than %(count)s DIDs and groups in all. Split the file.", count=most)
                )
    if sheet.is_guessed:
        _check_code_page(rows, notes)
    return Listing(rows, notes, _is_own(sheet, meanings, records), "ends" in meanings)


def _check_columns(sheet: Sheet, meanings: Sequence[str], choices: Choices, notes: list[Phrase]) -> None:
    (line, cells), lacking = sheet.header, {"name", "groups", "status"} - {*meanings}
    for meaning in ("name", "email", "status", "ends"):
        if meanings.count(meaning) > 1:
            hint = 'Or add: --column "HEADING=skip"'
            raise InputError(Phrase("two columns could be %(name)s. Rename or delete one.", hint, name=repr(meaning)))
    if headings.IDENTIFYING.isdisjoint(meanings):
        raise InputError(Phrase("no column has names or addresses. Say which one does.", 'Add: --column "1=name"'))
    for index, heading in enumerate(map(folded, cells)):
        if not heading or meanings[index] or index in choices.columns or choices.is_previewed:
            continue
        hint, own = f'Or add: --column "{heading}=skip"', headings.OWN.get(heading)
        if own and own != "email":  # of two addresses, such as home and work, the first counts
            raise BadRow(line, Phrase("two columns could be %(name)s. Rename or delete one.", hint, name=repr(own)))
        if meant := nearest(heading, lacking, cutoff=0.85):
            problem = Phrase(
                "there is no column %(name)s. Did you mean %(meant)s? If not, delete it.",
                hint,
                name=repr(heading),
                meant=meant,
            )
            raise BadRow(line, problem)
        note(notes, Phrase("the column %(name)s was skipped.", name=repr(heading)))


def _by_meaning(sheet: Sheet, meanings: Sequence[str], notes: list[Phrase]) -> Iterator[tuple[int, dict[str, str]]]:
    """Yield each line's number and its cells. Those of columns with the same meaning are joined by line breaks."""
    for line, cells in sheet.records:
        if sheet.delimiter and (extra := one_line(" ".join(cells[len(meanings) :]))):
            problem = Phrase(
                "%(text)s is under no heading. Put quotes around a cell that has %(mark)s.",
                text=repr(extra[:50]),
                mark=repr(sheet.delimiter),
            )
            raise BadRow(line, problem)
        values: dict[str, str] = {}
        for meaning, cell in zip(meanings, cells):
            values[meaning] = f"{values[meaning]}\n{cell}" if meaning in values else cell
        plain = (cell for meaning, cell in zip(meanings, cells) if not (meaning == "name" and cell.startswith("'")))
        stray = DID.search(" ".join(plain)) and not one_line(values.get("did", ""))
        if stray or ("\n" in values.get("name", "") and DID.search(values["name"])):
            problem = Phrase("it has a DID outside the column 'did'. Move it there, or look for a stray quote.")
            raise BadRow(line, problem)
        if _TOTAL.fullmatch(cells[0].strip()) and not re.search(r"[^\W\d]", "".join(cells[1:])):
            note(notes, Phrase("line %(line)s looks like a total, and was skipped.", line=line))
        # A sheet may have its rows numbered far below the last member.
        elif sheet.header[0] == 0 or any(text.strip() for meaning, text in values.items() if meaning):
            yield line, values
        else:
            note(notes, Phrase("line %(line)s has no name or address, and was skipped.", line=line))


def _date_text(values: dict[str, str]) -> str:
    text = one_line(values.get("ends", ""))
    return "" if folded(text) in ("", "n a", "0000 00 00", "0000 00 00 00 00 00") and "?" not in text else text


def _date_order(cells: Sequence[tuple[int, str]], questions: Questions) -> str:
    """Return the one order in which all the dates can be read, or ask."""
    orders = list(dates.ORDERS)
    for line, text in cells:
        if not (found := dates.readings(text)):
            hint = 'Or leave the column out: --column "HEADING=skip"'
            raise BadRow(line, Phrase("%(text)s is not a date. Write it like 2027-12-31.", hint, text=repr(text[:50])))
        if not (orders := [order for order in orders if order in found]):
            problem = Phrase(
                "%(text)s has its day and month the other way round than the dates above.", text=repr(text[:50])
            )
            raise BadRow(line, problem)
    for line, text in cells:
        if len({dates.readings(text)[order] for order in orders}) > 1:
            names = {
                "day-first": Phrase("Day first: %(date)s", date=dates.readings(text).get("day-first")),
                "month-first": Phrase("Month first: %(date)s", date=dates.readings(text).get("month-first")),
                "year-first": Phrase("Year first: %(date)s", date=dates.readings(text).get("year-first")),
            }
            hint = "Add: " + " or ".join(f"--dates {order}" for order in orders)
            asked = at_line(
                line, Phrase("the date %(text)s can be read in two ways. Which is meant?", hint, text=repr(text))
            )
            return questions.ask(Question("dates", asked, [(order, names[order]) for order in orders]))
    return orders[0]


def _status(line: int, cell: str, questions: Questions) -> str:
    if not (word := headings.status_word(cell)):
        return ""
    hint = f'Add --status "{word}=active", or with ended, pending, blocked or skip.'
    text = Phrase(
        "%(text)s is not a status that FaviDiD knows. What does it mean?", hint, text=repr(one_line(cell)[:50])
    )
    question = Question(f"status {word}", at_line(line, text), _STATUS_OPTIONS, headings.STATUSES.get(word, ""))
    return (questions.answer_to(question) if question.default else questions.ask(question)) or "skip"


def _row(line: int, values: dict[str, str], status: str, ends: str, notes: list[Phrase]) -> Row:
    try:
        name = clean_name(unmarked(values.get("name", "").strip()) or _joined_name(values))
        # Spreadsheets capitalise the first letter of a cell.
        dids = DID.sub(lambda prefix: prefix[0].lower(), one_line(values.get("did", "")))
        keys = tuple(sorted({_key(did) for did in re.split(r"[ ,;|]+", dids) if did}))
        groups = tuple(dict.fromkeys(map(clean_label, _group_texts(values.get("groups", "")))))
    except FaviDiDError as error:
        raise BadRow(line, error) from error
    email = _email(line, values.get("email", ""), notes)
    if not (keys or email or (name if status else re.search(r"\w", name))):  # a rule such as ----- is nobody
        raise BadRow(line, Phrase("it has neither a name nor a DID. Fill in one, or delete the row."))
    return Row(line, name or ("" if keys else placeholder_name(email or "")), keys, groups, status, email, ends)


def _joined_name(values: dict[str, str]) -> str:
    first, middle, last = (one_line(unmarked(values.get(part, "").strip())) for part in ("first", "middle", "last"))
    # A column that is just called "Name" may have all of it.
    if first and (last.startswith(first + " ") or last.endswith(", " + first)):
        return last
    return first if last and first.endswith(" " + last) else f"{first} {middle} {last}"


def _group_texts(cell: str) -> Iterator[str]:
    # Not at spaces: "former owner" must not make an owner. Google's own labels start with a star.
    texts = (one_line(text).strip('" ') for text in re.split(r"[,;|\n]|:::", cell))
    return (text for text in texts if re.search(r"\w", text) and not text.startswith("* "))


def _key(did: str) -> str:
    try:
        return clean_key(did)
    except FaviDiDError as error:
        hint = f"({error})"
        raise InputError(Phrase("the DID cannot be used. Copy it again.", hint)) from error


def _email(line: int, cell: str, notes: list[Phrase]) -> str | None:
    """Return a cell's address. Lists have "none" or a phone number there too, which should not stop the import."""
    try:
        return clean_email(unmarked(cell.partition(":::")[0].strip())) if one_line(cell) else None
    except InputError:
        remark = Phrase("%(text)s is not one e-mail address, and was skipped.", text=repr(one_line(cell)[:70]))
        note(notes, at_line(line, remark))
        return None


def _check_code_page(rows: Sequence[Row], notes: list[Phrase]) -> None:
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


def _is_own(sheet: Sheet, meanings: Sequence[str], records: Iterable[tuple[int, dict[str, str]]]) -> bool:
    """Return whether this is a text file with our own headings, statuses and group names."""
    titles = [folded(cell) for cell in sheet.header[1]]
    granting = (title for title, meaning in zip(titles, meanings) if meaning in ("groups", "status"))
    if not (sheet.delimiter and headings.is_own(titles) and all(title in headings.OWN for title in granting)):
        return False
    # Without DIDs it may be any club's list, in which an "Owner" owns a boat.
    is_keyed = "did" in meanings
    if not (is_keyed or {*titles} <= {*headings.OWN, "ends", ""}):
        return False
    foreign_group = re.compile(r"\w +\w" if is_keyed else r"\w +\w|(?!owner)(?i:owner)")
    return all(
        folded(values.get("status", "")) in ("", *STATUSES) and not foreign_group.search(values.get("groups", ""))
        for _, values in records
    )
