"""The state of one content command: its identity, its relays and their failures. All they send is verified."""

from __future__ import annotations

import functools
import json
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import click

from favidid_core import FaviDiDError
from favidid_core.text import one_line
from favidid_dfos import Chain, Content, Holder, Invalid, verify_chain, verify_content
from favidid_dfos.formats.envelope import Envelope
from favidid_dfos.formats.generations import LEGACY, generation_of
from favidid_dfos.relay_api.content_client import ContentClient, short_auth_token

from ...dfos_file import DfosFile
from ...errors import BadAnswer, BadKey, NotSupported
from ...folder import Folder
from ...transport import Limits
from .. import prompts
from ..sites import connection_options, make_limits
from . import relays
from .inputs import load_identity

T = TypeVar("T")


class Fetched(NamedTuple):
    content: Content
    log: list[str]
    logs_by_relay: dict[ContentClient, list[str]]  # what each relay that answered has of it


class Context:
    """Talks to the command's relays. One that fails does not stop the others."""

    def __init__(self, folder: Folder, urls: Sequence[str], limits: Limits, as_json: bool) -> None:
        self._folder, self._urls, self._limits, self.as_json = folder, urls, limits, as_json
        self.timeout = limits.timeout
        self.identities: dict[str, list[str]] = {}  # the logs that were needed
        self.failures: list[str] = []
        self._failed: set[ContentClient] = set()
        self.resolve = functools.cache(self._resolve)

    @property
    def has_identity(self) -> bool:
        return os.path.lexists(self._folder.dfos_path)

    @functools.cached_property
    def file(self) -> DfosFile:
        return load_identity(self._folder)

    @property
    def holder(self) -> Holder:
        if self.file.chain.is_deleted:
            raise BadKey(f"{self.file.chain.did} is deleted, so it can sign nothing.")
        return self.file.holder

    @property
    def is_legacy(self) -> bool:
        return generation_of(self.file.chain.did) is LEGACY

    def find(self, address: str) -> ContentClient:
        return relays.client(relays.find(self._folder, address, self._limits), self._limits)

    @functools.cached_property
    def relays(self) -> list[ContentClient]:
        own = self.file.relays if self.has_identity and not self._urls else []
        if not (named := [*map(self.find, self._urls), *(relays.client(url, self._limits) for url in own)]):
            raise NotSupported("There is no relay to use. Name one with --relay URL, or run: favidid dfos publish URL")
        known = self.for_each(named, lambda relay: relay.supports_content())
        if not (usable := [relay for relay in known if known[relay]]):
            urls = ", ".join(relay.url for relay in known)
            raise NotSupported(
                f"{' '.join(self.failures)} {urls} does not accept content. A Planet's owner must set: relay = yes"
            )
        return usable

    def for_each(self, clients: Iterable[ContentClient], step: Callable[[ContentClient], T]) -> dict[ContentClient, T]:
        """Call `step` for each relay that has not failed yet, and return the results. Raise if none succeeds."""
        found = {}
        for relay in [relay for relay in clients if relay not in self._failed]:
            try:
                relay.set_timeout(self.timeout)
                found[relay] = step(relay)
            except FaviDiDError as error:
                self._failed.add(relay)
                self.failures.append(str(error))
        if not found:
            raise FaviDiDError(" ".join(self.failures))
        return found

    def fetch(self, content_id: str, *, with_revocations: bool = False) -> Fetched:
        def log_at(relay: ContentClient) -> list[str]:
            log = relay.content_log(content_id)
            return relay.content_log(content_id) if not log and relay.look_up_content(content_id) else log

        logs_by_relay = self.for_each(self.relays, log_at)
        if not (log := _merge_logs(logs_by_relay.values())):
            urls = ", ".join(relay.url for relay in logs_by_relay)
            raise FaviDiDError(f"{' '.join(self.failures)} The content {content_id} is not at {urls}. Try --relay URL.")
        revocations = self.revocations if with_revocations else lambda cid: []
        return Fetched(
            verify_content(log, resolve=self.resolve, revocations=revocations, content_id=content_id),
            log,
            logs_by_relay,
        )

    def revocations(self, cid: str) -> list[str]:
        return _merge_logs(self.for_each(self.relays, lambda relay: relay.revocations(cid)).values())

    def _resolve(self, did: str) -> Chain:
        if did not in self.identities:
            own = self.file.log if self.has_identity and did == self.file.chain.did else None
            logs = [own] if own else self.for_each(self.relays, lambda relay: relay.log(did, None) or []).values()
            self.identities[did] = _merge_logs(logs)
        if not self.identities[did]:
            raise Invalid(f"No relay that was asked has {did}.", "unknown-identity")
        return verify_chain(self.identities[did], did=did)

    def auth_token(self, relay: ContentClient) -> str:
        return short_auth_token(self.holder, relay.did())

    def send(self, relay: ContentClient, tokens: Sequence[str]) -> None:
        """Publish the identity with the member's session, then the tokens. Save the relay, so rotations reach it."""
        file = load_identity(self._folder)
        try:
            relays.publish(self._folder, file, relay.url, self._limits)
        except BadAnswer:
            if file.log[-1] not in relay.identity_log(file.chain.did):  # it may have it from a peer
                raise
        file.save_relays(list(dict.fromkeys([*file.relays, relay.url])))
        for result in relay.publish(generation_of(file.chain.did), tokens, {}) if tokens else ():
            if result.get("status") not in ("new", "duplicate"):
                raise BadAnswer(f"{relay.url} refused it: {one_line(str(result.get('error')))[:400]}")

    def publish_to_all(self, token: str) -> None:
        self.for_each(self.relays, lambda relay: self.send(relay, [token]))

    def show(self, plain: str, details: Mapping[str, object]) -> None:
        click.echo(json.dumps(details, indent=2) if self.as_json else plain)

    def require_no_failures(self, fix: str) -> None:
        if self.failures:
            raise FaviDiDError(f"{' '.join(self.failures)} {fix}")


def _merge_logs(logs: Iterable[Sequence[str]]) -> list[str]:
    """Merge logs by CID, since relays may hold one operation in different tokens."""
    merged: dict[str, str] = {}
    for log in logs:
        for token in log:
            merged.setdefault(str(Envelope.parse(token).jws.header.get("cid")), token)
    return list(merged.values())


def with_context(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options that these commands share, and pass a Context as the first argument."""

    @relays.relay_option
    @click.option("--json", "as_json", is_flag=True, help="Print JSON.")
    @connection_options
    @functools.wraps(command)
    def run(urls: Sequence[str], as_json: bool, timeout: float, ca_file: str | None, **own: Any) -> None:
        folder = click.get_current_context().obj
        command(context := Context(folder, urls, make_limits(timeout, ca_file), as_json), **own)
        for failure in context.failures:
            prompts.note(one_line(f"Warning: {failure} It may know of something newer."))

    return run
