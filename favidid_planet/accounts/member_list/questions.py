"""What an import cannot tell by itself: the owner's choices, the questions for them, and errors that name a line."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...errors import InputError
from ...phrase import Phrase

_MAX_NOTES = 100
_MAX_OPEN = 100  # questions at a time


class BadRow(InputError):
    def __init__(self, line: int, problem: object) -> None:
        super().__init__(at_line(line, problem))


def at_line(line: int, remark: object) -> Phrase:
    return Phrase("line %(line)s: %(remark)s", line=line, remark=remark)


def note(notes: list[Phrase], remark: Phrase) -> None:
    if len(notes) < _MAX_NOTES:
        notes.append(remark)


class Choices(NamedTuple):
    columns: Mapping[int, str] = {}  # meanings that replace the guessed ones, by index
    is_previewed: bool = False  # if so, the owner sees what each column means, and a doubtful heading is no error
    allow_owners: bool = False
    end_missing: bool = False
    replace_groups: bool = False
    send: bool = False


class Question(NamedTuple):
    key: str  # "dates", "status WORD" or "line NUMBER"
    text: Phrase  # its hint says how to answer on the command line
    options: Sequence[tuple[str, Phrase]]
    default: str = ""  # without one, nothing is imported until it is answered


class Questions:
    def __init__(self, answers: Mapping[str, str]) -> None:
        self._answers = answers
        self.asked: dict[str, Question] = {}
        self.open: list[Question] = []

    def answer_to(self, question: Question) -> str:
        """Return the owner's answer, or the default, or ""."""
        given = self._answers.get(question.key, "")
        return given if any(given == value for value, _ in question.options) else question.default

    def ask(self, question: Question) -> str:
        """Like `answer_to`, and keep the question to be shown."""
        answer = self.answer_to(question)
        if question.key not in self.asked and (answer or len(self.open) < _MAX_OPEN):
            self.asked[question.key] = question
            self.open += [] if answer else [question]
        return answer

    def require_answers(self) -> None:
        if self.open:
            raise InputError(self.open[0].text)
