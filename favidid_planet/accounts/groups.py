"""Groups as people write them. "Senior Squad" is the label of the group `senior-squad`, which gates and apps use."""

from __future__ import annotations

import re
import unicodedata

from favidid_core.text import one_line

from ..errors import InputError
from ..phrase import Phrase
from ..store import groups, invites, roster
from ..store.database import Tx, Window
from . import members
from .members import OWNER, clean_group
from .planet import Change

_MAX_LABEL = 64


class Directory:
    """The groups that exist, by name and by label, and those that are about to be made."""

    def __init__(self, tx: Tx) -> None:
        self.labels, self.names = groups.labels(tx), {*groups.names(tx), OWNER}
        self._by_text = {label.casefold(): name for name, label in self.labels.items()}
        self.new: dict[str, str] = {}  # the labels of the groups that `provide` has named

    def find(self, text: str) -> str | None:
        """Return the group with this name or label, if there is one."""
        text = _clean(text)
        if text.lower() in self.names:
            return text.lower()
        hyphenated = text.lower().replace(" ", "-")
        return self._by_text.get(text.casefold()) or (hyphenated if hyphenated in self.names else None)

    def typed(self, text: str) -> str:
        """Return the group that an owner means in a form: one that exists, or a new one with just this name."""
        return self.find(text) or clean_group(text)

    def provide(self, text: str) -> str:
        """Return the group with this name or label, and name a new one if there is none."""
        if name := self.find(text):
            return name
        label = clean_label(text)
        # "C++" and "C#" are two groups, and "owner!" is not the one that runs the site.
        stem = "-".join(re.findall(r"\w[\w-]*", label.lower()))[:64]
        name = clean_group(unused_name(stem, self.names))
        self.names.add(name)
        self._by_text[label.casefold()] = name
        if label != name:
            self.labels[name] = self.new[name] = label
        return name

    def store_new(self, change: Change) -> None:
        for name, label in self.new.items():
            groups.insert_label(change.tx, name, label)


def unused_name(stem: str, taken: set[str]) -> str:
    """Return the stem, with a number after it if that name is taken."""
    names = (stem if number == 1 else f"{stem[:58]}-{number}" for number in range(1, len(taken) + 2))
    return next(name for name in names if name not in taken)


def _clean(text: str) -> str:
    return unicodedata.normalize("NFC", one_line(text)[: 4 * _MAX_LABEL])


def clean_label(text: str) -> str:
    label = _clean(text)
    if len(label) > _MAX_LABEL or not re.search(r"\w", label) or re.search("[,;|]", label):
        problem = Phrase(
            "%(text)s is not a group name. Use up to 64 characters, with a letter or digit, and no comma.",
            text=repr(label[:70]),
        )
        raise InputError(problem)
    return label


def create(change: Change, text: str) -> str:
    directory = Directory(change.tx)
    _require_free(directory, text, "")
    name = directory.provide(text)
    groups.insert_label(change.tx, name, clean_label(text))
    change.log("group-added", None, name)
    return name


def relabel(change: Change, name: str, text: str) -> None:
    _require_free(_directory_with(change, name), label := clean_label(text), name)
    groups.delete_label(change.tx, name)
    groups.insert_label(change.tx, name, label)
    change.log("group-renamed", None, f"{name} to {label}")


def remove(change: Change, name: str) -> None:
    """Take everyone out of a group, and end the links that would put someone in it."""
    _directory_with(change, name)
    for member in roster.search(change.tx, roster.Query(group=name), change.now, Window(10**9)):
        members.set_groups(change, member, {*member.groups} - {name})
    for invite in invites.live(change.tx, change.now):
        if name in invite.groups:
            invites.end(change.tx, invite.original_id)
    groups.delete_label(change.tx, name)
    change.log("group-removed", None, name)


def _directory_with(change: Change, name: str) -> Directory:
    if name == OWNER or name not in (directory := Directory(change.tx)).names:
        raise InputError(Phrase("That group cannot be changed, or is no longer there."))
    return directory


def _require_free(directory: Directory, text: str, name: str) -> None:
    if directory.find(text) not in (None, name):
        raise InputError(Phrase("There is already a group %(name)s.", name=repr(_clean(text))))
