"""The result of one of the doctor's checks."""

from __future__ import annotations

from typing import NamedTuple

from ..phrase import Phrase


class Finding(NamedTuple):
    check: str
    status: str  # ok, warning or failed
    message: Phrase
    cure: Phrase | Exception | None = None  # our errors name their own next step

    @property
    def failed(self) -> bool:
        return self.status == "failed"


def ok(check: str, message: Phrase) -> Finding:
    return Finding(check, "ok", message)


def warning(check: str, message: Phrase, cure: Phrase | Exception) -> Finding:
    return Finding(check, "warning", message, cure)


def failure(check: str, message: Phrase, cure: Phrase | Exception) -> Finding:
    return Finding(check, "failed", message, cure)
