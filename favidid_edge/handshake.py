"""The Edge's side of the protocol: challenge, consent, proof, PlanetaryCode."""

from __future__ import annotations

import re
import time
import unicodedata
import uuid
from collections.abc import Callable
from typing import NamedTuple
from urllib.parse import quote, unquote, urlsplit

import requests

from favidid_core.challenge import Challenge
from favidid_core.did import Did
from favidid_core.json_reader import read_object_or_empty
from favidid_core.origin import BadAddress, Origin
from favidid_core.proof import make_proof
from favidid_core.text import one_line
from favidid_core.wire import AUTH_PATH, CODE, MAX_NAME, MAX_RETRY_AFTER, SCHEME

from . import answers
from .errors import BadAnswer, BadArgument, ConsentRefused, RetryLater
from .identity import Signer
from .transport import Limits, protocol_request

_MAX_REDIRECTS = 3
_MAX_SKEW = 30
_MAX_CHALLENGE_AGE = 200  # seconds; a nonce lasts 300


class ConsentRequest(NamedTuple):
    """What `consent` is asked to approve. Decide by `domain`, which TLS verifies; a site can claim any `realm`."""

    domain: str  # the host alone, as the proof names it
    realm: str
    origin: str  # with scheme and port


class Grant(NamedTuple):
    """A session's PlanetaryCode, with the origin that issued it."""

    origin: Origin
    code: str
    expires: float | None  # by this computer's clock

    @property
    def expired(self) -> bool:
        return self.expires is not None and time.time() >= self.expires


def parse_link(address: str) -> tuple[Origin, str]:
    """Return the Planet that a domain, a URL or an invite link names, and the invite's token if there is one."""
    if not isinstance(address, str):
        raise BadArgument("The address must be text: a domain, a URL or an invite link.")
    address = address.strip().removeprefix("<").removesuffix(">")
    # Mail apps escape the # and the =, and add a query or punctuation of their own.
    address = re.sub(r"(?i)(?:#|%23|%2523)invite(?:=|%3D|%253D)", "#invite=", address)
    origin = Origin.parse(address)
    invite = re.search(r"(?:^|&)invite=([^&]*)", address.partition("#")[2])
    token = unquote(invite[1]).partition("?")[0].rstrip(".,)!/*;:]>\"'_") if invite else ""
    if invite and not re.fullmatch(r"[!-~]{1,200}", token):
        raise BadAddress("That invite link is cut short or damaged. Copy the whole link again.")
    return origin, token


def join_headers(invite: str, name: str) -> dict[str, str]:
    if not isinstance(name, str):
        raise BadArgument("name must be text")
    name = quote(unicodedata.normalize("NFC", one_line(name))[:MAX_NAME], safe="")
    return {header: value for header, value in (("F-Invite", invite), ("F-Name", name)) if value}


class Handshake:
    """Runs one sign-in."""

    def __init__(
        self,
        signer: Signer,
        consent: Callable[[ConsentRequest], bool],
        limits: Limits,
        invite: str = "",
        name: str = "",
    ) -> None:
        self._signer, self._consent, self._limits = signer, consent, limits
        self._join_headers = join_headers(invite, name)
        self._agreed: set[ConsentRequest] = set()

    def run(self, origin: Origin, saved: Grant | None = None, retries: int = 0) -> Grant:
        # Resuming would leave an invite unread.
        if saved and (saved.origin != origin or saved.expired or "F-Invite" in self._join_headers):
            saved = None
        for _ in range(retries):
            try:
                return self._attempt(origin, saved)
            except RetryLater as error:
                if error.retry_after > MAX_RETRY_AFTER:
                    raise
                time.sleep(error.retry_after)
        return self._attempt(origin, saved)

    def _attempt(self, origin: Origin, saved: Grant | None) -> Grant:
        for _ in range(_MAX_REDIRECTS + 1):
            sent_at = time.time()
            response = self._post(origin, {"Authorization": f"{CODE} {saved.code}"} if saved else {})
            if saved and _succeeded(response):
                return _grant(origin, response, sent_at) or saved
            if not response.is_redirect:
                return self._prove(origin, response)
            origin, saved = self._redirect_target(origin, response), None
        raise BadAnswer(f"The sign-in was redirected more than {_MAX_REDIRECTS} times. Tell the site's owner.")

    def _redirect_target(self, origin: Origin, response: requests.Response) -> Origin:
        location = response.headers["Location"]
        try:
            target = Origin.parse(location) if location.lower().startswith("https://") else origin
        except BadAddress:
            target = origin
        if target == origin or urlsplit(location).path != AUTH_PATH:
            raise answers.refusal(origin.domain, response, proof_sent=False)
        if "F-Invite" in self._join_headers:
            raise BadAnswer(
                f"{origin.domain} redirects to {target.domain}, and an invite is never passed on. "
                f"If that is the same site, put {target.domain} in the link."
            )
        return target

    def _prove(self, origin: Origin, response: requests.Response) -> Grant:
        challenge, received = _challenge(origin, response), time.time()
        request = ConsentRequest(origin.host, one_line(challenge.realm)[:MAX_NAME], str(origin))
        # Only True is a yes: the "no" of input() and a coroutine that nobody awaited are both truthy.
        if request not in self._agreed and self._consent(request) is not True:
            raise ConsentRefused(f"Signing in to {origin.domain} was cancelled. Nothing was signed.")
        self._agreed.add(request)
        if time.time() - received > _MAX_CHALLENGE_AGE:
            response = self._post(origin, {})
            challenge, received = _challenge(origin, response), time.time()
        skew = answers.planet_time(response) - received if "Date" in response.headers else 0
        sent_at = time.time()
        proof = make_proof(
            Did.parse(self._signer.did),
            self._signer.sign,
            host=origin.host,
            nonce=challenge.nonce,
            now=sent_at + (skew if abs(skew) > _MAX_SKEW else 0),
            jti=str(uuid.uuid4()),
        )
        response = self._post(origin, {"Authorization": f"{SCHEME} {proof}", **self._join_headers})
        if not _succeeded(response):
            raise answers.refusal(origin.domain, response, proof_sent=True)
        if read_object_or_empty(response.content).get("nonce") != challenge.nonce:
            raise BadAnswer(f"{origin.domain} confirmed a different sign-in. A cache may be in the way.")
        if (grant := _grant(origin, response, sent_at)) is None:
            raise BadAnswer(f"{origin.domain} accepted the proof but sent no {CODE}. A proxy may be dropping cookies.")
        return grant

    def _post(self, origin: Origin, headers: dict[str, str]) -> requests.Response:
        return protocol_request("POST", origin, AUTH_PATH, {"F-FaviDiD": self._signer.did, **headers}, self._limits)


def _challenge(origin: Origin, response: requests.Response) -> Challenge:
    for challenge in answers.challenges_of(response):
        if challenge.supported:
            return challenge
    raise answers.refusal(origin.domain, response, proof_sent=False)


def _succeeded(response: requests.Response) -> bool:
    return response.status_code == 200 and answers.protocol_body(response).get("success") is True


def _grant(origin: Origin, response: requests.Response, sent_at: float) -> Grant | None:
    if (found := answers.planetary_code(response)) is None:
        return None
    # Counted from before the request, so that the code ends here no later than it does there.
    code, lifetime = found
    return Grant(origin, code, None if lifetime is None else sent_at + lifetime)
