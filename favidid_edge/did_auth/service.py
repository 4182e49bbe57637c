"""The client's state for one DID Auth service: its requests, cookies, tokens and errors."""

from __future__ import annotations

import math
import re
import time
from collections.abc import Mapping

import requests

from favidid_core import FaviDiDError
from favidid_core.did_auth import ACCESS_COOKIE, CSRF_HEADER, DID_HEADER, REFRESH_COOKIE, read_jwt, time_claim
from favidid_core.json_reader import read_object_or_empty
from favidid_core.origin import Origin
from favidid_core.text import one_line

from .. import answers
from ..errors import BadAnswer, NotSupported, SignInRefused
from ..transport import Limits, protocol_request

_RENEW_AFTER = 0.9  # of an access token's lifetime, after which it is renewed automatically
_REASONS = {
    **answers.REASONS,
    "not-a-member": "does not know this wallet. Ask its owner for an invite link, and sign up with that.",
    "bad-proof": "could not verify the signature. Check the address, and whether the service wants a header line.",
    "wrong-network": "does not accept this wallet's network. Ask its owner which networks it accepts.",
    "other-network": "knows this address on another network. Give the wallet that network.",
    "sign-up-first": "has conditions for joining. Sign up first.",
    "missing-disclosure": "needs a claim or a credential that was not disclosed.",
    "untrusted-issuer": "does not trust the issuer of a credential. Ask its owner which it does.",
    "wrong-holder": "was shown a credential of another DID. Check the wallet's key and its network.",
    "stale-credential": "was shown a credential that has expired, or is not valid yet.",
    "bad-credential": "could not verify a credential. Ask its issuer for a new one.",
    "rule": "has a rule of its own that refuses this signup. Ask its owner.",
}


class Service:
    """One service. Its cookies stay out of any cookie jar, which would ignore ports and send them to subdomains."""

    def __init__(self, origin: Origin, path: str, did: str, limits: Limits) -> None:
        self.origin, self.url, self._path, self._did, self._limits = origin, f"{origin}{path}", path, did, limits
        self._cookies: dict[str, str] = {}
        self._csrf = self._access = self._refresh = ""
        self.renew_at = math.inf

    def request(self, route: str, body: object = None, headers: Mapping[str, str] = {}) -> requests.Response:
        """Send a GET, or with a body a POST, and keep the cookies and the CSRF token of the response."""
        all_headers = {**self.headers(), **headers}
        method = "GET" if body is None else "POST"
        response = protocol_request(method, self.origin, f"{self._path}/{route}", all_headers, self._limits, body)
        if re.fullmatch(r"[!-~]+", csrf := response.headers.get(CSRF_HEADER, "")):
            self._csrf = csrf
        for header in response.raw.headers.getlist("Set-Cookie"):
            if match := re.match(r"\s*([!-:<>-~]+)=([!-:<-~]*)", header):
                self._cookies[match[1]] = match[2]
        return response

    def headers(self, *, for_app: bool = False) -> dict[str, str]:
        cookies = [
            f"{name}={value}"
            for name, value in self._cookies.items()
            if value and not (for_app and name.startswith(REFRESH_COOKIE))
        ]
        headers = {"Cookie": "; ".join(cookies), CSRF_HEADER: self._csrf}
        if self._access:
            headers["Authorization"] = f"DIDAuth {self._access}"
        elif self._access_cookie():
            headers[DID_HEADER] = self._did
        return {name: value for name, value in headers.items() if value}

    def clear_tokens(self) -> None:
        self._cookies, self._csrf, self._access, self._refresh, self.renew_at = {}, "", "", "", math.inf

    def store_tokens(self, response: requests.Response) -> None:
        """Keep the tokens of a successful response. If its body has none, they were set as cookies."""
        body = read_object_or_empty(response.content)
        pair = [body.get(name) for name in ("accessToken", "refreshToken")]
        is_pair = all(isinstance(token, str) and re.fullmatch(r"[!-~]+", token) for token in pair)
        if not (is_pair or (self._access_cookie() and "accessToken" not in body)):
            raise BadAnswer(f"{self.origin.domain} agreed, but sent no tokens. A proxy may be dropping cookies.")
        self._access, self._refresh = map(str, pair) if is_pair else ("", "")
        claims = token.claims if (token := read_jwt(self._access or self._access_cookie())) else {}
        # By its lifetime and not its expiry, since the two clocks may differ.
        lifetime = time_claim(claims.get("exp")) - time_claim(claims.get("iat"))
        self.renew_at = time.time() + lifetime * _RENEW_AFTER if lifetime > 0 else math.inf

    def refresh(self) -> bool:
        """Refresh the tokens. Return False if the session has ended."""
        response = self.request("refresh-token", {"refreshToken": self._refresh} if self._refresh else {})
        if response.status_code == 200:
            self.store_tokens(response)
        elif response.status_code != 401:
            raise self.refusal(response)
        return response.status_code == 200

    def refusal(self, response: requests.Response) -> FaviDiDError:
        domain, status, reason = self.origin.domain, response.status_code, response.headers.get("F-Reason", "")
        if status in (429, 502, 503, 504) or response.is_redirect or reason == "https-required":
            return answers.refusal(domain, response, proof_sent=False)
        text = one_line(response.content[:100].decode(errors="replace"))
        if status not in (401, 403) or not text or text[0] in "<{":
            return NotSupported(f"{self.url} does not support DID Auth (HTTP {status}). Check the address.")
        reason = one_line(reason)[:50] or text
        return SignInRefused(f"{domain} {_REASONS.get(reason, f'refused ({reason}). Ask its owner.')}", 0, reason)

    def _access_cookie(self) -> str:
        return self._cookies.get(f"{ACCESS_COOKIE}-{self._did}") or self._cookies.get(ACCESS_COOKIE, "")
