"""The content plane: who may upload a document's bytes, and who may download them."""

from __future__ import annotations

from contextlib import suppress
from functools import cache

from favidid_core.did import DFOS, is_dfos
from favidid_core.json_reader import read_strict_object

from ..content.chain import Content, document_cid, require_grant
from ..content.credentials import EVERYBODY, lineage
from ..errors import Invalid
from ..formats.generations import generation_of_content, is_legacy_content
from ..relay_api.relay_wire import Answer
from .engine import Relay
from .host import Refused
from .ingestion import revocations_for
from .quotas import Quotas
from .store import Store

_MAX_GRANTS = 16  # public credentials that are tried for one download


def upload(relay: Relay, content_id: str, operation: str, data: bytes, bearer: str) -> Answer:
    caller = _caller(relay, bearer)
    with relay.reading() as store:
        version, signer = _version(store, _required(_head(store, content_id)), operation)
    if caller not in (version.creator, signer):
        raise Refused(403, "Only the content's creator or the operation's signer may upload its document.")
    try:
        found = document_cid(read_strict_object(data.decode("utf-8-sig")), legacy=is_legacy_content(content_id))
    except (ValueError, Invalid) as error:
        cause = str(error)[:200]
        raise Refused(400, f"The body is no JSON document, so it does not match the documentCID: {cause}") from None
    if found != version.document_cid:
        raise Refused(400, f"The body does not match the operation's documentCID: its CID is {found}.")
    with relay.writing() as store:
        _version(store, version, operation)  # the owner may have dropped it meanwhile
        if store.blob(version, signer, of_any_chain=False) is None:
            quotas = Quotas(store, relay.host, relay.setup)
            try:
                quotas.require_member(version.creator)
                quotas.require_room(caller, len(data))
            except Invalid as error:
                raise Refused(403, str(error)) from None
            quotas.charge(caller, len(data))
            store.add_blob(version, caller, data)
    return 200, {"status": "stored", "contentId": content_id, "documentCID": found, "operationCID": operation}


def download(relay: Relay, content_id: str, ref: str, bearer: str, credential: str) -> tuple[str, bytes]:
    """Return the document's CID, and its bytes."""
    with relay.reading() as store:
        head = _head(store, content_id)
        # What is granted to everybody opens the present document, and no earlier one.
        is_present = bool(head and ref in ("head", head.head))
        public = store.grants(head, relay.now, _MAX_GRANTS) if head and is_present else []
    reader = _Reader(relay)
    if not (head and any(reader.opens(each, head) for each in public)):
        caller, head = _caller(relay, bearer), _required(head)
        if caller != head.creator:
            reader.require_credential(credential, head, caller, is_present)
    with relay.reading() as store:
        version, signer = _version(store, head, head.head if ref == "head" else ref)
        data = store.blob(version, signer, of_any_chain=True)
    if data is None:
        raise Refused(404, "The blob is not here. Blobs stay on the relay that they were uploaded to.")
    return str(version.document_cid), data


class _Reader:
    def __init__(self, relay: Relay) -> None:
        self._relay, self._resolve = relay, cache(relay.resolve)

    def opens(self, credential: str, content: Content) -> bool:
        with suppress(Invalid):
            self._verify(credential, content, EVERYBODY)
            return True
        return False

    def require_credential(self, credential: str, content: Content, caller: str, is_present: bool) -> None:
        if not credential:
            raise Refused(403, "This needs a read credential from the content's creator, in X-Credential.")
        try:
            self._verify(credential, content, caller)
        except Invalid as error:
            raise Refused(403, f"The read credential is refused. {error}") from None
        # In any link, since whoever may use a public credential may also delegate it to themselves.
        if not is_present and any(each.jws.claims.get("aud") == EVERYBODY for each in lineage(credential)):
            raise Refused(403, "A public credential opens only the present document.")

    def _verify(self, credential: str, content: Content, holder: str) -> None:
        def revocations(cid: str) -> list[str]:
            with self._relay.reading() as store:
                return list(revocations_for(credential, store)(cid))

        require_grant(credential, content, holder, "read", self._resolve, revocations, self._relay.now)


def _caller(relay: Relay, bearer: str) -> str:
    problem = "This needs an auth token, in Authorization: Bearer."
    try:
        if bearer:
            return relay.caller(bearer)
    except Invalid as error:
        problem = f"The auth token is refused. {error}"
    raise Refused(401, problem, ("WWW-Authenticate", "Bearer"))


def _head(store: Store, content_id: str) -> Content | None:
    return store.content(generation_of_content(content_id), content_id) if is_dfos(DFOS + content_id) else None


def _required(head: Content | None) -> Content:
    if head is None:
        raise Refused(404, "This relay does not have that content.")
    return head


def _version(store: Store, content: Content, cid: str) -> tuple[Content, str]:
    """Return the state at an operation that has a document, and its signer."""
    rules = generation_of_content(content.id)
    state, stored = store.content_at(rules, cid), store.operation(rules, cid)
    if not (state and stored and state.id == content.id):
        raise Refused(404, "That operation is not in this content's chain.")
    if state.document_cid is None:
        raise Refused(404, f"The content {'is deleted' if state.is_deleted else 'has no document'} at that operation.")
    return state, stored.signer
