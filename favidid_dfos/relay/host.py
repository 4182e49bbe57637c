"""The relay's settings, and its interface to the site that runs it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from favidid_core import FaviDiDError

from ..formats.generations import Generation
from ..identity.chain import Chain
from ..identity.operations import Operation
from ..relay_api.messages import Result

MIB = 2**20


class Peer(NamedTuple):
    """Another relay, and which of gossip, read-through and sync are used with it."""

    url: str
    gossip: bool = True
    read_through: bool = True
    sync: bool = True


class RelayConfig(NamedTuple):
    path: str  # of the SQLite file
    seed: bytes  # of the relay's own key
    name: str
    peers: Sequence[Peer]
    quota: int  # bytes for one publisher
    room: int  # bytes in all, past which only members can publish


class Refused(FaviDiDError):
    """An entire request is refused, with this HTTP status."""

    def __init__(self, status: int, message: str, *headers: tuple[str, str]) -> None:
        super().__init__(message)
        self.status, self.headers = status, headers


class Host:
    """The site's hooks, for one request. This default has no members and no chains, and lets anyone publish."""

    is_open = True

    def sender_id(self) -> str:
        """Return the id of the member who sent this request, or ""."""
        return ""

    def member(self, did: str, sponsor_id: str) -> str:
        """Return the id of the active member who has this key, or else who sponsored it; otherwise ""."""
        return ""

    def before_ingest(self, operations: Sequence[Operation], rules: Generation) -> dict[str, Result]:
        """Receive posted identity operations before the relay does. Return the rejections, by token."""
        return {}

    def identity_changed(self, did: str, rules: Generation, log: Callable[[], Mapping[str, str]]) -> None:
        """Be notified that this identity may have changed. `log` returns its tokens by CID, parents first."""

    def missing_operations(self, did: str, chain: Chain | None) -> list[str]:
        """Return the host's log of this identity, from the first operation that the relay's chain lacks."""
        return []

    def permit(self, operation: Operation, chain: Chain | None) -> None:
        """Raise Invalid to keep an identity operation out, even if it comes from a peer."""

    def latest(self, chain: Chain) -> Chain | None:
        """Return the host's state of the identity, if the relay lacks part of it. It is only used to reject."""
        return None
