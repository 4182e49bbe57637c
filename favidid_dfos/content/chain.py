"""A content chain: signed operations that each name a document by its CID."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ..errors import Invalid
from ..formats.encoding import as_javascript, cbor, chain_id, cid_of, decode_time
from ..formats.envelope import CONTENT_KIND, Envelope, cid_text, fields, require_type, short_text, text
from ..formats.generations import CURRENT, LEGACY, generation_of_content
from ..identity.chain import Chain, Resolve, operation_context
from ..identity.operations import parents_first
from .credentials import Revocations, delegation_chain, verify_credential
from .statements import Statement

_FIELDS = {
    "create": ("version", "type", "did", "documentCID", "baseDocumentCID", "createdAt"),
    "update": ("version", "type", "did", "previousOperationCID", "documentCID", "baseDocumentCID", "createdAt"),
    "delete": ("version", "type", "did", "previousOperationCID", "createdAt"),
}

Document = Mapping[str, Any]


class Content(NamedTuple):
    """The state of a content chain after one operation.

    Relays store this, so a new field goes last, with a default.
    """

    id: str
    creator: str
    genesis: str
    head: str
    updated: str
    document_cid: str | None
    is_deleted: bool
    length: int  # of the path from the genesis to the head

    def as_json(self) -> dict[str, Any]:
        """Return the state with the field names of the relay API."""
        return {
            "contentId": self.id,
            "genesisCID": self.genesis,
            "headCID": self.head,
            "isDeleted": self.is_deleted,
            "currentDocumentCID": self.document_cid,
            "length": self.length,
            "creatorDID": self.creator,
        }


class Edit(NamedTuple):
    """One operation of a content chain. Parsing makes the checks that need no other token."""

    envelope: Envelope
    cid: str
    did: str  # its signer
    type: str
    parent: str  # a CID, or "" for a genesis
    created: str
    document_cid: str | None
    credential: str

    @classmethod
    def parse(cls, token: str) -> Edit:
        return cls.read(Envelope.parse(token))

    @classmethod
    def read(cls, envelope: Envelope) -> Edit:
        rules, payload = envelope.signer_rules, envelope.signer_payload(CONTENT_KIND)
        kind = require_type(payload, *_FIELDS)
        required = (*_FIELDS[kind], "note") if rules.notes else _FIELDS[kind]
        fields(payload, required, () if kind == "create" else ("authorization",), others=rules.unknown_fields)
        for name in ("documentCID", "baseDocumentCID", "note"):
            if name in required:
                short_text(payload, name, rules.max_text_length, or_null=(kind, name) != ("create", "documentCID"))
        size, credential = len(encoded := cbor(payload)), ""
        if kind != "create" and "authorization" in payload:
            credential = text(payload, "authorization")
            size = len(cbor({name: value for name, value in payload.items() if name != "authorization"}))
        if size > rules.max_operation_bytes:
            raise Invalid(f"It has {size} bytes, and the limit is {rules.max_operation_bytes}.")
        parent = "" if kind == "create" else cid_text(payload, "previousOperationCID")
        document = None if kind == "delete" else payload["documentCID"]
        cid = envelope.checked_cid(encoded)
        return cls(envelope, cid, envelope.did, kind, parent, payload["createdAt"], document, credential)

    def after(self, before: Content | None) -> Content:
        """Apply this operation to its parent's state. The signature and the credential are not checked here."""
        rules, changed = self.envelope.signer_rules, (self.cid, self.created, self.document_cid, self.type == "delete")
        if not self.parent:
            return Content(chain_id(self.cid, rules), self.did, self.cid, *changed, 1)
        if before is None:
            raise Invalid(f"Its parent {self.parent} is missing.", needs=self.parent)
        if len(before.id) != rules.id_length:
            raise Invalid(f"Its signer {self.did} is of the other generation.")
        if before.is_deleted:
            raise Invalid(f"It follows a delete of the content {before.id}.")
        if self.created <= before.updated:
            raise Invalid("It is not dated later than its parent.")
        if self.did != before.creator and not self.credential:
            raise Invalid(f"{self.did} did not create this content, and has no write credential.", "not-granted")
        return Content(before.id, before.creator, before.genesis, *changed, before.length + 1)

    def authorize(self, content: Content, resolve: Resolve, revocations: Revocations) -> None:
        """Check that the signer is the creator, or had a write credential on the operation's date."""
        if self.did != content.creator:
            second = decode_time(self.created) // 1000
            require_grant(self.credential, content, self.did, "write", resolve, revocations, second)


