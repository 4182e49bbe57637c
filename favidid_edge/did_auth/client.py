"""The Edge for DID Auth, as a library."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import requests

from favidid_core.did import ethr_did
from favidid_core.did_auth import Error, text_to_sign
from favidid_core.json_reader import read_object_or_empty
from favidid_core.wire import DID_AUTH_PATH

from ..errors import BadAnswer, BadArgument, ConsentRefused
from ..handshake import join_headers, parse_link
from ..transport import DEFAULTS, checked_limits
from .disclosure import DisclosureRequest, Disclosures
from .service import Service
from .session import WalletSession
from .wallet import Wallet


class SignatureRequest(NamedTuple):
    """What the `consent` callback is asked to approve."""

    domain: str  # the host alone
    origin: str  # with scheme and port
    text: str  # exactly what would be signed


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
            raise BadArgument("service_did must be a valid did:ethr")
        if not (isinstance(path, str) and re.fullmatch(r"(/[!-~]*)?", path)):
            raise BadArgument("path must be empty or start with /")
        self._disclosures = Disclosures(wallet.did, claims, credentials, disclose, ethr_did(service_did))
        self._wallet, self._consent, self._header, self._path = wallet, consent, header, path.rstrip("/")
        self._limits = checked_limits(timeout, max_response, ca_file)

    def signup(self, url: str, *, name: str = "") -> WalletSession:
        """Sign up at a domain, a URL or an invite link. `name` is the one to join under."""
        return self._sign_in("signup", url, name)

    def login(self, url: str, *, name: str = "") -> WalletSession:
        """Sign in like `signup`, but with no claims or credentials requested or disclosed."""
        return self._sign_in("auth", url, name)

    def _sign_in(self, route: str, url: str, name: str) -> WalletSession:
        origin, invite = parse_link(url)
        service = Service(origin, self._path, self._wallet.did, self._limits)
        self._handshake(service, route, join_headers(invite, name))
        # Someone who was removed must not silently rejoin as a new member.
        return WalletSession(service, lambda: self._handshake(service, "auth", {"F-Join": "no"}), self._limits)

    def _handshake(self, service: Service, route: str, headers: Mapping[str, str]) -> None:
        """Run the challenge, disclosure, consent and signature. `route` is signup or auth."""
        response = self._attempt(service, route, headers)
        # The challenge expired, or another device with this key used it first.
        if response.content == Error.INVALID_CHALLENGE_RESPONSE.value.encode():
            response = self._attempt(service, route, headers)
        if response.status_code != 200:
            raise service.refusal(response)
        service.store_tokens(response)

    def _attempt(self, service: Service, route: str, headers: Mapping[str, str]) -> requests.Response:
        did, origin = self._wallet.did, service.origin
        response = service.request(f"request-{route}/{did}")
        if is_published_dialect := response.status_code in (404, 405):
            response = service.request(f"request-{route}", {"did": did})
        if response.status_code != 200:
            raise service.refusal(response)
        reply = read_object_or_empty(response.content)
        # With a line break, a service could slip in another site's URL.
        if not (isinstance(challenge := reply.get("challenge"), str) and re.fullmatch(r"[!-~]{1,500}", challenge)):
            raise BadAnswer(f"{service.url} sent no challenge that is safe to sign. Check the address.")
        request = reply.get("sdr") if route == "signup" else None
        claims, credentials = self._disclosures.answer(origin, request)
        listed = list(dict.fromkeys(credentials.values()))
        if is_published_dialect:
            text = text_to_sign(self._header, origin.host, challenge, listed if request else None)
        else:
            text = text_to_sign(self._header, service.url, challenge)
        if self._consent(SignatureRequest(origin.host, str(origin), text)) is not True:
            raise ConsentRefused(f"Signing in to {origin.domain} was cancelled. Nothing was signed or disclosed.")
        body: dict[str, object] = {"did": did, "sig": self._wallet.sign(text)}
        if route == "signup" and is_published_dialect:
            body.update({"credentials": listed, **({"claims": claims} if claims else {})})
        elif request:
            body["sd"] = {"claims": claims, "credentials": credentials}
        return service.request(route, body if is_published_dialect else {"response": body}, headers)
