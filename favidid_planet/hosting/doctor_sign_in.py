"""The doctor's test of signing in and out, through the web server, as a temporary member."""

from __future__ import annotations

import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from email.utils import parsedate_to_datetime

from nacl.signing import SigningKey

from favidid_core.challenge import parse_challenges
from favidid_core.did import Did
from favidid_core.errors import Reason
from favidid_core.http_client import Reply
from favidid_core.json_reader import read_json
from favidid_core.proof import make_proof
from favidid_core.wire import AUTH_PATH, CODE, LOGOUT_PATH, ME_PATH, SCHEME

from ..accounts import members, sessions
from ..accounts.planet import Changing, Planet
from ..phrase import Phrase
from ..store import log
from .findings import Finding, failure, ok, warning
from .site_client import NoAnswer, request_site

_FIREWALL = (403, 406)
_DRIFT = 50  # seconds; a proof is dated back by this much


def no_answer(planet: Planet, error: NoAnswer, site_is_up: bool) -> Finding:
    """Return the finding for a site that cannot be reached from this machine."""
    origin = planet.settings.domains[0]
    message = Phrase("This machine gets no answer from %(site)s: %(cause)s.", site=origin, cause=error)
    if error.is_certificate:
        return failure("https", message, Phrase("Get a valid certificate: in cPanel, SSL/TLS Status, Run AutoSSL."))
    cure = Phrase(
        "Check domains in favidid.ini. If the host blocks requests to itself, no harm is done: "
        "the admin page then tests each gate from your browser."
    )
    return (warning if site_is_up else failure)("https", message, cure)


class SignInCheck:
    def __init__(self, planet: Planet, changing: Changing) -> None:
        self._planet, self._changing, self._origin = planet, changing, planet.settings.domains[0]
        self._key = SigningKey.generate()
        self._did = Did(bytes(self._key.verify_key))
        self.zone_offset: int | None = None  # of the time zone in which the Planet stamps its codes

    def findings(self, site_is_up: bool) -> Iterator[Finding]:
        challenge = self._post(AUTH_PATH)
        if site_is_up and challenge.status in _FIREWALL and "F-Reason" not in challenge.headers:
            raise NoAnswer(OSError(f"HTTP {challenge.status}"))  # it lets browsers in, and not this machine
        if challenge.headers.get("F-Reason") == Reason.HTTPS_REQUIRED.value:
            cure = Phrase("Change Cloudflare's SSL mode from Flexible to Full, or name the proxy in trusted_proxies.")
            yield failure("https", Phrase("Requests reach the Planet as plain HTTP."), cure)
            return
        yield ok("https", Phrase("%(site)s answers.", site=self._origin))
        yield _clock(challenge)
        offers = [each for each in parse_challenges(challenge.headers.get("WWW-Authenticate", "")) if each.supported]
        if not offers:
            yield _sign_in_failure(AUTH_PATH, challenge)
            return
        with self._as_member():
            yield from self._sign_in(offers[0].nonce)

    def _sign_in(self, nonce: str) -> Iterator[Finding]:
        def sign(data: bytes) -> bytes:
            return self._key.sign(data).signature

        jti = os.urandom(16).hex()
        proof = make_proof(self._did, sign, host=self._origin.host, nonce=nonce, now=time.time(), jti=jti)
        reply = self._post(AUTH_PATH, Authorization=f"{SCHEME} {proof}")
        if reply.status == 401 and "F-Reason" not in reply.headers:
            cure = Phrase("Extract the zip again. If that does not help, add CGIPassAuth On to Favicond_/.htaccess.")
            yield failure("authorization", Phrase("The web server drops the Authorization header."), cure)
            return
        if reply.status in (200, 401):
            yield ok("authorization", Phrase("The Authorization header arrives."))
        if not (code := re.search(rf"{CODE}=([\w.]+)", " ".join(reply.headers.get_all("Set-Cookie", [])))):
            yield _sign_in_failure(AUTH_PATH, reply)
            return
        me = request_site(self._origin, ME_PATH, {"Cookie": code[0]})
        with suppress(ValueError, KeyError, TypeError):
            self.zone_offset = sessions.zone_offset_of(code[1][:14], read_json(me.body)["expires"])
        if self.zone_offset is None:
            yield _sign_in_failure(ME_PATH, me)
        elif (out := self._post(LOGOUT_PATH, Authorization=f"{CODE} {code[1]}")).status != 204:
            yield _sign_in_failure(LOGOUT_PATH, out)
        elif (after := request_site(self._origin, ME_PATH, {"Cookie": code[0]})).status != 401:
            yield _sign_in_failure(ME_PATH, after)
        else:
            yield ok("sign-in", Phrase("A member can sign in and out."))

    def _post(self, path: str, **headers: str) -> Reply:
        sent = {"F-FaviDiD": str(self._did), "F-Session": "brief", "F-Join": "no", **headers}
        return request_site(self._origin, path, sent, "POST")

    @contextmanager
    def _as_member(self) -> Iterator[None]:
        with self._changing() as change:
            member = members.add_key(change, members.create(change, "FaviDiD's doctor"), str(self._did))
        try:
            yield
        finally:
            with self._planet.change(time.time(), "") as change:
                members.remove(change, member)
                log.forget(change.tx, member.id, member.keys)


def _clock(reply: Reply) -> Finding:
    with suppress(TypeError, ValueError, OverflowError):
        if (drift := abs(parsedate_to_datetime(reply.headers.get("Date", "")).timestamp() - time.time())) > _DRIFT:
            message = Phrase(
                "This machine's clock and the web server's differ by %(seconds)s seconds.", seconds=round(drift)
            )
            return failure("clock", message, Phrase("Ask the host to set the server's clock."))
    return ok("clock", Phrase("The time here is %(time)s.", time=time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime())))


def _sign_in_failure(path: str, reply: Reply) -> Finding:
    reason = reply.headers.get("F-Reason", "")[:50]
    if reason:
        cure = Phrase("The site may use another home. Check domains in favidid.ini, and restart the app.")
    elif reply.status in _FIREWALL:
        cure = Phrase("Set Favicond_/favidid to permissions 755. For CGI and ModSecurity, see /Favicond_/help.html.")
    elif reply.status >= 500:
        cure = Phrase("Open /Favicond_/favidid/account, and read that page and the error log.")
    elif 300 <= reply.status < 400:
        cure = Phrase("In favidid.ini, put the domain that the site redirects to first.")
    else:
        cure = Phrase("Extract the zip again. For Setup Python App and leftover folders, see /Favicond_/help.html.")
    status = f"{reply.status} {reason}".strip()
    message = Phrase("Signing in fails: %(url)s answers HTTP %(status)s.", url=path, status=status)
    return failure("sign-in", message, cure)
