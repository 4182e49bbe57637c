"""The markers: empty files by which a gate knows a live session. The database is the truth, and they follow it.

A marker is `gate/AREA/MEMBER/NAME` in the home. An area stands for all members or for one group, and exists while a
gate needs it. NAME is the code's SHA-1, or in a plain area, for rules that cannot hash, the code itself.
Whatever writes here holds the database's write lock.
"""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress

from ..errors import StoreError
from ..home import hand_over
from ..store import members, sessions
from ..store.database import Tx
from .tokens import marker_name

PLAIN = "plain-"
PASSABLE = 0o711  # Apache may run as another user. It can then test for a name, and list none


def area_of(group: str | None, *, plain: bool = False) -> str:
    name = "all" if group is None else f"group-{group}" if group.isascii() else f"hashed-{marker_name(group)}"
    return PLAIN + name if plain else name


def areas_for(groups: Iterable[str]) -> set[str]:
    """Return every area that a member of these groups may enter."""
    return {area_of(group, plain=plain) for group in (None, *groups) for plain in (False, True)}


class Markers:
    def __init__(self, home: str) -> None:
        self.folder = os.path.join(os.path.realpath(home), "gate")

    def areas(self) -> list[str]:
        try:
            return [name for name in _names(self.folder) if name.startswith(("all", "group-", "hashed-", PLAIN))]
        except OSError as error:
            raise self._failure(error) from error

    def everyone(self, tx: Tx, now: float) -> set[str]:
        """Return the ids that have a marker, or may be due one."""
        areas = self.areas()
        with self._failing_closed():
            marked = {name for area in areas for name in _names(os.path.join(self.folder, area))}
        return marked | sessions.holders(tx, now) if areas else set()

    def has(self, area: str, code: str) -> bool:
        return os.path.isfile(os.path.join(self.folder, area, code.split(".")[1], _name(area, code)))

    def prune(self, tx: Tx, member_ids: Collection[str], now: float) -> int:
        """Delete the markers that these members are not due, and count them."""
        count = 0
        with self._failing_closed():
            for area, folder, due in self._due(tx, member_ids, now):
                for name in _names(folder):
                    if (marker_name(name) if area.startswith(PLAIN) else name) not in due:
                        os.unlink(os.path.join(folder, name))
                        count += 1
                if not due:
                    with suppress(OSError):
                        os.rmdir(folder)
        return count

    def fill(self, tx: Tx, member_ids: Collection[str], now: float, codes: Iterable[str] = ()) -> int:
        """Write the markers that these members lack, and count them. A plain one needs its code at hand."""
        count, known = 0, {marker_name(code): code for code in codes}
        with self._failing_closed():
            for area, folder, due in self._due(tx, member_ids, now):
                names = {known[name] for name in due & known.keys()} if area.startswith(PLAIN) else due
                for name in names.difference(_names(folder)):
                    _touch(folder, name)
                    count += 1
        return count

    def open_area(self, area: str) -> None:
        with self._failing_closed():
            for folder in (self.folder, os.path.join(self.folder, area)):
                _make_folder(folder)

    def keep_only(self, areas: Collection[str]) -> None:
        import shutil  # here, since it is slow to import and signing in has no use for it

        with self._failing_closed():
            for area in set(self.areas()).difference(areas):
                shutil.rmtree(os.path.join(self.folder, area))

    def lend(self, code: str, areas: Iterable[str]) -> None:
        """Let a code with no session pass, to try a gate. The next change that touches its member id ends that."""
        with self._failing_closed():
            for area in areas:
                _touch(os.path.join(self.folder, area, code.split(".")[1]), _name(area, code))

    def _due(self, tx: Tx, member_ids: Collection[str], now: float) -> Iterator[tuple[str, str, set[str]]]:
        areas = self.areas() if member_ids else []
        # Ids and markers become file names, and may have come from a backup.
        for member_id in filter(str.isalnum, member_ids if areas else ()):
            member = members.by_id(tx, member_id)
            allowed = areas_for(member.groups) if member and member.status == "active" else set()
            live = set(filter(str.isalnum, sessions.markers_of(tx, member_id, now)))
            for area in areas:
                yield area, os.path.join(self.folder, area, member_id), live if area in allowed else set()

    @contextmanager
    def _failing_closed(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise self._failure(error) from error

    def _failure(self, error: OSError) -> StoreError:
        return StoreError(
            f"Cannot change the gates' markers in {self.folder}: {error.strerror}. "
            "Check the free space, and that the folder and all in it belong to this user."
        )


def _name(area: str, code: str) -> str:
    return code if area.startswith(PLAIN) else marker_name(code)


def _names(folder: str) -> list[str]:
    try:
        return os.listdir(folder)
    except (FileNotFoundError, NotADirectoryError):
        return []


def _make_folder(folder: str) -> None:
    with suppress(FileExistsError):
        os.mkdir(folder, 0o700)
        hand_over(folder)
    os.chmod(folder, PASSABLE)


def _touch(folder: str, name: str) -> None:
    _make_folder(folder)
    os.close(os.open(os.path.join(folder, name), os.O_CREAT | os.O_WRONLY, 0o600))
