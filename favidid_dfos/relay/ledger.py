"""Who may publish, and how much."""

from __future__ import annotations

from ..errors import Invalid
from .host import MIB, Host, Setup
from .store import OVERHEAD, Publisher, Store

RESERVE = 2**15  # each identity is charged this at its start, so that it can still rotate and revoke when all is full


class Ledger:
    """For one write transaction. A member's identities share one quota; a stranger's each has its own."""

    def __init__(self, store: Store, host: Host, setup: Setup) -> None:
        self._store, self._host, self._setup = store, host, setup
        self._publishers: dict[str, Publisher] = {}
        self._members: dict[str, str] = {}
        self._used: dict[str, int] = {}  # by a member's id, and under "" in all

    def vouch(self, did: str, member: str) -> None:
        if (publisher := self._publisher(did)).member != (member := self._host.member(did, member) or publisher.member):
            self._save(publisher._replace(member=member))
            self._members.pop(did, None)
            self._used.clear()

    def require_member(self, did: str) -> None:
        if not (self._host.is_open or self._member(did)):
            raise Invalid(
                f"Only members may publish here, and {did} is not an active member's. "
                "Sign in with favidid login, and publish the identity again.",
                "not-granted",
            )

    def require_room(self, did: str, length: int, *, is_urgent: bool = False) -> None:
        lack = self._lack(did, length + OVERHEAD)
        if lack and not (is_urgent and self._has_reserve(did, length + OVERHEAD)):
            raise Invalid(lack, "not-granted")

    def charge(self, did: str, length: int, *, is_urgent: bool = False) -> None:
        member, publisher, size = self._member(did), self._publisher(did), length + OVERHEAD
        if is_urgent and self._lack(did, size) and self._has_reserve(did, size):
            self._save(publisher._replace(reserve=publisher.reserve - size))
            return
        if not publisher.used:
            publisher, size = publisher._replace(reserve=RESERVE), size + RESERVE
        self._save(publisher._replace(used=publisher.used + size))
        for key in {"", member} & self._used.keys():
            self._used[key] += size

    def _has_reserve(self, did: str, size: int) -> bool:
        return size <= self._publisher(did).reserve

    def _lack(self, did: str, size: int) -> str:
        own, member = self._publisher(did).used, self._member(did)
        size += 0 if own else RESERVE
        if member not in self._used:
            self._used[member] = self._store.used(member)
        if (self._used[member] if member else own) + size > self._setup.quota:
            return f"{did} would pass the {self._setup.quota / MIB:g} MiB that one publisher may store here."
        if not member and self._used[""] + size > self._setup.room:
            return "This relay has no room left for those who are not members. Tell its owner."
        return ""

    def _publisher(self, did: str) -> Publisher:
        if did not in self._publishers:
            self._publishers[did] = self._store.publisher(did) or Publisher(did, "", 0, 0)
        return self._publishers[did]

    def _member(self, did: str) -> str:
        """Asked of the host in each transaction, so that a block counts at once."""
        if did not in self._members:
            publisher = self._publisher(did)
            member = self._members[did] = self._host.member(did, publisher.member)
            if member and member != publisher.member:
                self._publishers[did] = publisher = publisher._replace(member=member)
                if publisher.used:
                    self._store.save_publisher(publisher)
                    self._used.clear()
        return self._members[did]

    def _save(self, publisher: Publisher) -> None:
        self._publishers[publisher.did] = publisher
        self._store.save_publisher(publisher)
