"""The Edge for DID Auth, as a library."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Mapping, Sequence

from favidid_core.did import ethr_did
from favidid_core.wire import DID_AUTH_PATH

from ..errors import BadArgument
from ..handshake import joining_headers, parse_link
from ..transport import DEFAULTS, checked_limits
from .disclosure import DisclosureRequest, Holdings
from .handshake import Handshake, SignatureRequest
from .service import Service
from .session import WalletSession
from .wallet import Wallet


class WalletEdge:
    """Signs in with one wallet. Nothing is signed unless `consent` returns True, nor disclosed unless `disclose` does.

    `header` is the first line of the signed text and `path` the service's, if it is not a Planet. With `service_did`,
    only that DID may ask for a disclosure. The limits are those of `Edge`.
    """

    def __init__(
        self,
        wallet: Wallet,
        consent: Callable[[SignatureRequest], bool],
        *,
        disclose: Callable[[DisclosureRequest], bool] = lambda asked: False,
        claims: Mapping[str, str] = {},
        credentials: Sequence[str] = (),
        service_did: str | None = None,
        header: str = "",
        path: str = DID_AUTH_PATH,
        timeout: float = DEFAULTS.timeout,
        max_response: int = DEFAULTS.max_response,
        ca_file: str | os.PathLike[str] | None = None,
    ) -> None:
        if not (callable(consent) and callable(disclose)):
            raise BadArgument(
                'consent and disclose must be functions, such as: lambda asked: asked.domain == "a.example"'
            )
        if not (hasattr(wallet, "did") and isinstance(header, str)):
            raise BadArgument("wallet must be a Wallet, such as Wallet.generate(), and header must be text")
        if service_did is not None and not ethr_did(service_did):
            raise BadArgument("service_did must be a whole did:ethr")
        if not (isinstance(path, str) and re.fullmatch(r"(/[!-~]*)?", path)):
            raise BadArgument("path must be empty or start with /")
        holdings = Holdings(wallet.did, claims, credentials, disclose, ethr_did(service_did))
        self._handshake, self._path = Handshake(wallet, consent, holdings, header), path.rstrip("/")
        self._limits = checked_limits(timeout, max_response, ca_file)

    def signup(self, url: str, *, name: str = "") -> WalletSession:
        """Sign up at a domain, a URL or an invite link. `name` is the one to join under."""
        return self._enter("signup", url, name)

    def login(self, url: str, *, name: str = "") -> WalletSession:
        """Like `signup`, but nothing is asked for or disclosed."""
        return self._enter("auth", url, name)

    def _enter(self, route: str, url: str, name: str) -> WalletSession:
        origin, invite = parse_link(url)
        service = Service(origin, self._path, self._handshake.wallet.did, self._limits)
        self._handshake.run(service, route, joining_headers(invite, name))
        # Someone who was removed must not come back as a new member unasked.
        return WalletSession(service, lambda: self._handshake.run(service, "auth", {"F-Join": "no"}), self._limits)
