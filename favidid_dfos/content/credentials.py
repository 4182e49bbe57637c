"""Credentials: the DFOSCredential with its delegation and revocation, and the older VC-JWT."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from ..errors import Invalid, quoted
from ..formats.encoding import cbor
from ..formats.envelope import Envelope, fields, items, lifetime, require_type, text
from ..formats.generations import CURRENT, LEGACY
from ..identity.chain import Chain, Resolve
from .statements import Statement

KIND, VC_KIND = CURRENT.credential_type, LEGACY.credential_type
ANY_CHAIN, PUBLIC = "chain:*", "*"

_FIELDS = ("version", "type", "iss", "aud", "att", "exp", "iat")
_MAX_GRANTS, _MAX_LINKS = 32, 16
_VC_CONTEXT = ["https://www.w3.org/ns/credentials/v2"]
_VC_TYPES = {
    "read": ["VerifiableCredential", "DFOSContentRead"],
    "write": ["VerifiableCredential", "DFOSContentWrite"],
}

Revocations = Callable[[str], Iterable[str]]


class Credential(NamedTuple):
    """A parsed DFOSCredential or VC-JWT."""

    token: str
    cid: str  # "" for a VC-JWT
    issuer: str
    audience: str
    grants: tuple[tuple[str, frozenset[str]], ...]  # each a resource, and its actions
    issued: int
    expires: int
    parent: str | None = None  # the token that it was delegated from

    def covers(self, resource: str, actions: frozenset[str]) -> bool:
        """Return whether a single grant allows all these actions on the resource."""
        matching = (resource, ANY_CHAIN) if resource.startswith("chain:") else (resource,)
        return any(granted in matching and actions <= allowed for granted, allowed in self.grants)


def verify_credential(
    token: str,
    *,
    holder: str,
    resource: str,
    action: str,
    root: str,
    resolve: Resolve,
    revocations: Revocations,
    now: float,
) -> Credential:
    """Verify that the credential lets `holder` do this, by permission of `root`, who owns the resource.

    `revocations` gives the revocation tokens that are known for a credential's CID.
    """
    credential, root_issuer = verify_delegation(token, resolve, revocations, now)
    if credential.audience not in (holder, PUBLIC):
        raise Invalid(f"The credential is for {quoted(credential.audience)}, and not for {holder}.", "not-granted")
    if not _actions(action) or not credential.covers(resource, _actions(action)):
        raise Invalid(f"The credential does not grant {quoted(action)} on {quoted(resource)}.", "not-granted")
    if root_issuer != root:
        raise Invalid(f"The credential goes back to {root_issuer}, and not to {root}.", "not-granted")
    return credential


def verify_delegation(token: str, resolve: Resolve, revocations: Revocations, now: float) -> tuple[Credential, str]:
    """Verify a credential and all that it was delegated from. Return it and the root issuer."""
    credential = link = _verify_one(token, resolve, revocations, now)
    for _ in range(_MAX_LINKS - 1):
        if link.parent is not None:
            link = _check_delegation(_verify_one(link.parent, resolve, revocations, now), link)
    if link.parent is not None:
        raise Invalid(f"The delegation has more than {_MAX_LINKS} credentials.", "not-granted")
    return credential, link.issuer


def delegation_chain(token: str) -> Iterator[Envelope]:
    """Yield a credential and those that it claims to be delegated from, without verifying them."""
    for _ in range(_MAX_LINKS):
        yield (envelope := Envelope.parse(token))
        parents = envelope.jws.claims.get("prf")
        if not (isinstance(parents, list) and parents):
            return
        token = parents[0]


def _check_delegation(parent: Credential, child: Credential) -> Credential:
    if not parent.cid:
        raise Invalid("A VC-JWT cannot be delegated.", "not-granted")
    if parent.audience not in (child.issuer, PUBLIC):
        raise Invalid(f"{child.issuer} delegates a credential that is someone else's.", "not-granted")
    if child.expires > parent.expires:
        raise Invalid("A delegated credential expires after its parent.", "not-granted")
    if not all(parent.covers(*grant) for grant in child.grants):
        raise Invalid("A delegated credential grants more than its parent.", "not-granted")
    return parent


def _verify_one(token: str, resolve: Resolve, revocations: Revocations, now: float) -> Credential:
    envelope = Envelope.parse(token)
    credential = read(envelope, now)
    issuer = resolve(envelope.did)
    # A rotation invalidates no credential, except a VC-JWT that grants reading.
    if not credential.cid and credential.grants[0][1] == {"read"}:
        issuer.verify(envelope, issuer.current_keys, "a current key")
    else:
        issuer.verify(envelope, issuer.every_key, "a key")
    if credential.cid and any(_revokes(each, credential, issuer) for each in revocations(credential.cid)):
        raise Invalid(f"{credential.issuer} has revoked the credential {credential.cid}.", "revoked")
    return credential


def read(envelope: Envelope, now: float) -> Credential:
    """Parse a credential, and make the checks that need no other token."""
    rules = envelope.signer_rules
    payload = envelope.payload(rules, KIND, rules.credential_type)
    if payload.get("iss") != envelope.did:
        raise Invalid("The credential's iss is not the DID in its kid.")
    if envelope.kind == VC_KIND:
        return _read_vc(envelope, payload, now)
    require_type(fields(payload, _FIELDS, ("prf",), others=rules.unknown_fields), "DFOSCredential")
    grants = []
    for entry in items(payload, "att", 1, _MAX_GRANTS):
        fields(entry, ("resource", "action"), others=rules.unknown_fields, what="An entry of att")
        grants.append((text(entry, "resource"), _actions(text(entry, "action"))))
    parents = items(payload, "prf", 0, 1)
    if not all(isinstance(parent, str) for parent in parents):
        raise Invalid("Its prf holds something that is not a token.")
    cid = envelope.checked_cid(cbor({**payload, "prf": parents}))
    audience = text(payload, "aud")
    return Credential(envelope.token, cid, envelope.did, audience, tuple(grants), *lifetime(payload, now), *parents)


def _read_vc(envelope: Envelope, claims: dict[str, Any], now: float) -> Credential:
    fields(claims, ("iss", "sub", "exp", "iat", "vc"), others=False)
    vc = fields(claims["vc"], ("@context", "type", "credentialSubject"), others=False, what="Its vc")
    subject = fields(vc["credentialSubject"], (), ("contentId",), others=False, what="Its credentialSubject")
    actions = frozenset(action for action, types in _VC_TYPES.items() if types == vc["type"])
    if vc["@context"] != _VC_CONTEXT or not actions:
        raise Invalid("Its vc has another context or type than those of DFOS.")
    resource = f"chain:{text(subject, 'contentId')}" if subject else ANY_CHAIN
    # In this form * is not a wildcard.
    if (holder := text(claims, "sub")) == PUBLIC or (subject and resource == ANY_CHAIN):
        raise Invalid("A VC-JWT has no wildcards.")
    return Credential(envelope.token, "", envelope.did, holder, ((resource, actions),), *lifetime(claims, now))


def vc_claim(grants: Mapping[str, str]) -> dict[str, object]:
    """Build the `vc` claim of a VC-JWT."""
    resource, action = next(iter(grants.items()), ("", ""))
    if len(grants) != 1 or action not in _VC_TYPES or not resource.startswith("chain:"):
        raise Invalid("A VC-JWT grants either read or write, on either chain:* or one chain.")
    subject = {} if resource == ANY_CHAIN else {"contentId": resource.removeprefix("chain:")}
    return {"@context": _VC_CONTEXT, "type": _VC_TYPES[action], "credentialSubject": subject}


def _revokes(token: str, credential: Credential, issuer: Chain) -> bool:
    """Return whether the token revokes the credential. Anyone can sign one, but only the issuer's counts."""
    envelope = Envelope.parse(token)
    if envelope.did != credential.issuer:
        return False
    revocation = Statement.read(envelope, "revocation")
    issuer.verify(envelope, issuer.every_key, "a key")
    return bool(revocation.payload["credentialCID"] == credential.cid)


def _actions(listed: str) -> frozenset[str]:
    return frozenset(filter(None, map(str.strip, listed.split(","))))
