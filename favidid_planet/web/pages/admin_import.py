"""The admin page: importing a list, by way of a preview. The list waits in the home, one for each owner."""

from __future__ import annotations

import hashlib
import os
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

from ... import upload_limits
from ...accounts import importing
from ...accounts.member_list import headings
from ...accounts.member_list.questions import Choices, Questions
from ...accounts.member_list.rows import Listing, meanings_of, read_rows
from ...accounts.member_list.sheet import Sheet, read_sheet
from ...errors import InputError
from ...phrase import Phrase
from ...private_files import private_file
from ..response import Response
from . import downloads
from .visit import Visit

ENCODINGS = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk")
_DRAFT = "import-draft-"
_DRAFT_LIFETIME = 86400
_OPTIONS = ("allow_owners", "end_missing", "replace_groups", "send")


def show(visit: Visit) -> Response:
    pasted = visit.request.form_field("text")
    return visit.show("admin_import.html", pasted=pasted, max_upload=upload_limits.MEMBER_LIST, encodings=ENCODINGS)


def upload(visit: Visit) -> Response:
    data = visit.request.upload("file") or visit.request.form_field("text").encode(errors="replace")
    if not data.strip():
        raise InputError(Phrase("Choose a file, or paste a list."))
    sheet = _read(visit, data)
    try:
        for old in Path(visit.planet.home.path).glob(_DRAFT + "*"):
            with suppress(OSError):
                if abs(visit.request.now - old.stat().st_mtime) > _DRAFT_LIFETIME:
                    old.unlink()
        with private_file(str(_draft(visit))) as file:
            file.write(data)
    except OSError as error:
        raise InputError(Phrase("The file could not be saved: %(cause)s.", cause=error.strerror)) from error
    return _Preview(visit, sheet, data, Choices(is_previewed=True, send=True), {}).show()


def confirm(visit: Visit) -> Response:
    """Import the list if that does just what the preview showed. Otherwise show the new preview."""
    data = b""
    with suppress(OSError):
        data = _draft(visit).read_bytes()
    if visit.value("list") != _digest(data):
        raise InputError(Phrase("That list was imported already, or another has replaced it. Choose it again."))
    sheet = _read(visit, data)
    is_same_sheet = visit.value("shown_sheet") == visit.value("sheet")
    columns = {index: visit.value(f"column-{index}") for index in range(len(sheet.meanings)) if is_same_sheet}
    columns = {
        index: meaning.replace("skip", "")
        for index, meaning in columns.items()
        if meaning in (*headings.MEANINGS, "skip")
    }
    choices = Choices(columns, True, *(bool(visit.value(name)) for name in _OPTIONS))
    pairs = (each.partition("=") for each in visit.request.form_fields("answer") if is_same_sheet)
    preview = _Preview(visit, sheet, data, choices, {key: answer for answer, _, key in pairs})
    if not (visit.value("run") and preview.listing and preview.seen):
        return preview.show()
    if visit.value("seen") != preview.seen:
        return preview.show(is_outdated=True)
    try:
        plan = importing.run(visit.planet, visit.change, preview.listing, choices, preview.questions)
    except InputError as error:
        visit.problem = _failure(error)
        return preview.show()
    with suppress(OSError):
        os.unlink(_draft(visit))
    return _show_result(visit, preview.listing, plan)


def import_at_once(visit: Visit) -> Response:
    """Import a list with no preview, as a script or an owner's own template asks for."""
    sheet, choices, questions = (
        _read(visit, visit.request.upload("file")),
        Choices(send=bool(visit.value("send"))),
        Questions({}),
    )
    try:
        listing = read_rows(sheet, choices, questions, importing.most_rows(visit.planet))
        return _show_result(visit, listing, importing.run(visit.planet, visit.change, listing, choices, questions))
    except InputError as error:
        raise _failure(error) from error


class _Preview:
    def __init__(self, visit: Visit, sheet: Sheet, data: bytes, choices: Choices, answers: dict[str, str]) -> None:
        self._visit, self._sheet, self._list, self._choices = visit, sheet, _digest(data), choices
        self.questions, self.seen = Questions(answers), ""  # `seen` stands for the result, once nothing is open
        self.listing: Listing | None = None
        self._plan: importing.Plan | None = None
        try:
            self.listing = read_rows(sheet, choices, self.questions, importing.most_rows(visit.planet))
            if not self.questions.open:
                self._plan = importing.preview(visit.planet, self.listing, choices, self.questions, visit.request.now)
        except InputError as error:
            visit.problem = _failure(error)
        if self._plan and not self.questions.open:
            self.seen = _digest(repr([_effect(each) for each in self._plan.outcomes]).encode(errors="replace"))

    def show(self, *, is_outdated: bool = False) -> Response:
        outcomes = self._plan.outcomes if self._plan else []
        values: dict[str, Any] = {"group_labels": self._plan.labels} if self._plan else {}
        return self._visit.show(
            "admin_preview.html",
            sheet=self._sheet,
            meanings=meanings_of(self._sheet, self._choices),
            choices=self._choices,
            questions=self.questions,
            plan=self._plan,
            notes=_notes(self.listing, outcomes) if self.listing else [],
            to_mail=sum(bool(each.link and each.member.email) for each in outcomes),
            list=self._list,
            seen=self.seen,
            is_outdated=is_outdated,
            encodings=ENCODINGS,
            **values,
        )


def _effect(outcome: importing.Outcome) -> object:
    member = outcome.member
    return outcome.result, outcome.before and outcome.before.id, member.status, member.groups, member.email, member.ends


def _read(visit: Visit, data: bytes) -> Sheet:
    encoding = visit.value("encoding") if visit.value("encoding") in ENCODINGS else None
    try:
        return read_sheet(data, encoding, importing.most_rows(visit.planet), visit.value("sheet"))
    except InputError as error:
        raise _failure(error) from error


def _failure(error: InputError) -> InputError:
    return InputError(Phrase("Nothing was imported: %(cause)s", cause=error))


def _draft(visit: Visit) -> Path:
    return Path(visit.planet.home.file(_DRAFT + _digest(visit.member.id.encode())))


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


def _notes(listing: Listing, outcomes: list[importing.Outcome]) -> list[Phrase]:
    return [*listing.notes, *(note for each in outcomes for note in each.notes)]


def _show_result(visit: Visit, listing: Listing, plan: importing.Plan) -> Response:
    links = [(each.member, each.link) for each in plan.outcomes if each.link and not each.is_mailed]
    return visit.show(
        "admin_imported.html",
        counts=Counter(each.result for each in plan.outcomes),
        notes=_notes(listing, plan.outcomes),
        mailed=sum(each.is_mailed for each in plan.outcomes),
        **downloads.links_to_pass_on(links),
    )
