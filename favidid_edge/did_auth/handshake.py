"""The client's side of a signup or a login: challenge, disclosure, consent, signature."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

import requests

from favidid_core.did_auth import Error, text_to_sign

from .. import answers
from ..errors import BadAnswer, ConsentRefused
from .disclosure import Holdings
from .service import Service
from .wallet import Wallet


class SignatureRequest(NamedTuple):
    domain: str  # the host alone
    origin: str  # with scheme and port
    text: str  # exactly what would be signed


class Handshake(NamedTuple):
    wallet: Wallet
    consent: Callable[[SignatureRequest], bool]
    holdings: Holdings
    header: str

    def run(self, service: Service, route: str, joining: Mapping[str, str]) -> None:
        """`route` is signup or auth."""
        response = self._attempt(service, route, joining)
        # The challenge ran out, or another device with this key used it first.
        if response.content == Error.INVALID_CHALLENGE_RESPONSE.value.encode():
            response = self._attempt(service, route, joining)
        if response.status_code != 200:
            raise service.refusal(response)
        service.hold(response)

    def _attempt(self, service: Service, route: str, joining: Mapping[str, str]) -> requests.Response:
        did, origin = self.wallet.did, service.origin
        response = service.ask(f"request-{route}/{did}")
        if is_published := response.status_code in (404, 405):
            response = service.ask(f"request-{route}", {"did": did})
        if response.status_code != 200:
            raise service.refusal(response)
        asked = answers.body_of(response)
        # With a line break, a service could slip in another site's URL.
        if not (isinstance(challenge := asked.get("challenge"), str) and re.fullmatch(r"[!-~]{1,500}", challenge)):
            raise BadAnswer(f"{service.url} sent no challenge that is safe to sign. Check the address.")
        request = asked.get("sdr") if route == "signup" else None
        claims, credentials = self.holdings.answer(origin, request)
        listed = list(dict.fromkeys(credentials.values()))
        if is_published:
            text = text_to_sign(self.header, origin.host, challenge, listed if request else None)
        else:
            text = text_to_sign(self.header, service.url, challenge)
        if self.consent(SignatureRequest(origin.host, str(origin), text)) is not True:
            raise ConsentRefused(f"Signing in to {origin.domain} was not agreed to. Nothing was signed or disclosed.")
        body: dict[str, object] = {"did": did, "sig": self.wallet.sign(text)}
        if route == "signup" and is_published:
            body.update({"credentials": listed, **({"claims": claims} if claims else {})})
        elif request:
            body["sd"] = {"claims": claims, "credentials": credentials}
        return service.ask(route, body if is_published else {"response": body}, joining)
