"""The Edge as a library."""

from __future__ import annotations

import os
from collections.abc import Callable

from favidid_core.origin import Origin

from .errors import BadArgument
from .handshake import ConsentRequest, Grant, Handshake, parse_link
from .identity import Identity
from .session import PlanetSession
from .transport import DEFAULTS, checked_limits


class Edge:
    """Signs in with one identity. Nothing is signed unless `consent` returns True.

    `timeout` is in seconds and `max_response` in bytes. `retries` is how often a refused sign-in is tried again,
    after the wait that the Planet asks for. `ca_file` names certificates to trust instead of the usual ones.
    """

    def __init__(
        self,
        identity: Identity,
        consent: Callable[[ConsentRequest], bool],
        *,
        timeout: float = DEFAULTS.timeout,
        max_response: int = DEFAULTS.max_response,
        retries: int = 0,
        ca_file: str | os.PathLike[str] | None = None,
    ) -> None:
        if not callable(consent):
            raise BadArgument('consent must be a function, such as: lambda asked: asked.domain == "example.com"')
        if not hasattr(identity, "did"):
            raise BadArgument("identity must be an Identity, such as Identity.generate() or Identity.from_seed(seed)")
        if not hasattr(retries, "__index__"):
            raise BadArgument("retries must be a whole number")
        self._identity, self._consent, self._retries = identity, consent, retries
        self._limits = checked_limits(timeout, max_response, ca_file)
        self._grants: dict[Origin, Grant] = {}

    def login(self, url: str, *, name: str = "") -> PlanetSession:
        """Sign in at a domain, a URL or an invite link. `name` is the one to join under, if the key is new there."""
        origin, invite = parse_link(url)
        return PlanetSession(
            self._sign_in(origin, invite, name), lambda ended: self._sign_in(ended.origin), self._limits
        )

    def _sign_in(self, origin: Origin, invite: str = "", name: str = "") -> Grant:
        handshake = Handshake(self._identity, self._consent, self._limits, invite, name)
        grant = handshake.run(origin, self._grants.get(origin), self._retries)
        self._grants[grant.origin] = grant
        return grant
