"""POST /Favicond_/favidid/auth: the Planet's side of the protocol."""

from __future__ import annotations

from contextlib import suppress
from urllib.parse import unquote, unquote_to_bytes

from favidid_core.challenge import Challenge
from favidid_core.did import Did
from favidid_core.errors import Reason, Refusal
from favidid_core.proof import Proof, verify_proof
from favidid_core.text import one_line
from favidid_core.wire import DEFAULT_RETRY, MAX_NAME, MAX_RETRY_AFTER, PROTO, SCHEME

from ..accounts import admission, members, nonces, sessions, throttle
from ..accounts.planet import Planet
from ..errors import InputError, LimitReached
from .request import Request
from .response import Header, Response, as_json, as_text, cookie

BAD_NAME = as_text(400, f"F-Name must be percent-encoded UTF-8, of at most {MAX_NAME} characters.")
FAILURE = {"proto": PROTO, "success": False}
MAX_NOTE = 300  # characters
_FINAL = (Reason.NOT_A_MEMBER, Reason.BAD_INVITE, Reason.PENDING, Reason.BLOCKED, Reason.ENDED)


def challenge(planet: Planet, request: Request, did: Did | None) -> Header:
    """Return the WWW-Authenticate header with a new nonce for this DID."""
    nonce = nonces.issue(planet.home.secret(), did, request.now)
    return "WWW-Authenticate", str(Challenge(planet.settings.realm, nonce))


def authenticate(planet: Planet, request: Request) -> Response:
    """Answer either step of a sign-in: give a challenge, or check its proof and start a session."""
    did = None
    with suppress(Refusal):
        did = Did.parse(request.header("F-FaviDiD"))
    scheme, credentials = request.authorization
    if scheme == SCHEME.lower():
        try:
            # An Edge may repeat the whole challenge before its proof.
            return _check_proof(planet, request, did, credentials.rpartition(" ")[2])
        except LimitReached as limit:
            return as_json(429, FAILURE, ("Retry-After", str(limit.retry_after)))
    if did is None:
        return as_json(401, FAILURE, challenge(planet, request, None), ("F-Reason", Reason.BAD_DID.value))
    ticket = sessions.ticket_for_code(planet, request.header_code or "", request.now)
    if ticket and sessions.has_key(planet, ticket.member.id, str(did)):
        restamped = sessions.restamp(planet, ticket, request.zone_offset, request.now)
        return _success(request, ticket._replace(code=restamped[0]) if restamped else ticket, None)
    return as_json(401, FAILURE, challenge(planet, request, did))


def name_in(request: Request) -> str | None:
    """Return the name in F-Name, or None if it is not valid."""
    try:
        return members.clean_name(unquote_to_bytes(request.header("F-Name").encode("latin-1")).decode())
    except (UnicodeError, InputError):
        return None


def proof_in_form(planet: Planet, request: Request) -> tuple[Proof, nonces.Nonce]:
    """Verify the field `proof`, or raise Refusal. The caller spends the nonce."""
    hosts = [origin.host for origin in request.domains]
    proof = verify_proof(request.form_field("proof").strip(), hosts=hosts, now=request.now)
    return proof, nonces.verify(planet.home.secret(), proof.nonce, proof.did, request.now)


def sign_out(planet: Planet, request: Request, member: sessions.SignedIn) -> None:
    with planet.change(request.now, request.address) as change:
        sessions.end(change, member.session_id, member.id, "signed-out")
    request.notify("signed_out", member)


def applicant_in(request: Request, did: str, nonce: nonces.Nonce, name: str) -> admission.Applicant:
    """Return the applicant for a verified DID, with the options in the request's headers."""
    return admission.Applicant(
        did,
        nonce,
        request.address,
        agent=request.header("User-Agent"),
        invite=request.header("F-Invite"),
        name=name,
        kind=request.header("F-Kind"),
        may_join=request.may_join,
        brief=request.brief,
        replaces=request.codes,
        zone_offset=request.zone_offset,
        member_id=request.header("F-Member"),
        note=one_line(unquote(request.header("F-Note")))[:MAX_NOTE],
        locale=request.locale,
        mount=request.mount,
    )


def _check_proof(planet: Planet, request: Request, did: Did | None, token: str) -> Response:
    if (name := name_in(request)) is None:
        return BAD_NAME
    proved = ""
    try:
        proof = verify_proof(token, hosts=[origin.host for origin in request.domains], now=request.now)
        if request.header("F-FaviDiD") and did != proof.did:
            raise Refusal(Reason.BAD_PROOF if did else Reason.BAD_DID, "F-FaviDiD is not the DID that signed")
        did, proved = proof.did, str(proof.did)
        nonce = nonces.verify(planet.home.secret(), proof.nonce, did, request.now)
        admitted = admission.admit(planet, applicant_in(request, proved, nonce, name), request.now)
    except Refusal as refusal:
        # The log says which check a bad proof failed. The other refusals' texts may quote the sender.
        detail = proved or (str(refusal) if refusal.reason is Reason.BAD_PROOF else "")
        throttle.count_failure(planet, refusal.reason.value, detail, address=request.address, now=request.now)
        return _failure(planet, request, did, refusal.reason)
    if (ticket := send_signals(request, admitted, proved)) is None:
        return _failure(planet, request, did, Reason.PENDING)
    return _success(request, ticket, proof.nonce)


def send_signals(request: Request, admitted: admission.Admission, did: str) -> sessions.Ticket | None:
    """Send the signals for an admission. Return its session, or None for a newcomer who must wait for approval."""
    member, joined, ticket = admitted
    if ticket is None:
        request.notify("joined", sessions.as_signed_in(member, did))
        return None
    if joined:
        request.notify("joined", ticket.member)
    request.notify("signed_in", ticket.member)
    return ticket


def _success(request: Request, ticket: sessions.Ticket, nonce: str | None) -> Response:
    body = {"proto": PROTO, "success": True, "nonce": nonce}
    session = cookie(request, ticket.code, ticket.member.expires)
    if request.header("F-Describe") != "member":
        return as_json(200, body, session)
    # This saves the page a request to `me`. The second cookie, which its script can read, shows that cookies arrive.
    echo = ("Set-Cookie", f"favidid-echo={nonce}; Max-Age=10; Path=/; SameSite=Lax")
    return as_json(200, {**body, "member": {"id": ticket.member.id, "name": ticket.member.name}}, session, echo)


def _failure(planet: Planet, request: Request, did: Did | None, reason: Reason) -> Response:
    # Trying again cannot fix the final ones, and a wait of over an hour tells an Edge to stop.
    wait = ("Retry-After", str(2 * MAX_RETRY_AFTER if reason in _FINAL else DEFAULT_RETRY))
    return as_json(401, FAILURE, challenge(planet, request, did), ("F-Reason", reason.value), wait)
