"""Parsing a Planet's responses, and turning its refusals into errors."""

from __future__ import annotations

import re
import time
from datetime import timezone
from email.utils import parsedate_to_datetime
from typing import Any

import requests

from favidid_core import FaviDiDError
from favidid_core.challenge import Challenge, parse_challenges
from favidid_core.json_reader import read_object_or_empty
from favidid_core.text import one_line
from favidid_core.wire import CODE, DEFAULT_RETRY, PROTO

from .errors import BadAnswer, NotSupported, RateLimited, SignInRefused, Unavailable

REASONS = {
    "not-a-member": "does not know this key. Ask its owner for an invite link, then run: favidid login <link>",
    "bad-invite": "refused the invite: it is used up, expired, or for another member. Ask its owner for a new link.",
    "pending": "has your request to join. Sign in again once its owner has approved it.",
    "blocked": "has blocked this member. Ask its owner.",
    "ended": "says that this membership has ended. Ask its owner how to renew it.",
    "wrong-domain": "is not set up for that domain. Use its main address, or ask its owner to add it to domains.",
    "clock": "and this computer disagree about the time. Check the clock, and try again.",
    "bad-nonce": "says that its challenge has expired or was used. Try again.",
    "bad-proof": "could not verify the signature. Try again; if it happens again, tell its owner.",
    "bad-did": "cannot use this key's DID. Tell its owner.",
    "https-required": "thinks that this connection is not HTTPS. Its owner should check trusted_proxies.",
    "": "refused without giving a reason. Its web server may be dropping the Authorization header; tell its owner.",
}


def protocol_body(response: requests.Response) -> dict[str, Any]:
    """Return the JSON body of a FaviDiD success or failure, and {} for any other response."""
    kind = response.headers.get("Content-Type", "").partition(";")[0].strip().lower()
    body = read_object_or_empty(response.content) if kind == "application/json" else {}
    return body if body.get("proto") == PROTO else {}


def challenges_of(response: requests.Response) -> list[Challenge]:
    # http.client decodes headers as Latin-1; they are UTF-8.
    header = response.headers.get("WWW-Authenticate", "").encode("latin-1", "replace").decode(errors="replace")
    return parse_challenges(header) if response.status_code == 401 else []


def _parse_date(text: str) -> float | None:
    try:
        date = parsedate_to_datetime(text)
        return date.replace(tzinfo=date.tzinfo or timezone.utc).timestamp()
    except (TypeError, ValueError, OverflowError):
        return None


def planet_time(response: requests.Response) -> float:
    """Return the time in the Date header, or else our own."""
    return _parse_date(response.headers.get("Date", "")) or time.time()


def retry_after(response: requests.Response) -> float:
    text = response.headers.get("Retry-After", "").strip()
    if re.fullmatch(r"[0-9]+", text):
        return min(float(text), 1e9)
    date = _parse_date(text)
    return DEFAULT_RETRY if date is None else max(0, date - planet_time(response))


def planetary_code(response: requests.Response) -> tuple[str, float | None] | None:
    """Return the PlanetaryCode that a response sets, and its lifetime in seconds if that is given."""
    for header in reversed(response.raw.headers.getlist("Set-Cookie")):
        if code := re.match(rf'\s*{CODE}="?([!#-+\--:<-\[\]-~]{{1,4096}})"?\s*(?:;|$)', header):
            if age := re.search(r"(?i);\s*Max-Age=(-?[0-9]{1,12})", header):
                return code[1], int(age[1])
            expires = re.search(r"(?i);\s*Expires=([^;]*)", header)
            date = _parse_date(expires[1]) if expires else None
            return code[1], None if date is None else date - planet_time(response)
    return None


def refusal(domain: str, response: requests.Response, *, proof_sent: bool) -> FaviDiDError:
    """Return the error for a response that is neither a supported challenge nor a success."""
    status, wait, is_protocol = response.status_code, retry_after(response), bool(protocol_body(response))
    reason = one_line(response.headers.get("F-Reason", ""))[:50]
    if status == 429:
        return RateLimited(f"{domain} has had too many attempts from this address. Try again in {wait:.0f} s.", wait)
    if status in (502, 503, 504):
        return Unavailable(f"{domain} is unavailable (HTTP {status}). Try again in {wait:.0f} s.", wait)
    if (proof_sent and is_protocol and status == 401) or reason == "https-required":
        advice = REASONS.get(reason, f"refused the sign-in ({reason}). Ask its owner.")
        return SignInRefused(f"{domain} {advice}", wait, reason or None)
    if others := [challenge.scheme for challenge in challenges_of(response) if not challenge.supported]:
        return NotSupported(
            f"{domain} uses {others[0][:30]}, and this Edge uses FaviDiD0-3. One of them needs an upgrade."
        )
    if response.is_redirect:
        target = one_line(response.headers["Location"])[:200]
        return BadAnswer(f"{domain} redirects the sign-in to {target}, which is not safe to follow. Tell its owner.")
    if is_protocol:
        return BadAnswer(f"{domain} sent a response that breaks the protocol (HTTP {status}). Tell its owner.")
    next_step = (
        "A firewall such as ModSecurity may be in the way; tell its owner"
        if status in (403, 406)
        else "Check the address"
    )
    return NotSupported(f"{domain} does not support FaviDiD (HTTP {status}). {next_step}.")
