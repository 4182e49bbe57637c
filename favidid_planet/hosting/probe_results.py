"""Sending the probes that test a gate, and turning their results into a fault."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import unquote

from favidid_core.origin import Origin
from favidid_core.wire import CODE, GATE_HEADER, GATE_PATH

from . import faults, probes, rules, site_rules
from .faults import Fault
from .folders import SCRATCH, Docroot
from .gates import Gates, Probe
from .site_client import redirects_to, request_site

if TYPE_CHECKING:
    from http.client import HTTPMessage


class ProbeResult(NamedTuple):
    """What came back for one probe."""

    status: int
    from_gate: bool = False  # our gate refused it
    wants_password: bool = False
    has_content: bool = False  # the probe's own content came back
    is_cacheable: bool = False  # it tells shared caches to keep it
    redirects_to: str | None = None  # the other domain that it redirects to, or "" if that is not known
    is_private: bool = False  # only the doctor uses this, so a browser does not report it

    @classmethod
    def from_browser(cls, text: str) -> list[ProbeResult]:
        """Parse what trial.js sends: for each probe the status, and a letter for each field that is true."""
        words = re.findall(r"\b([0-9]{3})([gpcsm]*)\b", text)
        return [
            cls(int(status), "g" in flags, "p" in flags, "c" in flags, "s" in flags, "" if "m" in flags else None)
            for status, flags in words
        ]


def send(origin: Origin, probe: Probe) -> ProbeResult:
    """Make a probe's request from this machine. Raises NoAnswer."""
    reply = request_site(origin, probe.url, {"Cookie": f"{CODE}={probe.code}"} if probe.code else {})
    # On LiteSpeed a gate refuses with a redirect.
    target = re.fullmatch(rf"(?:https?://[^/]+)?({GATE_PATH}\?[!-~]*)", reply.headers.get("Location", ""))
    if target and not redirects_to(origin, reply):
        reply = request_site(origin, target[1])
    status, headers, body = reply
    wants_password = headers.get("WWW-Authenticate", "").lower().startswith(("basic", "digest"))
    is_private = bool(re.search("private|no-store", ",".join(headers.get_all("Cache-Control", []))))
    other = redirects_to(origin, reply)
    flags = (GATE_HEADER in headers, wants_password, probes.CONTENT in body, _is_cacheable(headers))
    return ProbeResult(status, *flags, other.domain if other else None, is_private)


def _is_cacheable(headers: HTTPMessage) -> bool:
    """Return whether these headers let a shared cache keep the response. trial.js has the same test."""
    for name in ("Cache-Control", *rules.CDN_HEADERS):
        value = ",".join(headers.get_all(name, [])).lower()
        lasts = re.search(r"(^|max-age=)0*[1-9]", value) and not re.search("private|no-store|no-cache", value)
        if lasts or re.search("public|s-maxage=0*[1-9]", value):
            return True
    return False


def first_fault(gates: Gates, planned: Sequence[Probe], results: Sequence[ProbeResult]) -> Fault | None:
    """Return the first fault that the results show. Every probe must have a result."""
    pairs = [(probe, results[index]) for index, probe in enumerate(planned)]
    for probe, each in pairs:
        if fault := _fault(gates.origin, probe, each) or _cache_fault(gates.docroot, probe, each):
            return fault
    served = [each for probe, each in pairs if probe.expects == probes.GETS_FILE]
    if served and not any(each.has_content and each.status == 200 for each in served):
        return faults.OWN_RULE if served[0].status in (401, 403) else faults.INTERCEPTED
    return None


def _cache_fault(docroot: Docroot, probe: Probe, result: ProbeResult) -> Fault | None:
    """Return a fault if a line of the owner's makes the file cacheable. The doctor warns of the host's headers."""
    if probe.expects == probes.PASSED or not (result.has_content and result.is_cacheable):
        return None
    folder, name = os.path.split(unquote(probe.url, errors="surrogateescape"))
    line = site_rules.caching_line(docroot, folder)
    return faults.cached(line, os.path.splitext(name)[1]) if line else None


def _fault(origin: Origin, probe: Probe, result: ProbeResult) -> Fault | None:
    status, expects = result.status, probe.expects
    is_served = 200 <= status < 300
    if expects == probes.ANYTHING:
        return None
    if expects == probes.SAME_DOMAIN:
        is_www_variant = result.redirects_to and site_rules.is_www_variant(origin.domain, result.redirects_to)
        return faults.redirected(result.redirects_to or "") if is_www_variant else None
    if expects == probes.NOT_CACHED:
        return faults.proxy_bypass(os.path.splitext(probe.url)[1]) if is_served else None
    if expects == probes.NO_BYPASS:
        return faults.url_bypass(probe.url.partition(SCRATCH)[0]) if result.has_content else None
    if expects == probes.STILL_PUBLIC:
        return faults.not_public(unquote(probe.url)) if result.from_gate else None
    if status > 500 or status == 429:
        return faults.BUSY
    if expects in (probes.REFUSED, probes.NOT_SERVED):
        # A subfolder may be broken, or have a password. Then nobody can read it either.
        is_redirect = expects == probes.NOT_SERVED and 300 <= status < 400
        is_refused = result.from_gate or status in (401, 403, 500) or is_redirect
        return None if is_refused else faults.not_refused(unquote(probe.url.partition(SCRATCH)[0]), status)
    if result.redirects_to is not None:
        return faults.redirected(result.redirects_to)
    if result.wants_password:
        return None if expects == probes.EXPIRED else faults.PASSWORD
    if status == 500 and expects != probes.GETS_FILE:
        return faults.FORBIDDEN
    if expects == probes.SCRIPT_LOADS:
        return None if status == 200 else faults.NO_SCRIPTS
    if expects in (probes.PASSED, probes.GETS_FILE):
        return faults.NO_MARKERS if result.from_gate else None
    if expects == probes.EXPIRED:
        return None if status in (401, 403) else faults.NO_EXPIRY
    if result.from_gate and status == 401:
        return None
    return faults.IGNORED if is_served else faults.NOT_FOUND if status == 404 else faults.NO_SIGN_IN
