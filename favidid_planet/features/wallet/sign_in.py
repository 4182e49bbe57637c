"""Verifying a wallet's signature, and then admitting it or adding it to an account."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

from favidid_core.did import address_of, ethr_on
from favidid_core.did_auth import Denied, Error, text_to_sign, unauthorized
from favidid_core.errors import Reason, Refusal

from ...accounts import admission
from ...accounts.admission import Admission, Applicant
from ...accounts.nonces import Nonce
from ...accounts.planet import Change
from ...errors import StoreError
from ...store.members import key_is_known
from . import challenges, disclosure, queries, tokens
from .queries import Disclosure
from .service import Service

SIGNUP, LOGIN = "signup", "login"
_VAULT_HEADER = "Are you sure you want to login to the RIF Data Vault?"  # that client signs no other


class Answer(NamedTuple):
    """A client's answer to a challenge, in either dialect. Only its shape has been checked."""

    purpose: str
    is_released: bool
    did: str
    signature: object
    claims: Mapping[str, object]
    credentials: list[str]

    @classmethod
    def read(cls, service: Service, purpose: str, body: object) -> Answer:
        is_released = isinstance(body, dict) and "response" in body
        fields = body.get("response", body) if isinstance(body, dict) else None
        if not isinstance(fields, dict) or not (is_released or fields):
            raise Denied(Error.NO_RESPONSE)
        did = challenges.accepted_did(service, fields.get("did"))
        claims, credentials = _disclosed(fields, is_released) if purpose == SIGNUP else ({}, [])
        return cls(purpose, is_released, did, fields.get("sig"), claims, credentials)


def _disclosed(fields: dict[str, object], is_released: bool) -> tuple[Mapping[str, object], list[str]]:
    given = (fields.get("sd") or {}) if is_released else fields
    if not isinstance(given, dict) or not isinstance(claims := given.get("claims") or {}, dict):
        raise unauthorized("bad-claim")
    sent = given.get("credentials") or []
    sent = list(sent.values()) if isinstance(sent, dict) else sent
    if not isinstance(sent, list) or not all(isinstance(each, str) and each.isascii() for each in sent):
        raise unauthorized("bad-credential")
    # The published example has two in one item.
    credentials = [credential for each in sent for credential in each.split(",") if credential]
    if len(credentials) > disclosure.MAX_CREDENTIALS:
        raise unauthorized("bad-credential")
    return claims, credentials


def _texts(service: Service, answer: Answer, challenge: str) -> Iterator[str]:
    """Yield each text that the client may have signed, from the settings alone. Each is costly, so likeliest first."""
    domains = [name for origin in service.origins for name in (origin.host, origin.domain)]
    urls = [*service.urls, *domains] if answer.is_released else [*domains, *service.urls]
    endings: list[list[str] | None] = [None]
    if answer.purpose == SIGNUP and not answer.is_released:
        endings = [answer.credentials] if answer.credentials else [None, []]
    for url in dict.fromkeys(urls):
        for header in dict.fromkeys((service.settings.did_auth_header, "", _VAULT_HEADER)):
            yield from (text_to_sign(header, url, challenge, ending) for ending in endings)


def verify(service: Service, answer: Answer, now: float) -> Nonce:
    did, purpose = answer.did, answer.purpose
    return challenges.verify(service, did, purpose, answer.signature, lambda code: _texts(service, answer, code), now)


def on_each_network(service: Service, did: str) -> list[str]:
    """Return the DID, and then the same address's DID on each other allowed network."""
    networks = service.settings.did_auth_networks
    return list(dict.fromkeys([did, *(ethr_on(network, address_of(did)) for network in networks)]))


def as_known(service: Service, did: str) -> str:
    """Return the address's DID that is a member's key, if any. A browser's wallet may be on any network."""
    known = (each for each in on_each_network(service, did) if service.planet.database.query(key_is_known, each))
    return next(known, did)


def admit(service: Service, answer: Answer, applicant: Applicant, now: float, old_refresh: str = "") -> Admission:
    """Admit the applicant. Only a newcomer must disclose: a member need not, as rLogin signs up at each login."""
    disclosed, objection = _check_disclosure(service, answer, applicant.did, now)

    def last_check(change: Change, joined: bool) -> None:
        # Otherwise someone who is blocked could come back, and a member on another network would get a second account.
        if joined and any(key_is_known(change.tx, did) for did in on_each_network(service, applicant.did)[1:]):
            raise unauthorized("other-network")
        if joined and objection:
            raise unauthorized(objection)
        queries.keep(change.tx, applicant.did, disclosed, now)
        tokens.end_replaced(change, old_refresh)

    name = next((each.value for each in disclosed if each.name == service.settings.did_auth_name_claim), "")
    try:
        return admission.admit(
            service.planet, applicant._replace(name=applicant.name or name, last_check=last_check), now
        )
    except Refusal as refusal:
        is_replay = refusal.reason is Reason.BAD_NONCE
        error = Error.INVALID_CHALLENGE_RESPONSE if is_replay else Error.UNAUTHORIZED_USER
        raise Denied(error, refusal.reason.value) from refusal


def _check_disclosure(service: Service, answer: Answer, did: str, now: float) -> tuple[list[Disclosure], str]:
    """Return what to keep of the disclosure, and why the applicant may not join with it.

    It runs before admission decides who is new, since the owner's rule must not run under the write lock.
    """
    settings, database = service.settings, service.planet.database
    if not (settings.did_auth_wanted or settings.did_auth_rule or answer.credentials):
        return [], ""
    if answer.purpose == LOGIN:
        return [], "sign-up-first"
    is_member = database.query(key_is_known, did)
    disclosed = disclosure.verify(service, answer.did, answer.claims, answer.credentials, now, skip_stale=is_member)
    if is_member:
        return _new_disclosures(service, did, disclosed), "sign-up-first"  # the key may be removed this very moment
    if not set(settings.did_auth_musts) <= {each.name for each in disclosed}:
        return [], "missing-disclosure"
    return (disclosed, "") if disclosure.passes_rule(service, did, disclosed) else ([], "rule")


def _new_disclosures(service: Service, did: str, disclosed: list[Disclosure]) -> list[Disclosure]:
    """Return a member's new disclosures, if the rule passes them. It never locks a member out, even by failing."""
    held = {each.name: each._replace(created=0) for each in service.planet.database.query(queries.of_key, did)}
    news = [each for each in disclosed if each != held.get(each.name)]
    held.update((each.name, each) for each in news)
    with suppress(StoreError):
        if news and disclosure.passes_rule(service, did, list(held.values())):
            return news
    return []


def text_to_add(service: Service, did: str, member_id: str, now: float) -> str:
    return _adding(service, challenges.issue(service, did, f"add {member_id}", now))


def verify_adding(service: Service, did: str, member_id: str, signature: str, now: float) -> Nonce:
    return challenges.verify(service, did, f"add {member_id}", signature, lambda code: [_adding(service, code)], now)


def _adding(service: Service, challenge: str) -> str:
    return text_to_sign("Add this wallet to my account.", service.origins[0].domain, challenge)
