"""A requests.Session that is signed in to one service."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable

import requests

from ..transport import BoundedSession, Limits, Send, goes_to, rewound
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
        """End the session at the service. From then on it is a stranger's, and does not sign in again."""
        with self._lock:
            service = self._service
            response = service.ask("logout", {})
            # An expired access token cannot log out, and its session would stand.
            if response.status_code == 401 and service.refresh():
                response = service.ask("logout", {})
            if response.status_code not in (200, 204, 401):
                raise service.refusal(response)
            self._signed_out = True
            service.forget()

    def _send_hop(self, request: requests.PreparedRequest, send: Send) -> requests.Response:
        if self._signed_out or not goes_to(self._service.origin, request):
            return send(request)
        held = self._headers()
        response = send(_carrying(held, request))
        if response.status_code != 401 or not rewound(request):
            return response
        response.close()
        return send(_carrying(self._headers(refused=held), request))

    def _headers(self, refused: dict[str, str] | None = None) -> dict[str, str]:
        with self._lock:
            # If they differ from those that were refused, another thread has renewed them meanwhile.
            if time.time() >= self._service.renew_at or refused == self._service.headers(for_app=True):
                self.refresh()
            return self._service.headers(for_app=True)


def _carrying(headers: dict[str, str], request: requests.PreparedRequest) -> requests.PreparedRequest:
    """A copy, so that a redirect, which starts from the original, takes nothing along."""
    request = request.copy()
    ours = [cookie for cookie in headers.get("Cookie", "").split("; ") if cookie]
    names = tuple(cookie.partition("=")[0] + "=" for cookie in ours)
    theirs = [cookie.strip() for cookie in str(request.headers.get("Cookie", "")).split(";")]
    request.headers.update(headers)
    if cookies := [*ours, *(cookie for cookie in theirs if cookie and not cookie.startswith(names))]:
        request.headers["Cookie"] = "; ".join(cookies)
    return request
