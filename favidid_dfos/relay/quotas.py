"""Who may publish, and how much."""

from __future__ import annotations

from ..errors import Invalid
from .host import MIB, Host, RelayConfig
from .store import OVERHEAD, Publisher, Store

RESERVE = 2**15  # each identity is charged this at its start, so that it can still rotate and revoke when all is full


class Quotas:
    """Tracks usage in one write transaction. A member's identities share a quota, and others each have one."""

    def __init__(self, store: Store, host: Host, config: RelayConfig) -> None:
        self._store, self._host, self._config = store, host, config
        self._publishers: dict[str, Publisher] = {}
        self._members: dict[str, str] = {}
        self._used: dict[str, int] = {}  # by a member's id, and under "" in all

    def assign_to_sender(self, did: str, *, is_new: bool) -> None:
        """Assign an identity to the member who sent it.

        Anyone can resend a public log, so only a new operation moves an identity from one member to another.
        """
        if (sponsor_id := self._host.sender_id()) and (is_new or not self._member(did)):
            member = self._host.member(did, sponsor_id)
            if member and self._move(did, member):
                self._members[did] = member

    def may_publish(self, did: str) -> bool:
        return self._host.is_open or bool(self._member(did))

    def require_member(self, did: str) -> None:
        if not self.may_publish(did):
            raise Invalid(
                f"Only members may publish here, and {did} is not an active member's. "
                "Sign in with favidid login, and publish the identity again.",
                "not-granted",
            )

    def require_quota(self, did: str, length: int, *, use_reserve: bool = False, share: float = 1) -> None:
        error = self._quota_error(did, length + OVERHEAD, share)
        if error and not (use_reserve and self._has_reserve(did, length + OVERHEAD)):
            raise Invalid(error, "not-granted")

    def require_reserve(self, did: str, length: int) -> None:
        if not self._has_reserve(did, length + OVERHEAD):
            self.require_member(did)

    def charge(self, did: str, length: int, *, use_reserve: bool = False) -> None:
        size = length + OVERHEAD
        from_reserve = (
            use_reserve and (not self.may_publish(did) or self._quota_error(did, size)) and self._has_reserve(did, size)
        )
        member, publisher = self._member(did), self._publisher(did)
        if from_reserve:
            self._save(publisher._replace(reserve=publisher.reserve - size))
            return
        if not publisher.used:
            publisher, size = publisher._replace(member=member, reserve=RESERVE), size + RESERVE
        self._save(publisher._replace(used=publisher.used + size))
        for key in {"", publisher.member} & self._used.keys():
            self._used[key] += size

    def _has_reserve(self, did: str, size: int) -> bool:
        return size <= self._publisher(did).reserve

    def _quota_error(self, did: str, size: int, share: float = 1) -> str:
        member = self._member(did)
        size += 0 if self._publisher(did).used else RESERVE
        if self._used_with(did, member) + size > (quota := self._config.quota * share):
            return f"{did} would exceed the {quota / MIB:g} MiB that one publisher may store here."
        if not member and self._used_by("") + size > self._config.room:
            return "This relay has no room left for those who are not members. Tell its owner."
        return ""

    def _used_by(self, member: str) -> int:
        if member not in self._used:
            self._used[member] = self._store.used(member)
        return self._used[member]

    def _used_with(self, did: str, member: str) -> int:
        """Return the bytes used by this identity and by the member's others."""
        publisher = self._publisher(did)
        return self._used_by(member) + publisher.used * (publisher.member != member) if member else publisher.used

    def _move(self, did: str, member: str) -> bool:
        """Move an identity to a member if it fits their quota, or two could pass full identities on without end."""
        publisher = self._publisher(did)
        if publisher.member != member:
            if self._used_with(did, member) > self._config.quota:
                return False
            if publisher.used:
                self._save(publisher._replace(member=member))
                self._used.clear()
        return True

    def _publisher(self, did: str) -> Publisher:
        if did not in self._publishers:
            self._publishers[did] = self._store.publisher(did) or Publisher(did, "", 0, 0)
        return self._publishers[did]

    def _member(self, did: str) -> str:
        """Return the identity's member. The host is asked in each transaction, so that a block applies at once."""
        if did not in self._members:
            if member := self._host.member(did, self._publisher(did).member):
                self._move(did, member)
            self._members[did] = member
        return self._members[did]

    def _save(self, publisher: Publisher) -> None:
        self._publishers[publisher.did] = publisher
        self._store.save_publisher(publisher)
