"""Sign In With DFOS, as the relying party: verifying a proof, and then admitting it or adding it to an account."""

from __future__ import annotations

from typing import NamedTuple

from favidid_core.did import DFOS
from favidid_dfos import Chain, Credential, verify_credential
from favidid_dfos.relay_api.resolver import creator_of
from favidid_dfos.siwd.proof import Proof

from ...accounts import admission, invites, self_service, throttle
from ...accounts.nonces import Nonce
from ...accounts.planet import Planet
from ...errors import InputError
from ...phrase import Phrase
from ...store.members import by_id, key_is_known
from ...store.sessions import signed_in_by_id
from .chains import Resolver, last_verified, store_verified
from .settings import DfosSettings


class Attempt(NamedTuple):
    """A sign-in under way. It waits in an encrypted cookie, so that a challenge needs no write."""

    nonce_id: str
    expires: int
    domain: str
    scope: str
    next: str
    invite: str = ""
    name: str = ""
    may_join: bool = False
    brief: bool = False
    session_id: str = ""  # of the member who is adding the identity to their account

    @property
    def nonce(self) -> Nonce:
        return Nonce(self.nonce_id, self.expires)


class Proved(NamedTuple):
    chain: Chain
    credential: Credential | None


def verify(
    planet: Planet, attempt: Attempt, *, jws: str, did: str, credential: str, address: str, now: float
) -> Proved:
    """Resolve the identity, and check its proof and credential. Raise Invalid, RelayError or LimitReached."""
    proof = Proof.read(jws, claimed_did=did, domain=attempt.domain, nonce=attempt.nonce_id, now=now)
    is_member = planet.database.query(key_is_known, proof.did)
    if not (is_member or attempt.session_id or invites.still_open(planet, attempt.invite, now)):
        throttle.require_under_limit(planet, address, now)  # or anyone could keep this Planet asking its relays
    resolver = Resolver(planet)
    chain = resolver.resolve(proof.did)
    # Even if the proof then fails: once a rotation has been seen, no relay can hide it again.
    if is_member and not ((known := last_verified(planet.database.query, chain.did)) and known.head == chain.head):
        with planet.change(now, address) as change:
            store_verified(change, chain)
    proof.verify(chain)
    if not credential or attempt.scope == "identity":
        return Proved(chain, None)
    action, _, content_id = attempt.scope.partition(":")
    granted = verify_credential(
        credential,
        holder=planet.settings.of(DfosSettings).dfos_client_did,
        resource=f"chain:{content_id}" if content_id else f"mailbox:{chain.did.removeprefix(DFOS)}",
        action=action,
        root=creator_of(content_id, resolver.relays) if content_id else chain.did,
        resolve=resolver.resolve,
        revocations=resolver.revocations,
        now=now,
    )
    return Proved(chain, granted)


def admit(planet: Planet, applicant: admission.Applicant, chain: Chain, now: float) -> admission.Admission:
    return admission.admit(planet, applicant._replace(last_check=lambda change, _: store_verified(change, chain)), now)


def add_to_account(
    planet: Planet, attempt: Attempt, chain: Chain, *, session_id: str, address: str, now: float
) -> None:
    """Add the identity to the member who began the attempt. `session_id` must be that session, and live."""
    with planet.change(now, address) as change:
        session = signed_in_by_id(change.tx, session_id, now) if session_id == attempt.session_id else None
        if not (member := session and by_id(change.tx, session.id)):
            raise InputError(Phrase("Your session has ended, so nothing was changed. Sign in, and try again."))
        taken = Phrase("That DFOS identity belongs to another account here. Ask the site's owner.")
        self_service.add_identity(change, member, [chain.did], attempt.nonce, if_taken=taken)
        store_verified(change, chain)
