"""A content chain: signed operations that each name a document by its CID."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ..errors import Invalid
from ..formats.encoding import as_javascript, cbor, chain_id, cid_of, decode_time
from ..formats.envelope import CONTENT_KIND, Envelope, cid_text, fields, require_type, short_text, text
from ..formats.generations import CURRENT, LEGACY, generation_of_content
from ..identity.chain import Chain, Resolve, naming
from ..identity.operations import parents_first
from .credentials import Revocations, lineage, verify_credential
from .statements import Statement

_FIELDS = {
    "create": ("version", "type", "did", "documentCID", "baseDocumentCID", "createdAt"),
    "update": ("version", "type", "did", "previousOperationCID", "documentCID", "baseDocumentCID", "createdAt"),
    "delete": ("version", "type", "did", "previousOperationCID", "createdAt"),
}

Document = Mapping[str, Any]


class Content(NamedTuple):
    """A chain as one of its operations leaves it. Relays store this, so a new field goes last, with a default."""

    id: str
    creator: str
    genesis: str
    head: str
    updated: str
    document_cid: str | None
    is_deleted: bool
    length: int  # of the path from the genesis to the head

    def as_json(self) -> dict[str, Any]:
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
    """One operation of a content chain. Reading it checks what needs no other token."""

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
        rules, payload = envelope.signers_rules, envelope.signers_payload(CONTENT_KIND)
        kind = require_type(payload, *_FIELDS)
        required = (*_FIELDS[kind], "note") if rules.notes else _FIELDS[kind]
        fields(payload, required, () if kind == "create" else ("authorization",), others=rules.unknown_fields)
        for name in ("documentCID", "baseDocumentCID", "note"):
            if name in required:
                short_text(payload, name, rules.longest_text, or_null=(kind, name) != ("create", "documentCID"))
        size, credential = len(encoded := cbor(payload)), ""
        if kind != "create" and "authorization" in payload:
            credential = text(payload, "authorization")
            size = len(cbor({name: value for name, value in payload.items() if name != "authorization"}))
        if size > rules.longest_operation:
            raise Invalid(f"It has {size} bytes, and may have {rules.longest_operation}.")
        parent = "" if kind == "create" else cid_text(payload, "previousOperationCID")
        document = None if kind == "delete" else payload["documentCID"]
        cid = envelope.checked_cid(encoded)
        return cls(envelope, cid, envelope.did, kind, parent, payload["createdAt"], document, credential)

    def after(self, before: Content | None) -> Content:
        """Return the state that it leads to from that at its parent. Signature and credential are not checked here."""
        rules, changed = self.envelope.signers_rules, (self.cid, self.created, self.document_cid, self.type == "delete")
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
            raise Invalid(f"{self.did} did not create this content, and brings no write credential.", "not-granted")
        return Content(before.id, before.creator, before.genesis, *changed, before.length + 1)

    def require_leave(self, content: Content, resolve: Resolve, revocations: Revocations) -> None:
        """Anyone but the creator must have held a write credential on the operation's date."""
        if self.did != content.creator:
            second = decode_time(self.created) // 1000
            require_grant(self.credential, content, self.did, "write", resolve, revocations, second)


def require_grant(
    token: str, content: Content, holder: str, action: str, resolve: Resolve, revocations: Revocations, now: float
) -> None:
    """Each credential on the way must be of the content's own generation, or relays could not hear of its end."""
    rules = generation_of_content(content.id)
    if any(each.signers_rules is not rules or each.kind != rules.credential_type for each in lineage(token)):
        raise Invalid(f"That is no credential of the same generation as the content {content.id}.", "not-granted")
    asked = {"holder": holder, "resource": f"chain:{content.id}", "action": action, "root": content.creator}
    verify_credential(token, **asked, resolve=resolve, revocations=revocations, now=now)


def ignoring_deletes(resolve: Resolve) -> Resolve:
    """For stored history, in which only the creator's delete and revocations count.

    Each is dated by its signer. So a delegate could otherwise void an edit that the creator has since built on.
    """
    return lambda did: resolve(did)._replace(is_deleted=False)


def creators_before(content: Content, revocations: Revocations) -> Revocations:
    """Return the revocations that count against the stored operation which led to this state."""

    def counts(token: str) -> bool:
        revocation = Statement.read(Envelope.parse(token), "revocation")
        return revocation.did == content.creator and revocation.created[:19] <= content.updated[:19]  # whole seconds

    return lambda cid: filter(counts, revocations(cid))


def require_alive(chain: Chain, created: str | None) -> None:
    """On that date, or with None at present."""
    if chain.is_deleted and (created is None or chain.updated <= created):
        raise Invalid(f"{chain.did} is deleted.", "deleted", needs=chain.did)


def document_cid(document: Document, *, legacy: bool = False) -> str:
    """Only the 22-character generation, `legacy`, allows a fraction in a document."""
    if not isinstance(document, Mapping):
        raise Invalid("A document is a JSON object.", "bad-document")
    return cid_of(cbor(as_javascript(dict(document), LEGACY if legacy else CURRENT)))


def verify_content(
    log: Iterable[str], *, resolve: Resolve, revocations: Revocations, content_id: str | None = None
) -> Content:
    """Return the head of the chain that these tokens make, in any order. Every branch is verified."""
    name, edits = content_id or "this content", []
    for place, token in enumerate(log):
        with naming(place, name):
            edits.append(Edit.parse(token))
    states: dict[str, Content] = {}
    resolve_then = ignoring_deletes(resolve)
    for place in parents_first(edits):
        edit = edits[place]
        with naming(place, name):
            if edit.cid in states:
                raise Invalid("It occurs twice.")
            state = states[edit.cid] = edit.after(states.get(edit.parent))
            if state.id != (content_id := content_id or state.id):
                raise Invalid(f"It belongs to {state.id}, and not to {content_id}.")
            signer = resolve_then(edit.did)
            signer.verify(edit.envelope, signer.every_key, "a key")
            require_alive(resolve(state.creator), edit.created)
            edit.require_leave(state, resolve_then, creators_before(state, revocations))
    if not states:
        raise Invalid(f"The log of {name} is empty.", "bad-chain")
    # A child is later than its parent, so the latest of all has none.
    return max(states.values(), key=lambda state: (state.updated, state.head))
