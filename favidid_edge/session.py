"""A requests.Session that is signed in to one Planet."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Any
from urllib.parse import urljoin, urlsplit

import requests
from requests.adapters import BaseAdapter

from favidid_core.wire import AUTH_PATH, CODE, GATE_PATH, HANDOFF_PATH, LOGIN_PATH, LOGOUT_PATH

from . import answers, transport
from .handshake import Grant
from .transport import BoundedSession, Limits, goes_to, rewound


class PlanetSession(BoundedSession):
    """Sends its code to the origin that issued it and nowhere else, and signs in again when the code has ended."""

    def __init__(self, grant: Grant, renew: Callable[[Grant], Grant], limits: Limits) -> None:
        super().__init__(limits)
        self._renew = renew
        self._lock = threading.Lock()
        self._signed_out = False
        self._hold(grant)

    @property
    def origin(self) -> str:
        """Where it is signed in. After a redirect to `www.`, that is not the address that was given."""
        return str(self._grant.origin)

    def logout(self) -> None:
        """End the session on the Planet. From then on it is a stranger's, and does not sign in again."""
        end_session(self._grant, self._limits)
        self._signed_out = True
        self.cookies.pop(CODE, None)

    def _hold(self, grant: Grant) -> None:
        self._grant = grant
        self.cookies.set(CODE, grant.code, domain=grant.origin.host, secure=grant.origin.scheme == "https")

    def _hop(
        self, adapter: BaseAdapter, request: requests.PreparedRequest, options: dict[str, Any]
    ) -> requests.Response:
        grant, path = self._grant, urlsplit(request.url or "").path
        if self._signed_out or not goes_to(grant.origin, request):
            return super()._hop(adapter, _carrying(None, request), options)
        if path in (AUTH_PATH, LOGOUT_PATH):
            return super()._hop(adapter, _carrying(grant, request), options)
        if grant.expired:
            return self._through_gate(adapter, _carrying(self._replace(grant), request), options)
        response = self._through_gate(adapter, _carrying(grant, request), options)
        # The guard refused before the app saw the request, so it is safe to send once more, whatever its method.
        if not _asks_to_sign_in(response) or not rewound(request):
            return response
        response.close()
        return self._through_gate(adapter, _carrying(self._replace(grant), request), options)

    def _through_gate(
        self, adapter: BaseAdapter, request: requests.PreparedRequest, options: dict[str, Any]
    ) -> requests.Response:
        """On LiteSpeed a gate refuses with a redirect. Following that as usual would turn a POST into a GET."""
        response = super()._hop(adapter, request, options)
        target = urljoin(request.url or "", response.headers["Location"]) if response.is_redirect else ""
        if not target.startswith(f"{self._grant.origin}{GATE_PATH}?"):
            return response
        response.close()
        headers = {name: request.headers[name] for name in ("Cookie", "User-Agent") if name in request.headers}
        reason = super()._hop(adapter, requests.Request("GET", target, headers).prepare(), options)
        if reason.status_code != 307 or not rewound(request):  # a 307 says that the gate now knows this session
            return reason
        reason.close()
        return super()._hop(adapter, request, options)

    def _replace(self, ended: Grant) -> Grant:
        with self._lock:
            if self._grant is ended:  # or else another thread has signed in meanwhile
                self._hold(self._renew(ended))
            return self._grant


def end_session(grant: Grant, limits: Limits) -> None:
    response = transport.post(grant.origin, LOGOUT_PATH, {"Authorization": f"{CODE} {grant.code}"}, limits)
    if response.status_code not in (200, 204) and not answers.challenges_in(response):  # a challenge: it had ended
        raise answers.refusal(grant.origin.domain, response, proved=False)


def _carrying(grant: Grant | None, request: requests.PreparedRequest) -> requests.PreparedRequest:
    """A cookie jar overlooks ports and serves subdomains, so the code is taken out, and put back only at home."""
    request = request.copy()
    cookies = [cookie.strip() for cookie in str(request.headers.pop("Cookie", "")).split(";")]
    cookies = [cookie for cookie in cookies if cookie and not cookie.startswith(f"{CODE}=")]
    if grant and goes_to(grant.origin, request):
        cookies.append(f"{CODE}={grant.code}")
        if request.path_url in (LOGOUT_PATH, HANDOFF_PATH):
            request.headers["Authorization"] = f"{CODE} {grant.code}"  # a cookie alone would need a CSRF token
    if cookies:
        request.headers["Cookie"] = "; ".join(cookies)
    return request


def _asks_to_sign_in(response: requests.Response) -> bool:
    if response.is_redirect:
        path = response.headers["Location"].partition("?")[0]  # it has the prefix of an app that is mounted
        return path.endswith(LOGIN_PATH) and path.startswith("/") and not path.startswith("//")
    return bool(answers.challenges_in(response))
