"""Signing as an identity."""

from __future__ import annotations

import time
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from nacl.signing import SigningKey

from .content import credentials
from .content.chain import Content, Document, Edit, document_cid
from .content.statements import Statement
from .errors import Invalid
from .formats.encoding import decode_time, encode_multikey, encode_time, short_id
from .formats.envelope import CONTENT_KIND, TYP, Envelope, sign_token
from .formats.generations import CURRENT, LEGACY, Generation, generation_of
from .identity import auth_tokens, key_proofs, operations
from .identity.chain import Chain, extend, parse_log, verify_chain
from .identity.operations import Contents, Keys, Operation
from .siwd.proof import SIWD_KIND, Challenge

Services = Sequence[Mapping[str, Any]]


class Holder:
    """Signs as an identity, given its log and the 32-byte seed of one of its keys. A change returns a new Holder.

    `now` is in seconds since 1970, and is the clock's time if it is left out.
    """

    def __init__(self, seed: bytes, log: Iterable[str], *, did: str) -> None:
        self.log = tuple(log)
        self.chain: Chain = verify_chain(self.log, did=did)
        self._key = _signing_key(seed)

    @classmethod
    def create(cls, seed: bytes, *, services: Services = (), legacy: bool = False, now: float | None = None) -> Holder:
        """Make an identity with this key in all three roles. `legacy` gives it a 22-character id."""
        rules, key = LEGACY if legacy else CURRENT, _signing_key(seed)
        keys = _key_entry(key, rules)
        (kid,) = keys
        members = _payload_fields(Contents(keys, keys, keys, []), services, rules)
        payload = {"version": 1, "type": "create", **members, "createdAt": encode_time(_milliseconds(now))}
        token = sign_token(operations.KIND, kid, payload, lambda data: key.sign(data).signature, rules, cid=True)
        return cls(seed, [token], did=Operation.parse(token, rules).did)

    @property
    def did(self) -> str:
        return self.chain.did

    @property
    def seed(self) -> bytes:
        return bytes(self._key)

    def update(
        self, seed: bytes | None = None, *, services: Services | None = None, now: float | None = None
    ) -> Holder:
        """Rotate this key in each of its roles, or replace the services, or both."""
        key, old = self._key if seed is None else _signing_key(seed), self._multikey
        new = _key_entry(key, self._rules)

        def replaced(keys: Keys) -> Keys:
            others = {name: each for name, each in keys.items() if each != old}
            return keys if seed is None or others == keys else {**others, **new}

        auth, asserting, controlling = map(replaced, self.chain.contents.roles)
        kept = self.chain.services if services is None else services
        contents = Contents(auth, asserting, controlling, [])
        members = _payload_fields(contents, kept, self._rules)
        if self._rules.key_proofs and (key != self._key or not key_proofs.is_proved(old, self.log)):
            created = _timestamp_after(self.chain.updated, now)
            members["keyProofs"] = [key_proofs.make(key, self.chain, contents, created)]
        return self._append("update", members, key, now)

    def delete(self, *, now: float | None = None) -> Holder:
        """Mark the identity as deleted."""
        return self._append("delete", {}, self._key, now)

    def restore(self, *, now: float | None = None) -> Holder:
        """Undo a delete, which the 22-character generation cannot."""
        return self._append("restore", {}, self._key, now)

    def auth_token(self, audience: str, *, lifetime: int = 300, now: float | None = None) -> str:
        """Sign an auth token. `audience` is the DID in a relay's well-known document."""
        issued = _milliseconds(now) // 1000
        claims = {"iss": self.did, "sub": self.did, "aud": audience, "exp": issued + lifetime, "iat": issued}
        return self.sign(auth_tokens.KIND, claims, cid=False)

    def credential(
        self,
        audience: str,
        grants: Mapping[str, str],
        *,
        expires: int,
        parent: str | None = None,
        now: float | None = None,
    ) -> str:
        """Issue a credential, or with `parent` delegate one. `grants` is like {"chain:*": "read,write"}.

        A 22-character identity issues a VC-JWT, which has one resource, one action and no parent.
        """
        issued, kind = _milliseconds(now) // 1000, self._rules.credential_type
        times = {"exp": expires, "iat": issued}
        if kind == credentials.VC_KIND:
            if parent:
                raise Invalid("A 22-character identity issues a VC-JWT, which cannot have a parent.")
            claims = {"iss": self.did, "sub": audience, **times, "vc": credentials.vc_claim(grants)}
            token = self.sign(kind, claims, cid=False)
        else:
            entries = [{"resource": resource, "action": action} for resource, action in grants.items()]
            payload = {"version": 1, "type": "DFOSCredential", "iss": self.did, "aud": audience, "att": entries}
            token = self.sign(kind, {**payload, "prf": [parent] if parent else [], **times})
        return credentials.read(Envelope.parse(token), issued).token

    def revocation(self, credential: str, *, now: float | None = None) -> str:
        """Return the token that revokes one of this identity's DFOSCredentials."""
        envelope = Envelope.parse(credential)
        if envelope.did != self.did or envelope.kind != credentials.KIND:
            raise Invalid(f"Only a DFOSCredential that {self.did} issued can be revoked by it.")
        second = _milliseconds(now) // 1000
        return self._sign_statement("revocation", {"credentialCID": envelope.jws.header.get("cid")}, second)

    def create_content(self, document: Document, *, note: str | None = None, now: float | None = None) -> str:
        """Return the first operation of a content chain. Only the 22-character generation has notes."""
        members = {"documentCID": self._cid_of(document), "baseDocumentCID": None}
        return self._sign_edit("create", None, members, note, None, now)

    def update_content(
        self,
        content: Content,
        document: Document | None,
        *,
        credential: str | None = None,
        note: str | None = None,
        now: float | None = None,
    ) -> str:
        """Return the operation that follows this state. None clears the document. A delegate needs the credential."""
        cid = None if document is None else self._cid_of(document)
        members = {"documentCID": cid, "baseDocumentCID": content.document_cid}
        return self._sign_edit("update", content, members, note, credential, now)

    def delete_content(
        self, content: Content, *, credential: str | None = None, note: str | None = None, now: float | None = None
    ) -> str:
        """Return the operation that deletes this content. A delegate needs the credential."""
        return self._sign_edit("delete", content, {}, note, credential, now)

    def artifact(self, document: Document, *, now: float | None = None) -> str:
        """Return a token that holds this small document itself. It must have a $schema."""
        return self._sign_statement("artifact", {"content": document}, now)

    def countersignature(self, target: str, *, relation: str | None = None, now: float | None = None) -> str:
        """Countersign the operation that has this CID. The 22-character generation has no relation."""
        named = {} if relation is None else {"relation": relation}
        return self._sign_statement("countersign", {"targetCID": target, **named}, now)

    def beacon(self, root: str, *, now: float | None = None) -> str:
        """Announce a Merkle root, which only a 22-character identity can."""
        return self._sign_statement("beacon", {"merkleRoot": root}, now)

    def answer(self, challenge: Challenge) -> str:
        """Sign a sign-in challenge, and return the proof. The caller must have the person's consent."""
        self.check(challenge)
        return self.sign(SIWD_KIND, challenge.as_json(), cid=False, keys=self.chain.auth_keys)

    def check(self, challenge: Challenge) -> None:
        """Raise Invalid if this identity cannot answer the challenge."""
        if challenge.did not in (None, self.did):
            raise Invalid(f"The site asks for another identity than {self.did}.", "wrong-key")
        if self.chain.is_deleted:
            raise Invalid(f"{self.did} is deleted.", "deleted")

    def sign(self, kind: str, payload: Mapping[str, object], *, cid: bool = True, keys: Keys | None = None) -> str:
        """Sign a payload as a token whose typ is `kind`. Our key must be in `keys`, by default the current keys."""
        keys, ours = self.chain.current_keys if keys is None else keys, self._multikey
        if (name := next((name for name, key in keys.items() if key == ours), None)) is None:
            raise Invalid(f"This key may not sign that for {self.did}: it has no such role, or no longer.", "wrong-key")
        kid = f"{self.did}#{name}"
        return sign_token(kind, kid, payload, lambda data: self._key.sign(data).signature, self._rules, cid=cid)

    def __repr__(self) -> str:
        return f"<Holder {self.did}>"

    @property
    def _rules(self) -> Generation:
        return generation_of(self.did)

    @property
    def _multikey(self) -> str:
        return encode_multikey(bytes(self._key.verify_key))

    def _cid_of(self, document: Document) -> str:
        return document_cid(document, legacy=self._rules is LEGACY)

    def _sign_statement(self, kind: str, members: Mapping[str, object], now: float | None) -> str:
        payload = {"version": 1, "type": kind, "did": self.did, **members, "createdAt": encode_time(_milliseconds(now))}
        return Statement.read(Envelope.parse(self.sign(TYP + kind, payload)), kind).envelope.token

    def _sign_edit(
        self,
        kind: str,
        before: Content | None,
        members: Mapping[str, object],
        note: str | None,
        credential: str | None,
        now: float | None,
    ) -> str:
        if note is not None and not self._rules.notes:
            raise Invalid("Only the content of a 22-character identity has notes.")
        payload = {
            "version": 1,
            "type": kind,
            "did": self.did,
            **({"previousOperationCID": before.head} if before else {}),
            **members,
            "createdAt": _timestamp_after(before.updated, now) if before else encode_time(_milliseconds(now)),
            **({"note": note} if self._rules.notes else {}),
            **({"authorization": credential} if credential else {}),
        }
        edit = Edit.parse(self.sign(CONTENT_KIND, payload))
        edit.after(before)
        return edit.envelope.token

    def _append(self, kind: str, members: Mapping[str, object], key: SigningKey, now: float | None) -> Holder:
        created = _timestamp_after(self.chain.updated, now)
        payload = {"version": 1, "type": kind, "previousOperationCID": self.chain.head, **members, "createdAt": created}
        token = self.sign(operations.KIND, payload, keys=self.chain.controller_keys)
        changed = object.__new__(type(self))
        changed.chain = extend(self.chain, parse_log([token], self.did, len(self.log)), self.did)
        changed.log, changed._key = (*self.log, token), key
        return changed


def _signing_key(seed: bytes) -> SigningKey:
    if not isinstance(seed, bytes) or len(seed) != 32:
        raise Invalid("An Ed25519 seed is exactly 32 bytes, such as os.urandom(32).", "wrong-key")
    return SigningKey(seed)


def _key_entry(key: SigningKey, rules: Generation) -> Keys:
    return {f"key_{short_id(bytes(key.verify_key), rules)}": encode_multikey(bytes(key.verify_key))}


def _payload_fields(contents: Contents, services: Services, rules: Generation) -> dict[str, Any]:
    if services and not rules.services:
        raise Invalid("A 22-character identity cannot have services.")
    as_dict = contents._replace(services=[dict(service) for service in services]).as_json(rules)
    return {name: value for name, value in as_dict.items() if value or name != "services"}


def _timestamp_after(parent: str, now: float | None) -> str:
    """Return a timestamp later than the parent's, even if the clock has gone back."""
    return encode_time(max(_milliseconds(now), decode_time(parent) + 1))


def _milliseconds(now: float | None) -> int:
    return round((time.time() if now is None else now) * 1000)
