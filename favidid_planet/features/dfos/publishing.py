"""Accepting published operations: who may publish, and how much."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import cache, cached_property, partial

from favidid_dfos import Chain, Holder, Invalid
from favidid_dfos.formats.generations import CURRENT, Generation
from favidid_dfos.identity.chain import CONFLICT
from favidid_dfos.identity.operations import Operation
from favidid_dfos.relay_api import identity_relay, messages
from favidid_dfos.relay_api.messages import Result

from ...accounts import invites, sessions, throttle
from ...accounts.planet import Change, Planet
from ...store.members import Member, by_key
from . import queries
from .chains import PublishedChains, RunQuery, last_verified, retire_keys, within
from .settings import OWN_KEY, DfosSettings

ROOM_FOR_STRANGERS = 64 * 2**20  # bytes of tokens, in all the chains that are no member's key
RESERVE = 2**15  # what each of those counts for from the start, so that others cannot take its room to rotate


class _Rules:
    def __init__(self, query: RunQuery, policy: str, sponsors: Collection[str | None]) -> None:
        self._query, self._policy, self._sponsors = query, policy, sponsors
        self._last_verified = cache(partial(last_verified, query))
        self._taken = 0

    @cached_property
    def _room(self) -> int:
        return int(ROOM_FOR_STRANGERS - self._query(queries.size_of_strangers, RESERVE))

    def permit(self, operation: Operation, chain: Chain | None) -> None:
        member = self._query(by_key, operation.did)
        # A chain that is here can always be extended, or a stolen key could not be rotated out.
        if not operation.parent:
            self._require_permission(operation.did, member)
        if member:
            reject_fork(operation, chain, self._last_verified(operation.did))
            return
        before = chain.size if chain else 0
        more = max(before + len(operation.envelope.token), RESERVE) - (max(before, RESERVE) if chain else 0)
        if more and self._taken + more > self._room:
            raise Invalid("This site has no room left for identities that are not members. Tell its owner.")
        self._taken += more

    def _require_permission(self, did: str, member: Member | None) -> None:
        if self._policy == "nobody":
            raise Invalid("This site accepts no new identities.")
        # Or whoever has one of their old keys could publish the chain as it was before the rotation.
        if member and member.id not in self._sponsors and (self._policy == "members" or self._last_verified(did)):
            raise Invalid(
                "Only its member may publish this identity here. Publish to a link for that member: "
                "one from Add a device on the account page, or from an owner."
            )
        if self._policy == "members" and not self._sponsors:
            raise Invalid("Only members may publish here. Publish to an invite link, or sign in first.")


def reject_fork(operation: Operation, chain: Chain | None, known: Chain | None) -> None:
    """Refuse a fork of a member's chain. It would lock them out, and any former key could make one."""
    place = len(chain.cids) if chain else 0
    is_branch = chain and chain.head != operation.parent and operation.parent in chain.cids
    is_next = operation.parent == (chain.head if chain else "")
    if is_branch or (is_next and known and known.cids[place : place + 1] not in ([], [operation.cid])):
        raise Invalid(CONFLICT)


def sponsors_of(planet: Planet, code: str, invite: str, now: float) -> list[str | None]:
    """Return who vouches for the sender, by session and by invite: a member's id, or None for an open invite."""
    session, link = sessions.member_for_token(planet, code, now), invites.still_open(planet, invite, now)
    return [*([session.id] if session else []), *([link.member_id] if link else [])]


def publish(
    planet: Planet,
    tokens: Sequence[str],
    rules: Generation,
    *,
    sponsors: Collection[str | None],
    address: str,
    now: float,
) -> list[Result]:
    """Verify and store operations, and return the result for each."""
    policy = planet.settings.of(DfosSettings).dfos_publish

    def judged(query: RunQuery, tokens: Sequence[str]) -> identity_relay.Ingestion:
        return identity_relay.ingest(PublishedChains(query), tokens, rules, now, _Rules(query, policy, sponsors).permit)

    # First with no lock at all, so that a flood of bad tokens does not hold up members.
    results = judged(planet.database.query, tokens).results
    if places := [place for place, result in enumerate(results) if result["status"] == "new"]:
        with planet.change(now, address) as change:
            settled, updates = judged(within(change.tx), [tokens[place] for place in places])
            for update in updates:
                if len(update.added) == len(update.chain.cids) and not by_key(change.tx, update.chain.did):
                    throttle.count(change, "publish", planet.settings.join_limit)
                _store(change, update)
        for place, result in zip(places, settled):
            results[place] = result
    return results


def _store(change: Change, update: identity_relay.ChainUpdate) -> None:
    chain, tx = update.chain, change.tx
    if not (start := len(chain.cids) - len(update.added)):
        queries.create_chain(tx, chain.did, change.now)
    added = [(place, each.cid, each.envelope.token) for place, each in enumerate(update.added, start)]
    queries.extend_chain(tx, chain.did, added, operations=len(chain.cids), size=chain.size, state=chain.dump())
    # The head is not remembered here, but only once every relay has been asked.
    if known := last_verified(within(tx), chain.did):
        retire_keys(change, chain, since=max(start, len(known.cids)))


def own_seed(planet: Planet) -> bytes:
    """Return the seed of the relay's own key. All nodes share it."""
    return planet.home.key(*OWN_KEY)


def own_identity(planet: Planet, now: float) -> Holder:
    """Return the relay's own identity, and store its chain on first use."""
    own = messages.own_identity(own_seed(planet))
    if not planet.database.query(queries.published_state, own.did):
        with planet.change(now, "") as change:
            for update in identity_relay.ingest(
                PublishedChains(within(change.tx)), own.log, CURRENT, now, lambda *_: None
            ).updates:
                _store(change, update)
    return own
