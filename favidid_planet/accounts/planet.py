"""An open Planet, and one change to it."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import NamedTuple

from favidid_core.text import one_line

from ..errors import SettingsError, StoreError
from ..features import FEATURES, Feature, hooks
from ..home import Home, how_to_add, settings_version
from ..settings import Settings
from ..store import expiring, log, meta, schedule
from ..store.database import Tx
from ..store.engines import open_database
from ..store.members import Member
from .markers import Markers

NEED_A_RESTART = ("domains", "database", "journal", "trusted_proxies", "docroot")
_WITH_BACKGROUND_WORK = [feature for feature in FEATURES if "background" in feature.hooks.split()]
EVERYONE = "*"  # in `Change.revoked`


class Event(NamedTuple):
    """Something that a person should hear of. docs/developer/features.md lists the names."""

    name: str
    member: Member | None
    detail: str
    mount: str


class Change(NamedTuple):
    """One write transaction, with its time and its source: a client's IP address, or the command line."""

    tx: Tx
    now: float
    source: str
    touched: set[str]  # the members whose markers must be updated
    codes: list[str]  # the PlanetaryCodes that it knows, for markers that are named by a code
    events: list[Event]
    revoked: set[str]  # the members who may have lost a session, a group or time
    distrusted: set[str]  # those of them whose earlier sessions may have been in other hands
    replaced: list[str]  # the ids of the sessions whose browser gets a new one
    actor_id: str | None = None  # the owner who makes it on the admin page
    key: str | None = None  # the key whose session makes it on a page, or that member's id if it has no key
    mount: str = ""  # the path of the app that serves that page, for links

    @classmethod
    def begin(cls, tx: Tx, now: float, source: str) -> Change:
        return cls(tx, now, source, touched=set(), codes=[], events=[], revoked=set(), distrusted=set(), replaced=[])

    def log(self, event: str, member_id: str | None, detail: str = "") -> None:
        """Log an event, and note its member, whose markers are then updated. Every change must be logged."""
        if member_id:
            self.touched.add(member_id)
        log.append(self.tx, log.Line(int(self.now), event, member_id, self.source, one_line(detail), self.actor_id))

    def distrust(self, member_id: str) -> None:
        """Note that what is left of a member's earlier sessions must end, as after a theft."""
        self.revoked.add(member_id)
        self.distrusted.add(member_id)

    def announce(self, name: str, member: Member | None, detail: str = "") -> None:
        """Pass an event to the features, at the end of this transaction."""
        self.events.append(Event(name, member, detail, self.mount))


Changing = Callable[[], AbstractContextManager[Change]]


class Planet:
    """A home with its settings, database and markers. Each thread opens the database on its first use."""

    def __init__(self, home: str | os.PathLike[str] | None = None) -> None:
        self.home = Home(home)
        self.settings: Settings = self.home.settings
        for feature in self.settings.features:
            require_installed(self.home, feature)
        self.database = open_database(self.home)
        self.markers = Markers(self.home.path)

    def reload_settings(self) -> None:
        """Follow a change to favidid.ini, such as another process's Settings page makes. A broken file is ignored."""
        if (version := settings_version(self.home.path)) == self.home.settings_version:
            return
        with suppress(SettingsError):
            changed = Home(self.home.path).settings
            for feature in changed.features:
                require_installed(self.home, feature)
            kept = {name: getattr(self.settings, name) for name in NEED_A_RESTART}
            self.settings = self.home.settings = changed._replace(**kept)
        self.home.settings_version = version

    def features_in_use(self, tx: Tx) -> list[Feature]:
        """Return the features that are on, by a setting or by having data."""
        return [
            feature
            for feature in FEATURES
            if feature in self.settings.features or any(meta.has_rows(tx, table) for table in feature.tables)
        ] + self.features_with_files()

    def features_with_files(self) -> list[Feature]:
        """Return the features that a file in the home has switched on."""
        return [feature for feature in FEATURES if feature.file and os.path.exists(self.home.file(feature.file))]

    def features_due(self, now: float) -> list[Feature]:
        """Return the features whose background work is due. One that its data switches on must have set a time."""
        return [
            feature
            for feature in _WITH_BACKGROUND_WORK
            if (feature.tables or feature in self.settings.features)
            and self.database.query(schedule.is_due, feature.name, now, not feature.tables)
        ]

    @contextmanager
    def change(self, now: float, source: str, *, durable: bool = True) -> Iterator[Change]:
        """Yield a write transaction, and keep the gates' markers in step with it. Every change goes through here."""
        # With a gate every write is durable, since a marker might outlast the power cut that took its session.
        with self.database.write(durable=durable or bool(self.markers.areas())) as tx:
            before, stamp = tx.total_changes, self.markers.stamp()
            was_in_step = stamp is None or meta.get(tx, stamp[0]) == stamp[1]
            yield (change := Change.begin(tx, now, source))
            for event in change.events:
                for feature in hooks("events", self.settings.features):
                    feature.handle(change, self.settings, event)
            for feature in hooks("access", self.features_in_use(tx)) if change.revoked else ():
                feature.review(change)
            if has_written := tx.total_changes != before:
                change.touched.update(expiring.sweep(tx, now))
            # Before the commit: a crash in between then takes a marker away, and never leaves a revoked one.
            if has_areas := bool(change.touched and self.markers.areas()):
                self.markers.prune(tx, change.touched, now)
            for feature in hooks("mirror", self.features_with_files()) if stamp else ():
                feature.update(self.home, self.settings, tx)
            if was_in_step and ((stamp and has_written and change.touched) or self.markers.stamp() != stamp):
                self.markers.restamp(tx)
        if has_areas:
            # Under the lock again, or a revocation could pass between the query and the file. The change stands
            # even if this fails: the gate's route makes up for a missing marker, or reports why it cannot.
            with suppress(StoreError), self.database.write() as tx:
                self.markers.fill(tx, change.touched, now, change.codes)


def require_installed(home: Home, feature: Feature) -> None:
    """Raise SettingsError if a module that the feature needs is missing. None is imported, which is slow under CGI."""
    from importlib.util import find_spec

    if missing := next((module for module in feature.needs if not find_spec(module)), None):
        step = how_to_add(home, feature.extra)
        raise SettingsError(f"The feature {feature.name} needs {missing}, which is not installed. {step}")
