"""One member's request for a page or a change, after the guard has let it through."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

from favidid_core.text import one_line
from favidid_core.wire import LOGIN_PATH

from ...accounts.members import OWNER, can_sign_in_by_address
from ...accounts.planet import Change, Planet
from ...accounts.sessions import SignedIn, is_brief
from ...errors import InputError, StoreError
from ...features import hooks
from ...phrase import Phrase
from ...store.database import Tx, Window
from ...store.groups import labels
from ...store.members import Member, by_id
from ...store.sessions import signed_in_by_id
from .. import csrf
from ..addresses import BASE, local_path, with_query
from ..request import Request
from ..response import Response, cookie, redirect
from ..route import Who

if TYPE_CHECKING:
    from ...hosting.gates import Gate

PAGE_SIZE = 50
_WATCH = 0.25  # seconds that an admin page may spend looking through the subfolders of gates
_LASTING = (
    "member",
    "q",
    "status",
    "group",
    "sort",
    "page",
    "next",
)  # what a page's address keeps when it is loaded again


class AccessLost(Exception):
    """The session, or its right to be here, ended between the guard and the change."""


class Listing(NamedTuple):
    """One page of a long list."""

    rows: list[Any]
    number: int
    more: bool


class Visit:
    """What a page's view works with: the member, the form's values, and ways to change something and to answer."""

    def __init__(self, planet: Planet, request: Request, page: str, who: Who) -> None:
        self.planet, self.request, self.member = planet, request, request.member
        self._path, self._as_owner = request.mount + BASE + page, who is Who.OWNERS
        self._query = request.query
        self.problem: InputError | None = None

    def at(self, page: str) -> Visit:
        """Return this visit as one to another page."""
        self._path = self.request.mount + BASE + page
        return self

    @property
    def address(self) -> str:
        """The address at which the page can be loaded again."""
        return with_query(self._path, **{name: self.value(name) for name in _LASTING})

    def value(self, name: str) -> str:
        """Return a field of the form that was sent, or of a page's query, as one line."""
        posted = self.request.method == "POST"
        return one_line(self.request.form_field(name) if posted else self._query.get(name, ""))

    def number(self, name: str, most: int) -> int | None:
        text = self.value(name)
        return int(text) if re.fullmatch(r"[0-9]{1,12}", text) and 1 <= int(text) <= most else None

    @contextmanager
    def change(self) -> Iterator[Change]:
        """Yield a change, after checking the member again under the write lock: a slow request may be revoked."""
        with self.planet.change(self.request.now, self.request.address) as change:
            member = self._recheck(change.tx)
            actor_id = member.id if self._as_owner else None
            yield change._replace(actor_id=actor_id, key=member.did or member.id, mount=self.request.mount)

    def log_reading(self, event: str) -> None:
        """Log an event that changes nothing. On a full disk the line goes to the server's error log."""
        try:
            with self.change() as change:
                change.log(event, None)
        except StoreError as error:
            self.planet.database.query(self._recheck)
            self.request.report(f"Not in the log: {event}, by {self.member.id}. {error}")

    def _recheck(self, tx: Tx) -> SignedIn:
        member = signed_in_by_id(tx, self.member.session_id, self.request.now)
        if member is None or (self._as_owner and OWNER not in member.groups):
            raise AccessLost
        return member

    def own_record(self, tx: Tx) -> Member:
        if (member := by_id(tx, self.member.id)) is None:
            raise AccessLost
        return member

    def chosen_member(self, tx: Tx, field: str = "member") -> Member:
        if (member := by_id(tx, self.value(field))) is None:
            raise InputError(Phrase("That member is no longer there. Choose one from the list."))
        return member

    def listing(self, fetch: Callable[[Window], list[Any]]) -> Listing:
        number = self.number("page", 10**6) or 1
        rows = fetch(Window(PAGE_SIZE + 1, (number - 1) * PAGE_SIZE))
        return Listing(rows[:PAGE_SIZE], number, len(rows) > PAGE_SIZE)

    def show(self, template: str, /, **values: Any) -> Response:
        """Render a template for this member. An admin page also gets the problems of the gates."""
        from .rendering import render  # here, since a form that succeeds only redirects

        if self._as_owner and "gate_problems" not in values:
            values.update(self._gate_problems())
        for feature in hooks("pages", self.planet.settings.features) if self._as_owner else ():
            values.update(feature.admin_variables(self.planet) if hasattr(feature, "admin_variables") else {})
        values.setdefault("address", self.address)
        if "group_labels" not in values:
            values["group_labels"] = self.planet.database.query(labels)
        return render(
            self.planet,
            self.request,
            template,
            400 if self.problem else 200,
            me=self.member,
            is_owner=OWNER in self.member.groups,
            csrf=csrf.token(self.planet, self.member),
            problem=self.problem,
            value=self.value,
            done=self.value("done"),
            here=self._path,
            now=self.request.now,
            brief=is_brief(self.member),
            confirms_by_address=can_sign_in_by_address(self.planet.settings, self._as_member()),
            **values,
        )

    def _as_member(self) -> Member:
        return Member(self.member.id, self.member.name, self.member.status, self.member.groups, (), self.member.email)

    def listed_gates(self) -> list[Gate] | None:
        """Return the gates, or None on a site that cannot have any, or whose list is unreadable."""
        from ...hosting.gates import Gates  # here, since members' pages have no use for them

        try:
            return Gates(self.planet, self.change).listed()
        except InputError:
            return None

    def _gate_problems(self) -> dict[str, object]:
        if not (self.planet.markers.stamp() and self.planet.home.docroot()):
            return {}
        from ...hosting import monitor
        from ...hosting.gates import Gates

        try:
            found = monitor.problems(gates := Gates(self.planet, self.change), seconds=_WATCH)
            monitor.announce(gates, found)
            return {"gate_problems": found}
        except InputError as error:
            return {"gates_unreadable": error}

    def done(self, notice: str, **query: str) -> Response:
        """Redirect to the page that held the form, which then shows this notice."""
        with self.planet.database.read() as tx:
            if not signed_in_by_id(tx, self.member.session_id, self.request.now):  # the change ended this session
                return redirect(with_query(self.request.mount + LOGIN_PATH, done=notice), cookie(self.request, "", 0))
        back = local_path(self.value("back")) or with_query(self._path, **query)
        return redirect(with_query(back, done=notice))
