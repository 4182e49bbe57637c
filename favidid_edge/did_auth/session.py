"""A requests.Session that is signed in to one service."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable

import requests

from ..transport import BoundedSession, Limits, Send, targets_origin, try_rewind
from .service import Service


class WalletSession(BoundedSession):
    """Sends its access token to the origin that issued it and nowhere else, and renews it."""

    def __init__(self, service: Service, sign_in: Callable[[], None], limits: Limits) -> None:
        super().__init__(limits)
        self._service, self._sign_in = service, sign_in
        self._lock = threading.RLock()  # a refresh token that is sent twice ends the session
        self._signed_out = False

    @property
    def origin(self) -> str:
        return str(self._service.origin)

    def refresh(self) -> None:
        """Get a new pair of tokens. If the session has ended, ask for consent and sign in again."""
        with self._lock:
            if not self._signed_out and not self._service.refresh():
                self._sign_in()

    def logout(self) -> None:
        """End the session at the service. Later requests are anonymous, and do not sign in again."""
        with self._lock:
            service = self._service
            response = service.request("logout", {})
            # An expired access token cannot log out, and its session would stay open.
            if response.status_code == 401 and service.refresh():
                response = service.request("logout", {})
            if response.status_code not in (200, 204, 401):
                raise service.refusal(response)
            self._signed_out = True
            service.clear_tokens()

    def _send_hop(self, request: requests.PreparedRequest, send: Send) -> requests.Response:
        if self._signed_out or not targets_origin(self._service.origin, request):
            return send(request)
        headers = self._headers()
        response = send(_with_credentials(headers, request))
        if response.status_code != 401 or not try_rewind(request):
            return response
        response.close()
        return send(_with_credentials(self._headers(refused=headers), request))

    def _headers(self, refused: dict[str, str] | None = None) -> dict[str, str]:
        with self._lock:
            # If they differ from those that were refused, another thread has renewed them meanwhile.
            if time.time() >= self._service.renew_at or refused == self._service.headers(for_app=True):
                self.refresh()
            return self._service.headers(for_app=True)


def _with_credentials(headers: dict[str, str], request: requests.PreparedRequest) -> requests.PreparedRequest:
    """Return a copy with these headers. A redirect starts from the original, so it carries none of them."""
    request = request.copy()
    ours = [cookie for cookie in headers.get("Cookie", "").split("; ") if cookie]
    names = tuple(cookie.partition("=")[0] + "=" for cookie in ours)
    theirs = [cookie.strip() for cookie in str(request.headers.get("Cookie", "")).split(";")]
    request.headers.update(headers)
    if cookies := [*ours, *(cookie for cookie in theirs if cookie and not cookie.startswith(names))]:
        request.headers["Cookie"] = "; ".join(cookies)
    return request
