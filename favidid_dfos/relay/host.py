"""What a relay is given by the site that runs it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from favidid_core import FaviDiDError

from ..formats.generations import Generation
from ..identity.chain import Chain
from ..identity.operations import Operation
from ..relay_api.relay_wire import Result

MIB = 2**20


class Peer(NamedTuple):
    url: str
    gossip: bool = True
    read_through: bool = True
    sync: bool = True


class Setup(NamedTuple):
    path: str  # of the SQLite file
    seed: bytes  # of the relay's own key
    name: str
    peers: Sequence[Peer]
    quota: int  # bytes for one publisher
    room: int  # bytes in all, past which only members can publish


class Refused(FaviDiDError):
    """A whole request is refused, with this HTTP status."""

    def __init__(self, status: int, message: str, *headers: tuple[str, str]) -> None:
        super().__init__(message)
        self.status, self.headers = status, headers


class Host:
    """The site, as one request meets it. This one has no members and no chains of its own, and lets anyone publish."""

    is_open = True

    def voucher(self) -> str:
        """Return the id of the member who sent this request, or ""."""
        return ""

    def member(self, did: str, voucher: str) -> str:
        """Return the id of the active member whose key this is, or else who once vouched for it; otherwise ""."""
        return ""

    def offer(self, operations: Sequence[Operation], rules: Generation) -> dict[str, Result]:
        """See the identity operations that were posted, before the relay does. Return its refusals, by token."""
        return {}

    def tell(self, did: str, rules: Generation, log: Callable[[], Mapping[str, str]]) -> None:
        """Hear that the relay may have news of this identity. `log` gives its tokens by their CIDs, parents first."""

    def newer(self, did: str, chain: Chain | None) -> list[str]:
        """Return its own log of this identity, from the first operation that the relay's chain lacks."""
        return []

    def permit(self, operation: Operation, chain: Chain | None) -> None:
        """Raise Invalid to keep an identity operation out, even if it comes from a peer."""

    def latest(self, chain: Chain) -> Chain | None:
        """Return its own state of the identity, if the relay lacks some of that. It is only used to refuse."""
        return None
