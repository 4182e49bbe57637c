"""A requests.Session that is signed in to one Planet."""

from __future__ import annotations

import threading
from collections.abc import Callable
from urllib.parse import urljoin, urlsplit

import requests

from favidid_core.wire import AUTH_PATH, CODE, GATE_PATH, HANDOFF_PATH, LOGIN_PATH, LOGOUT_PATH

from . import answers
from .handshake import Grant
from .transport import BoundedSession, Limits, Send, protocol_request, targets_origin, try_rewind


class PlanetSession(BoundedSession):
    """Sends its code to the origin that issued it and nowhere else, and signs in again when the code has ended."""

    def __init__(self, grant: Grant, renew: Callable[[Grant], Grant], limits: Limits) -> None:
        super().__init__(limits)
        self._renew = renew
        self._lock = threading.Lock()
        self._signed_out = False
        self._set_grant(grant)

    @property
    def origin(self) -> str:
        """The origin that it is signed in to. After a redirect to `www.`, that differs from the address given."""
        return str(self._grant.origin)

    def logout(self) -> None:
        """End the session on the Planet. Later requests are anonymous, and do not sign in again."""
        end_session(self._grant, self._limits)
        self._signed_out = True
        self.cookies.pop(CODE, None)

    def _set_grant(self, grant: Grant) -> None:
        self._grant = grant
        self.cookies.set(CODE, grant.code, domain=grant.origin.host, secure=grant.origin.scheme == "https")

    def _send_hop(self, request: requests.PreparedRequest, send: Send) -> requests.Response:
        grant, path = self._grant, urlsplit(request.url or "").path
        if self._signed_out or not targets_origin(grant.origin, request):
            return send(_with_credentials(None, request))
        if path in (AUTH_PATH, LOGOUT_PATH):
            return send(_with_credentials(grant, request))
        if grant.expired:
            return self._through_gate(_with_credentials(self._renew_grant(grant), request), send)
        response = self._through_gate(_with_credentials(grant, request), send)
        # The guard refused before the app saw the request, so it is safe to send once more, whatever its method.
        if not _asks_to_sign_in(response) or not try_rewind(request):
            return response
        response.close()
        return self._through_gate(_with_credentials(self._renew_grant(grant), request), send)

    def _through_gate(self, request: requests.PreparedRequest, send: Send) -> requests.Response:
        """Send a request, handling the redirect of a LiteSpeed gate. Following that would turn a POST into a GET."""
        response = send(request)
        target = urljoin(request.url or "", response.headers["Location"]) if response.is_redirect else ""
        if not target.startswith(f"{self._grant.origin}{GATE_PATH}?"):
            return response
        response.close()
        headers = {name: request.headers[name] for name in ("Cookie", "User-Agent") if name in request.headers}
        reason = send(requests.Request("GET", target, headers).prepare())
        if reason.status_code != 307 or not try_rewind(request):  # a 307 means that the gate now knows this session
            return reason
        reason.close()
        return send(request)

    def _renew_grant(self, ended: Grant) -> Grant:
        with self._lock:
            if self._grant is ended:  # or else another thread has signed in meanwhile
                self._set_grant(self._renew(ended))
            return self._grant


def end_session(grant: Grant, limits: Limits) -> None:
    response = protocol_request("POST", grant.origin, LOGOUT_PATH, {"Authorization": f"{CODE} {grant.code}"}, limits)
    if response.status_code not in (200, 204) and not answers.challenges_of(response):  # a challenge: it had ended
        raise answers.refusal(grant.origin.domain, response, proof_sent=False)


def _with_credentials(grant: Grant | None, request: requests.PreparedRequest) -> requests.PreparedRequest:
    """Return a copy that has the code only for its own origin. A cookie jar ignores ports and allows subdomains."""
    request = request.copy()
    cookies = [cookie.strip() for cookie in str(request.headers.pop("Cookie", "")).split(";")]
    cookies = [cookie for cookie in cookies if cookie and not cookie.startswith(f"{CODE}=")]
    if grant and targets_origin(grant.origin, request):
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
    return bool(answers.challenges_of(response))
