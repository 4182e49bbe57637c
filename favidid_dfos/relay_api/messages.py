"""The request and response formats that the full relay and the identity-only relay share."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

from ..content.schemas import schema_url
from ..errors import Invalid
from ..formats.encoding import decode_time
from ..formats.generations import CURRENT, LEGACY, Generation, generation_of
from ..holder import Holder
from ..identity.chain import Chain
from .client import MAX_BATCH_SIZE, MAX_PAGE_SIZE, PROTOCOL

Answer = tuple[int, dict[str, Any]]
Result = dict[str, Any]  # of one token

NOT_FOUND: Answer = 404, {"error": "not found"}
SAME_CID = "This operation is already here, in another token."

_RELEASE = "0.28.1"  # the release of DFOS whose routes these are
_MAX_AHEAD = 86400  # seconds
_DEFAULT_PAGE_SIZE = 100
_CREATED_AT = 1767225600  # a fixed date, so that one key always makes one identity


def split_path(path: str) -> tuple[Generation, str]:
    """Return the generation that a route serves, and the rest of its path."""
    rules = CURRENT if path.startswith(CURRENT.routes + "/") else LEGACY
    return rules, path.removeprefix(rules.routes)


def parse_batch(body: object) -> list[str]:
    """Validate the body of a POST to /operations, and return its tokens."""
    tokens = body.get("operations") if isinstance(body, dict) else None
    if not (isinstance(tokens, list) and 1 <= len(tokens) <= MAX_BATCH_SIZE and all(type(t) is str for t in tokens)):
        raise Invalid(f'Send JSON like {{"operations": [...]}}, with 1 to {MAX_BATCH_SIZE} tokens.')
    return tokens


def check_date(created: str, now: float) -> None:
    """Reject a date that is more than 24 hours ahead."""
    if decode_time(created) / 1000 > now + _MAX_AHEAD:
        raise Invalid("It is dated more than 24 hours ahead, which is too far in the future.", "clock")


def rejected(cid: str, error: Invalid) -> Result:
    return {
        "cid": cid,
        "status": "rejected",
        "error": str(error),
        **({"dependencyMissing": True} if error.needs else {}),
    }


def page_size(query: Mapping[str, str]) -> int:
    limit = query.get("limit", "")
    return min(int(limit), MAX_PAGE_SIZE) if re.fullmatch(r"[1-9][0-9]{0,20}", limit) else _DEFAULT_PAGE_SIZE


def log_page(rules: Generation, entries: Sequence[Mapping[str, str]] | None, *, is_full: bool) -> Answer:
    """Build a page of a log. `entries` is None if the cursor is unknown."""
    if entries is None and rules is CURRENT:
        return 400, {"error": "invalid cursor"}
    return 200, {"entries": entries or [], rules.cursor_field: entries[-1]["cid"] if entries and is_full else None}


def identity_state(chain: Chain) -> Answer:
    state = {"did": chain.did, "isDeleted": chain.is_deleted, **chain.contents.as_json(generation_of(chain.did))}
    return 200, {"did": chain.did, "headCID": chain.head, "state": state}


def own_identity(seed: bytes) -> Holder:
    return Holder.create(seed, now=_CREATED_AT)


def profile(own: Holder, name: str) -> str:
    return own.artifact({"$schema": schema_url("profile"), "name": name}, now=_CREATED_AT)


def well_known(own: Holder, name: str, *, is_full_relay: bool, peers: Sequence[str] = (), waiting: int = 0) -> Answer:
    """Build the well-known document. The flags appear twice, since each generation looks in its own place."""
    flags = {"proof": True, "content": is_full_relay, "log": is_full_relay}
    return 200, {
        "did": own.did,
        "protocol": PROTOCOL,
        "version": _RELEASE,
        **flags,
        "capabilities": {**flags, "write": True, "revocations": is_full_relay, "index": False, "signing": False},
        "profile": profile(own, name),
        "peers": [{"endpoint": url} for url in peers],
        "stats": {"pendingOps": waiting},
    }