def require_grant(
    token: str, content: Content, holder: str, action: str, resolve: Resolve, revocations: Revocations, now: float
) -> None:
    """Verify a credential for an action on this content.

    Every credential in its delegation chain must be of the content's generation, or relays could not learn of its
    revocation.
    """
    rules = generation_of_content(content.id)
    if any(each.signer_rules is not rules or each.kind != rules.credential_type for each in delegation_chain(token)):
        raise Invalid(f"That is not a credential of the same generation as the content {content.id}.", "not-granted")
    expected = {"holder": holder, "resource": f"chain:{content.id}", "action": action, "root": content.creator}
    verify_credential(token, **expected, resolve=resolve, revocations=revocations, now=now)


def ignoring_deletes(resolve: Resolve) -> Resolve:
    """Wrap a resolver so that no identity counts as deleted, for verifying stored operations.

    There, only the creator's delete and revocations count. Each is dated by its signer, so a delegate could otherwise
    invalidate an edit that the creator has since built on.

    Each is dated by its signer. So a delegate could otherwise void an edit that the creator has since built on.
    """
    return lambda did: resolve(did)._replace(is_deleted=False)


def revoked_by_creator(content: Content, revocations: Revocations) -> Revocations:
    """Keep only the revocations that the creator signed by the date of this state."""

    def counts(token: str) -> bool:
        revocation = Statement.read(Envelope.parse(token), "revocation")
        return revocation.did == content.creator and revocation.created[:19] <= content.updated[:19]  # whole seconds

    return lambda cid: filter(counts, revocations(cid))


def require_not_deleted(chain: Chain, created: str | None) -> None:
    """Check that the identity was not deleted on that date, or with None, that it is not deleted now."""
    if chain.is_deleted and (created is None or chain.updated <= created):
        raise Invalid(f"{chain.did} is deleted.", "deleted", needs=chain.did)


def document_cid(document: Document, *, legacy: bool = False) -> str:
    """Return a document's CID. Only the 22-character generation (`legacy`) allows fractions in a document."""
    if not isinstance(document, Mapping):
        raise Invalid("A document is a JSON object.", "bad-document")
    return cid_of(cbor(as_javascript(dict(document), LEGACY if legacy else CURRENT)))


def verify_content(
    log: Iterable[str], *, resolve: Resolve, revocations: Revocations, content_id: str | None = None
) -> Content:
    """Verify every branch of a content chain, from its tokens in any order, and return its head."""
    name, edits = content_id or "this content", []
    for index, token in enumerate(log):
        with operation_context(index, name):
            edits.append(Edit.parse(token))
    states: dict[str, Content] = {}
    resolve_historic = ignoring_deletes(resolve)
    for index in parents_first(edits):
        edit = edits[index]
        with operation_context(index, name):
            if edit.cid in states:
                raise Invalid("It occurs twice.")
            state = states[edit.cid] = edit.after(states.get(edit.parent))
            if state.id != (content_id := content_id or state.id):
                raise Invalid(f"It belongs to {state.id}, and not to {content_id}.")
            signer = resolve_historic(edit.did)
            signer.verify(edit.envelope, signer.every_key, "a key")
            require_not_deleted(resolve(state.creator), edit.created)
            edit.authorize(state, resolve_historic, revoked_by_creator(state, revocations))
    if not states:
        raise Invalid(f"The log of {name} is empty.", "bad-chain")
    # A child is later than its parent, so the latest of all has none.
    return max(states.values(), key=lambda state: (state.updated, state.head))
