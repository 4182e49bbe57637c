"""The markers: empty files by which a gate knows a live session. They mirror the database.

A marker is `gate/AREA/MEMBER/NAME` in the home. An area stands for all members or for one group, and exists while a
gate needs it. NAME is the code's SHA-1, or in a plain area, for rules that cannot hash, the code itself.
The area `sessions` is for PHP, and its files are not empty: see `session_files`.
Whatever writes here holds the database's write lock.

A host can restore either the database or the files, or copy the account. To notice that, each change sets the time of
the folder `gate`, and the database stores that time under the folder's path and inode. This is the stamp. If the two
times differ, the markers are out of sync. While PHP is in use an upgrade counts too, since PHP has copies of our code.
"""

from __future__ import annotations

import os
import time
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ..errors import StoreError
from ..home import chown_to_parent
from ..store import members, meta, sessions
from ..store.database import Database, Tx
from .tokens import marker_name

LIST_FILE = "gates.json"
LITESPEED_FILE = "litespeed"  # in the home, while the web server says that it is LiteSpeed
UNFINISHED_FILE = "gates-unfinished"  # in the home, while an .htaccess that must follow a move cannot be changed
PHP_FILE = "php.json"  # in the home, while PHP checks sessions
SESSIONS = "sessions"  # the area for PHP
PLAIN = "plain-"
TRAVERSABLE = 0o711  # Apache may run as another user. It can then test for a name, and list none
_OUR_CODE = os.path.join(os.path.dirname(os.path.dirname(__file__)), "settings.py")  # the zip has it after the features

_Contents = dict[str, dict[str, Any]]  # by marker


def area_of(group: str | None, *, plain: bool = False) -> str:
    """Return the name of a group's area, or with None that of all members."""
    name = "all" if group is None else f"group-{group}" if group.isascii() else f"hashed-{marker_name(group)}"
    return PLAIN + name if plain else name


def areas_for(groups: Iterable[str]) -> set[str]:
    """Return every area that a member of these groups may enter."""
    return {SESSIONS, *(area_of(group, plain=plain) for group in (None, *groups) for plain in (False, True))}


