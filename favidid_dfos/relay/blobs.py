"""Uploading and downloading documents, and who may do so."""

from __future__ import annotations

from functools import cache

from favidid_core.did import DFOS, is_dfos
from favidid_core.json_reader import read_strict_object

from ..content.chain import Content, document_cid, require_grant
from ..content.credentials import PUBLIC, delegation_chain
from ..errors import Invalid
from ..formats.generations import generation_of_content, is_legacy_content
from ..identity.chain import Resolve
from ..relay_api.messages import Answer
from .engine import Relay
from .host import Refused
from .ingestion import revocations_for
from .quotas import Quotas
from .store import Store

_MAX_GRANTS = 16  # public credentials that are tried for one download


def upload(relay: Relay, content_id: str, operation: str, data: bytes, bearer: str) -> Answer:
    caller = _caller(relay, bearer)
    with relay.reading() as store:
        version, signer = _version(store, _require_found(_head(store, content_id)), operation)
    if caller not in (version.creator, signer):
        raise Refused(403, "Only the content's creator or the operation's signer may upload its document.")
    try:
        found = document_cid(read_strict_object(data.decode("utf-8-sig")), legacy=is_legacy_content(content_id))
    except (ValueError, Invalid) as error:
        cause = str(error)[:200]
        raise Refused(400, f"The body is not a JSON document, so it does not match the documentCID: {cause}") from None
    if found != version.document_cid:
        raise Refused(400, f"The body does not match the operation's documentCID: its CID is {found}.")
    with relay.writing() as store:
        _version(store, version, operation)  # the owner may have dropped it meanwhile
        if store.blob(version, signer, any_chain=False) is None:
            quotas = Quotas(store, relay.host, relay.config)
            try:
                quotas.require_member(version.creator)
                quotas.require_quota(caller, len(data))
            except Invalid as error:
                raise Refused(403, str(error)) from None
            quotas.charge(caller, len(data))
            store.add_blob(version, caller, data)
    return 200, {"status": "stored", "contentId": content_id, "documentCID": found, "operationCID": operation}


def download(relay: Relay, content_id: str, ref: str, bearer: str, credential: str) -> tuple[str, bytes]:
    """Return the document's CID, and its bytes."""
    with relay.reading() as store:
        head = _head(store, content_id)
        # A public credential allows only the current document.
        is_head = bool(head and ref in ("head", head.head))
        public = store.grants(head, relay.now, _MAX_GRANTS) if head and is_head else []
    resolve = cache(relay.resolve)
    if not (head and any(_read_error(relay, resolve, each, head, PUBLIC) is None for each in public)):
        caller, head = _caller(relay, bearer), _require_found(head)
        if caller != head.creator:
            if not credential:
                raise Refused(403, "This needs a read credential from the content's creator, in X-Credential.")
            if error := _read_error(relay, resolve, credential, head, caller):
                raise Refused(403, f"The read credential is refused. {error}")
            # In any link, since whoever may use a public credential may also delegate it to themselves.
            if not is_head and any(each.jws.claims.get("aud") == PUBLIC for each in delegation_chain(credential)):
                raise Refused(403, "A public credential gives access only to the current document.")
    with relay.reading() as store:
        version, signer = _version(store, head, head.head if ref == "head" else ref)
        data = store.blob(version, signer, any_chain=True)
    if data is None:
        raise Refused(404, "The blob is not here. Blobs stay on the relay that they were uploaded to.")
    return str(version.document_cid), data


def _read_error(relay: Relay, resolve: Resolve, credential: str, content: Content, holder: str) -> Invalid | None:
    """Return why the credential does not let `holder` read the content, or None if it does."""

    def revocations(cid: str) -> list[str]:
        with relay.reading() as store:
            return list(revocations_for(credential, store)(cid))

    try:
        require_grant(credential, content, holder, "read", resolve, revocations, relay.now)
    except Invalid as error:
        return error
    return None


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


def _require_found(head: Content | None) -> Content:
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
