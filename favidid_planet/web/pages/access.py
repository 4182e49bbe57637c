"""Who may see a page or make a change. Every account and admin route goes through `guarded`."""

from __future__ import annotations

from collections.abc import Callable

from favidid_core.errors import Refusal
from favidid_core.wire import MAX_BODY

from ...accounts import sessions
from ...accounts.members import OWNER
from ...accounts.planet import Planet
from ...errors import InputError, StoreError
from ...phrase import translated
from ...store import expiring
from .. import guard
from ..auth import Notify, proof_in_form
from ..request import Request
from ..response import Response, as_json, as_text
from ..route import POST, READ, Route
from . import language
from .visit import AccessLost, Visit

View = Callable[[Visit], Response]


def guarded(
    page: str,
    show: View,
    change: View | None = None,
    *,
    fresh: bool = True,
    reads_only: bool = False,
    max_body: int = MAX_BODY,
) -> Route:
    """Return the route that shows a page, or with `change` the one that takes one of its forms.

    A form that `reads_only` may bring its fresh proof along, since on a full disk no new session can start.
    """
    as_owner = page.startswith("admin")
    groups = [OWNER] if as_owner else []

    def view(planet: Planet, request: Request, notify: Notify) -> Response:
        if change:
            member = guard.require_sender(planet, request, groups)
        else:
            member = guard.require(planet, request, groups, page=True)
        if isinstance(member, Response):
            return member
        is_stale = change and (fresh or as_owner) and not sessions.fresh_for(member, request.now)
        if is_stale and not (reads_only and _brings_proof(planet, request, member)):
            return as_text(403, "This change needs a proof from the last ten minutes. Sign in again.", cause="stale")
        try:
            return _run(Visit(planet, request, notify, member, page=page, as_owner=as_owner), change or show, show)
        except AccessLost:
            return as_text(403, "This session has just ended, or lost its rights. Sign in again.", cause="signed-out")

    return Route(POST if change else READ, view, max_body)


def _brings_proof(planet: Planet, request: Request, member: sessions.SignedIn) -> bool:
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


def _run(visit: Visit, view: View, show: View) -> Response:
    try:
        return view(visit)
    except InputError as error:
        visit.problem = error
    if not visit.request.wants_page:
        catalogue = language.catalogue(language.choose(visit.request))
        return as_json(400, {"problem": translated(visit.problem, catalogue.gettext)})
    # The form's own page comes back, with the cause on top and what was typed still in it.
    return show(visit)
