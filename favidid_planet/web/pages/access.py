"""The routes of the account and admin pages, and the rule that most changes need a fresh proof."""

from __future__ import annotations

from collections.abc import Callable

from favidid_core.errors import Refusal
from favidid_core.wire import MAX_BODY

from ...accounts import sessions
from ...accounts.planet import Planet
from ...errors import InputError, StoreError
from ...store import expiring
from ..auth import proof_in_form
from ..request import Request
from ..response import Response, as_text
from ..route import POST, READ, Route, Who
from . import language
from .visit import AccessLost, Visit

PageView = Callable[[Visit], Response]


def page_route(who: Who, page: str, show: PageView) -> Route:
    """Return the route that shows a page."""
    return Route(READ, who, lambda planet, request: _run(Visit(planet, request, page, who), show, show), is_page=True)


def form_route(
    who: Who,
    page: str,
    show: PageView,
    submit: PageView,
    *,
    fresh: bool = True,
    reads_only: bool = False,
    max_body: int = MAX_BODY,
) -> Route:
    """Return the route that takes a form of a page. It needs a fresh proof, unless a member's form says `fresh=False`.

    A form that `reads_only` may bring its fresh proof along, since on a full disk no new session can start.
    """

    def view(planet: Planet, request: Request) -> Response:
        is_stale = (fresh or who is Who.OWNERS) and not sessions.fresh_for(request.member, request.now)
        if is_stale and not (reads_only and _brings_proof(planet, request, request.member)):
            return as_text(403, "This change needs a proof from the last ten minutes. Sign in again.", cause="stale")
        return _run(Visit(planet, request, page, who), submit, show)

    return Route(POST, who, view, max_body)


def _brings_proof(planet: Planet, request: Request, member: sessions.SignedIn) -> bool:
    """Return whether the form has a valid, unspent proof by one of the member's keys, and spend it."""
    try:
        proof, nonce = proof_in_form(planet, request)
    except Refusal:
        return False
    if not sessions.has_key(planet, member.id, str(proof.did)):
        return False
    try:
        with planet.change(request.now, request.address) as change:
            return expiring.spend_nonce(change.tx, nonce.id, nonce.expires)
    except StoreError:
        return not planet.database.query(expiring.is_spent, nonce.id)


def _run(visit: Visit, view: PageView, show: PageView) -> Response:
    try:
        try:
            return view(visit)
        except InputError as error:
            visit.problem = error
        if visit.request.wants_page:
            return show(visit)  # the form's own page, with the error on top and what was typed still in it
    except AccessLost:
        return as_text(403, "This session has just ended, or lost its rights. Sign in again.", cause="signed-out")
    return language.problem_json(visit.request, visit.problem)
