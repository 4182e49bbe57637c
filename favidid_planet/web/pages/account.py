"""The account page, and its forms."""

from __future__ import annotations

from favidid_core.errors import Refusal
from favidid_core.wire import LOGIN_PATH

from ...accounts import members, self_service
from ...errors import InputError
from ...features import hooks
from ...phrase import Phrase
from ...store import invites, sessions
from ...store.members import keys_of
from ..addresses import local_path, with_query
from ..auth import proof_in_form
from ..response import Response, as_json, cookie, redirect
from . import qr
from .landing import landing
from .visit import Visit


def show(visit: Visit) -> Response:
    with visit.planet.database.read() as tx:
        keys, record = keys_of(tx, visit.member.id), visit.own_record(tx)
        disclosed = members.claims_by_key(tx, keys)
        live = visit.listing(lambda window: sessions.newest(tx, visit.request.now, window, visit.member.id))
        current = sessions.by_id(tx, visit.member.session_id)
        of_features: dict[str, object] = {}
        for feature in hooks("pages", visit.planet.features_in_use(tx)):
            if hasattr(feature, "account_variables"):
                of_features.update(feature.account_variables(tx, record, visit.request.now))
    added = next((key for key in keys if key.invite_id == visit.value("added")), None)
    return visit.show(
        "account.html",
        keys=keys,
        disclosed=disclosed,
        sessions=live,
        current=current,
        added=added,
        ends=record.ends,
        has_way_back=members.has_way_back(visit.planet.settings, record),
        landing=landing(visit.planet, visit.request.mount, visit.member.groups),
        **of_features,
    )


def welcome(visit: Visit) -> Response:
    """Offer a second way to sign in to someone who has just come in, unless they have one."""
    with visit.planet.database.read() as tx:
        kinds, record = {key.kind for key in keys_of(tx, visit.member.id)}, visit.own_record(tx)
    wanted = local_path(visit.value("next")) or landing(visit.planet, visit.request.mount, visit.member.groups)
    is_safe = kinds & set(members.BACKUP_KINDS) or members.has_way_back(visit.planet.settings, record)
    if is_safe and not visit.value("done"):
        return redirect(wanted)
    return visit.show("welcome.html", kinds=kinds, next=wanted)


def rename(visit: Visit) -> Response:
    with visit.change() as change:
        members.rename(change, visit.own_record(change.tx), members.required_name(visit.value("name")))
    return visit.done("saved")


def add_key(visit: Visit) -> Response:
    planet, request = visit.planet, visit.request
    try:
        proof, nonce = proof_in_form(planet, request)
        origin = members.KeyOrigin(visit.value("kind"), request.header("User-Agent"))
        with visit.change() as change:
            self_service.add_key(change, visit.own_record(change.tx), str(proof.did), nonce, origin)
    except Refusal as refusal:
        problem = Phrase("The new key could not be checked (%(cause)s). Try again.", cause=refusal.reason.value)
        raise InputError(problem) from refusal
    return Response(204)


def rename_key(visit: Visit) -> Response:
    with visit.change() as change:
        members.rename_key(change, visit.own_record(change.tx), visit.value("key"), visit.value("label"))
    return visit.done("saved")


def remove_key(visit: Visit) -> Response:
    with visit.change() as change:
        self_service.remove_key(change, visit.planet.settings, visit.own_record(change.tx), visit.value("key"))
    return visit.done("key-removed")


def add_device(visit: Visit) -> Response:
    with visit.change() as change:
        link = self_service.device_link(change, visit.planet.settings, visit.own_record(change.tx))
    return visit.show("device.html", link=link, qr=qr.as_image(link.url))


def device_state(visit: Visit) -> Response:
    """Return whether a device link has been used yet. The page with the QR code polls this."""
    invite_id = visit.value("invite")
    with visit.planet.database.read() as tx:
        if any(key.invite_id == invite_id for key in keys_of(tx, visit.member.id)):
            return as_json(200, {"state": "added"})
        invite = invites.by_id(tx, invite_id, visit.request.now)
    return as_json(200, {"state": "open" if invite and invite.member_id == visit.member.id else "ended"})


def end_session(visit: Visit) -> Response:
    with visit.change() as change:
        self_service.end_session(change, visit.own_record(change.tx), visit.value("session"))
    return visit.done("sessions-ended")


def end_other_sessions(visit: Visit) -> Response:
    with visit.change() as change:
        self_service.end_other_sessions(change, visit.own_record(change.tx), visit.member.session_id)
    return visit.done("sessions-ended")


def leave(visit: Visit) -> Response:
    with visit.change() as change:
        self_service.leave(change, visit.planet.settings, visit.own_record(change.tx))
    visit.request.notify("left", visit.member)
    return redirect(with_query(visit.request.mount + LOGIN_PATH, done="left"), cookie(visit.request, "", 0))
