"""What a relay's requests and answers look like, for the whole relay and the one for identities alone."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

from ..content.schemas import schema_of
from ..errors import Invalid
from ..formats.encoding import decode_time
from ..formats.generations import CURRENT, LEGACY, Generation, generation_of
from ..holder import Holder
from ..identity.chain import Chain
from .client import LARGEST_BATCH, LARGEST_PAGE, PROTOCOL

Answer = tuple[int, dict[str, Any]]
Result = dict[str, Any]  # of one token

NOT_FOUND: Answer = 404, {"error": "not found"}
TWIN = "This operation is already here, in another token."

_RELEASE = "0.28.1"  # the release of DFOS whose routes these are
_FURTHEST_AHEAD = 86400  # seconds
_USUAL_PAGE = 100
_FOUNDED = 1767225600  # a fixed date, so that one key always makes one identity


def split_path(path: str) -> tuple[Generation, str]:
    """Return the generation that a route serves, and the rest of its path."""
    rules = CURRENT if path.startswith(CURRENT.routes + "/") else LEGACY
    return rules, path.removeprefix(rules.routes)


def batch_in(body: object) -> list[str]:
    tokens = body.get("operations") if isinstance(body, dict) else None
    if not (isinstance(tokens, list) and 1 <= len(tokens) <= LARGEST_BATCH and all(type(t) is str for t in tokens)):
        raise Invalid(f'Send JSON like {{"operations": [...]}}, with 1 to {LARGEST_BATCH} tokens.')
    return tokens


def require_due(created: str, now: float) -> None:
    if decode_time(created) / 1000 > now + _FURTHEST_AHEAD:
        raise Invalid("It is dated more than 24 hours ahead, which is too far in the future.", "clock")


def rejected(cid: str, error: Invalid) -> Result:
    return {
        "cid": cid,
        "status": "rejected",
        "error": str(error),
        **({"dependencyMissing": True} if error.needs else {}),
    }


def page_size(query: Mapping[str, str]) -> int:
    asked = query.get("limit", "")
    return min(int(asked), LARGEST_PAGE) if re.fullmatch(r"[1-9][0-9]{0,20}", asked) else _USUAL_PAGE


def log_page(rules: Generation, entries: Sequence[Mapping[str, str]] | None, *, is_full: bool) -> Answer:
    """There are no entries if the operation to start after is unknown."""
    if entries is None and rules is CURRENT:
        return 400, {"error": "invalid cursor"}
    return 200, {"entries": entries or [], rules.next_page: entries[-1]["cid"] if entries and is_full else None}


def identity_state(chain: Chain) -> Answer:
    state = {"did": chain.did, "isDeleted": chain.is_deleted, **chain.contents.as_json(generation_of(chain.did))}
    return 200, {"did": chain.did, "headCID": chain.head, "state": state}


def own_identity(seed: bytes) -> Holder:
    return Holder.create(seed, now=_FOUNDED)


def profile(own: Holder, name: str) -> str:
    return own.artifact({"$schema": schema_of("profile"), "name": name}, now=_FOUNDED)


def well_known(own: Holder, name: str, *, is_whole: bool, peers: Sequence[str] = (), waiting: int = 0) -> Answer:
    """The flags stand where each generation looks for them."""
    flags = {"proof": True, "content": is_whole, "log": is_whole}
    return 200, {
        "did": own.did,
        "protocol": PROTOCOL,
        "version": _RELEASE,
        **flags,
        "capabilities": {**flags, "write": True, "revocations": is_whole, "index": False, "signing": False},
        "profile": profile(own, name),
        "peers": [{"endpoint": url} for url in peers],
        "stats": {"pendingOps": waiting},
    }
