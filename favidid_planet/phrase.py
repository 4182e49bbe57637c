"""Messages that a command prints in English, and a page in the reader's language."""

from __future__ import annotations

from collections.abc import Callable


class Phrase:
    """A translatable message. `template` is its id in the catalogues, and `hint` is added on the command line."""

    def __init__(self, template: str, /, hint: str = "", **values: object) -> None:
        self._template, self._hint, self._values = template, hint, values

    def __str__(self) -> str:
        return f"{self._template % self._values} {self._hint}".rstrip()

    def translated(self, gettext: Callable[[str], str]) -> str:
        return gettext(self._template) % {name: translated(value, gettext) for name, value in self._values.items()}


def translated(value: object, gettext: Callable[[str], str]) -> str:
    """Translate a phrase, or an error that was raised with one."""
    if isinstance(value, Exception) and value.args:
        value = value.args[0]
    return value.translated(gettext) if isinstance(value, Phrase) else str(value)