class Markers:
    def __init__(self, home: str) -> None:
        self.folder = os.path.join(os.path.realpath(home), "gate")
        self._home, self._litespeed = home, os.path.join(home, LITESPEED_FILE)
        self._list, self._unfinished = os.path.join(home, LIST_FILE), os.path.join(home, UNFINISHED_FILE)
        self._php = os.path.join(home, PHP_FILE)

    @property
    def on_litespeed(self) -> bool:
        return os.path.exists(self._litespeed)

    def stamp(self) -> tuple[str, str] | None:
        """Return the name and the value of the row that the database should hold. None if there never was a gate."""
        try:
            status = os.stat(self.folder)
        except OSError:
            return ("markers", "lost") if os.path.exists(self._list) or os.path.exists(self._php) else None
        # A restore can set the first of these times back, but not the second.
        times = f"{status.st_mtime_ns} {status.st_ctime_ns}"
        if os.path.exists(self._php):
            with suppress(OSError):  # while the zip is being extracted
                times += f" {os.stat(_OUR_CODE).st_ctime_ns}"
        return "markers-" + marker_name(f"{self.folder} {status.st_ino}")[:16], times

    def is_out_of_sync(self, database: Database) -> bool:
        return bool((stamp := self.stamp()) and database.query(meta.get, stamp[0]) != stamp[1])

    def is_retry_due(self, wait: float) -> bool:
        """Return whether a resync failed at least `wait` seconds ago."""
        try:
            return abs(time.time() - os.stat(self._unfinished).st_mtime) >= wait
        except OSError:
            return False

    def set_flag(self, name: str, *, is_set: bool) -> None:
        """Create or delete an empty file in the home."""
        file = os.path.join(self._home, name)
        with self._failing_closed(), suppress(FileNotFoundError):
            if is_set:
                os.close(os.open(file, os.O_CREAT | os.O_WRONLY | os.O_TRUNC, 0o600))
                chown_to_parent(file)
            else:
                os.unlink(file)

    def restamp(self, tx: Tx) -> None:
        """Record that the markers agree with this transaction."""
        with self._failing_closed():
            if not os.path.isdir(self.folder):
                _make_folder(self.folder)
            os.utime(self.folder, ns=(now := time.time_ns(), now))  # finer than the file system's own clock
        if stamp := self.stamp():
            meta.put(tx, *stamp)

    def areas(self) -> list[str]:
        with self._failing_closed():
            kinds = ("all", "group-", "hashed-", PLAIN, SESSIONS)
            return [name for name in _names(self.folder) if name.startswith(kinds)]

    def member_ids(self, tx: Tx, now: float) -> set[str]:
        """Return the ids of the members who have a marker, or may need one."""
        areas = self.areas()
        with self._failing_closed():
            marked = {name for area in areas for name in _names(os.path.join(self.folder, area))}
        return marked | sessions.signed_in_ids(tx, now) if areas else set()

    def has(self, area: str, code: str) -> bool:
        file = self.file_of(area, code)
        return os.path.isfile(file) and (area != SESSIONS or os.path.getsize(file) > 0)  # a power cut can empty it

    def file_of(self, area: str, code: str) -> str:
        name = code if area.startswith(PLAIN) else marker_name(code)
        return os.path.join(self.folder, area, code.split(".")[1], name)

    def prune(self, tx: Tx, member_ids: Collection[str], now: float) -> int:
        """Delete the markers that these members should not have, and count them."""
        count = 0
        with self._failing_closed():
            for area, folder, expected in self._expected(tx, member_ids, now):
                for name in _names(folder):
                    file = os.path.join(folder, name)
                    facts = expected.get(marker_name(name) if area.startswith(PLAIN) else name)
                    if facts is None or (facts and _session_files().grants_more(file, facts)):
                        os.unlink(file)
                        count += 1
                if not expected:
                    with suppress(OSError):
                        os.rmdir(folder)
        return count

    def fill(self, tx: Tx, member_ids: Collection[str], now: float, codes: Iterable[str] = ()) -> int:
        """Write the markers that these members lack, and count them. A plain one needs its code in `codes`."""
        count, known = 0, {marker_name(code): code for code in codes}
        with self._failing_closed():
            for area, folder, expected in self._expected(tx, member_ids, now):
                if area == SESSIONS and expected:
                    _make_folder(folder)
                    count += sum(_session_files().update(f"{folder}/{name}", expected[name]) for name in expected)
                    continue
                names = {known[name] for name in expected.keys() & known} if area.startswith(PLAIN) else {*expected}
                for name in names.difference(_names(folder)):
                    _touch(folder, name)
                    count += 1
        return count

    def sync(self, tx: Tx, now: float) -> int:
        """Give every live session its markers, delete all others, and count the changes."""
        ids = self.member_ids(tx, now)
        return self.prune(tx, ids, now) + self.fill(tx, ids, now)

    def create_area(self, area: str) -> None:
        with self._failing_closed():
            for folder in (self.folder, os.path.join(self.folder, area)):
                _make_folder(folder)

    def keep_only_areas(self, areas: Collection[str]) -> None:
        """Delete every gate's area but these."""
        for area in set(self.areas()).difference(areas, [SESSIONS]):
            self.delete_area(area)

    def delete_area(self, area: str) -> None:
        import shutil  # here, since it is slow to import and signing in has no use for it

        with self._failing_closed(), suppress(FileNotFoundError):
            shutil.rmtree(os.path.join(self.folder, area))

    def add_probe_marker(self, code: str, areas: Iterable[str]) -> None:
        """Let a code with no session pass, to test a gate. The next change that touches its member id ends that."""
        with self._failing_closed():
            for area in areas:
                _touch(*os.path.split(self.file_of(area, code)))

    def _expected(self, tx: Tx, member_ids: Collection[str], now: float) -> Iterator[tuple[str, str, _Contents]]:
        """Yield, for each member and area: the area, the member's folder in it, and the markers that belong there."""
        areas = self.areas() if member_ids else []
        # Ids and markers become file names, and may have come from a backup.
        for member_id in filter(str.isalnum, member_ids if areas else ()):
            member = members.by_id(tx, member_id)
            allowed = areas_for(member.groups) if member and member.has_access(now) else set()
            empty: _Contents = {name: {} for name in sessions.markers_of(tx, member_id, now) if name.isalnum()}
            for area in areas:
                live = _session_files().expected(tx, member, now) if area == SESSIONS and allowed else empty
                yield area, os.path.join(self.folder, area, member_id), live if area in allowed else {}

    @contextmanager
    def _failing_closed(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise StoreError(
                f"Cannot change the gates' markers in {self.folder}: {error.strerror}. "
                "Check the free space, and that the folder and all in it belong to this user."
            ) from error


def _session_files() -> Any:
    from . import session_files  # here, since a site with no PHP has no use for it

    return session_files


def _names(folder: str) -> list[str]:
    try:
        return os.listdir(folder)
    except (FileNotFoundError, NotADirectoryError):
        return []


def _make_folder(folder: str) -> None:
    with suppress(FileExistsError):
        os.mkdir(folder, 0o700)
        chown_to_parent(folder)
    os.chmod(folder, TRAVERSABLE)


def _touch(folder: str, name: str) -> None:
    _make_folder(folder)
    os.close(os.open(os.path.join(folder, name), os.O_CREAT | os.O_WRONLY, 0o600))
