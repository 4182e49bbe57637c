"""What came back for the requests that try a gate, and what that means."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from http.client import HTTPMessage
from typing import NamedTuple
from urllib.parse import unquote

from favidid_core.origin import Origin
from favidid_core.wire import CODE, GATE_HEADER, GATE_PATH

from . import faults, probes, rules, site_rules
from .faults import Fault
from .folders import SCRATCH, Docroot
from .gates import Gates, Question
from .site_client import moved_to, request_site


class Answer(NamedTuple):
    status: int
    from_gate: bool = False
    wants_password: bool = False
    is_probe: bool = False  # the probe's own content came back
    is_shared: bool = False  # it tells shared caches to keep it
    moved_to: str | None = None  # the other domain that it redirects to, or "" if that is not known
    is_private: bool = False  # only the doctor asks, and never through a browser

    @classmethod
    def from_browser(cls, text: str) -> list[Answer]:
        """Read what trial.js sends: for each answer the status, and a letter for each field that holds."""
        words = re.findall(r"\b([0-9]{3})([gpcsm]*)\b", text)
        return [
            cls(int(status), "g" in marks, "p" in marks, "c" in marks, "s" in marks, "" if "m" in marks else None)
            for status, marks in words
        ]


def send(origin: Origin, question: Question) -> Answer:
    """Make a probe's request from this machine. Raises NoAnswer."""
    reply = request_site(origin, question.url, {"Cookie": f"{CODE}={question.code}"} if question.code else {})
    # On LiteSpeed a gate refuses with a redirect.
    target = re.fullmatch(rf"(?:https?://[^/]+)?({GATE_PATH}\?[!-~]*)", reply.headers.get("Location", ""))
    if target and not moved_to(origin, reply):
        reply = request_site(origin, target[1])
    status, headers, body = reply
    wants_password = headers.get("WWW-Authenticate", "").lower().startswith(("basic", "digest"))
    is_private = bool(re.search("private|no-store", ",".join(headers.get_all("Cache-Control", []))))
    other = moved_to(origin, reply)
    marks = (GATE_HEADER in headers, wants_password, probes.CONTENT in body, _is_shared(headers))
    return Answer(status, *marks, other.domain if other else None, is_private)


def _is_shared(headers: HTTPMessage) -> bool:
    """trial.js has the same test."""
    for name in ("Cache-Control", *rules.CDN_HEADERS):
        value = ",".join(headers.get_all(name, [])).lower()
        lasts = re.search(r"(^|max-age=)0*[1-9]", value) and not re.search("private|no-store|no-cache", value)
        if lasts or re.search("public|s-maxage=0*[1-9]", value):
            return True
    return False


def judge(gates: Gates, asked: Sequence[Question], answers: Sequence[Answer]) -> Fault | None:
    """Return the first fault. There must be an answer to every question."""
    pairs = [(question, answers[index]) for index, question in enumerate(asked)]
    for question, each in pairs:
        if fault := _fault(gates.origin, question, each) or _caching(gates.docroot, question, each):
            return fault
    served = [each for question, each in pairs if question.expects == probes.SERVED]
    if served and not any(each.is_probe and each.status == 200 for each in served):
        return faults.OWN_RULE if served[0].status in (401, 403) else faults.SWALLOWED
    return None


def _caching(docroot: Docroot, question: Question, answer: Answer) -> Fault | None:
    """What the host itself sends, no owner can change. The doctor warns of that."""
    if question.expects == probes.PASSED or not (answer.is_probe and answer.is_shared):
        return None
    folder, name = os.path.split(unquote(question.url, errors="surrogateescape"))
    line = site_rules.caching_line(docroot, folder)
    return faults.cached(line, os.path.splitext(name)[1]) if line else None


def _fault(origin: Origin, question: Question, answer: Answer) -> Fault | None:
    status, expects = answer.status, question.expects
    is_served = 200 <= status < 300
    if expects == probes.ANYTHING:
        return None
    if expects == probes.STAYS:
        is_twin = answer.moved_to and site_rules.is_twin(origin.domain, answer.moved_to)
        return faults.redirected(answer.moved_to or "") if is_twin else None
    if expects == probes.NOT_CACHED:
        return faults.bypassed(os.path.splitext(question.url)[1]) if is_served else None
    if expects == probes.NOT_TRICKED:
        return faults.tricked(question.url.partition(SCRATCH)[0]) if answer.is_probe else None
    if expects == probes.LEFT_OPEN:
        return faults.not_public(unquote(question.url)) if answer.from_gate else None
    if status > 500 or status == 429:
        return faults.BUSY
    if expects in (probes.REFUSED, probes.NOT_SERVED):
        # A subfolder may be broken, or have a password. Nobody reads it then.
        is_redirect = expects == probes.NOT_SERVED and 300 <= status < 400
        is_refused = answer.from_gate or status in (401, 403, 500) or is_redirect
        return None if is_refused else faults.not_refused(unquote(question.url.partition(SCRATCH)[0]), status)
    if answer.moved_to is not None:
        return faults.redirected(answer.moved_to)
    if answer.wants_password:
        return None if expects == probes.ENDED else faults.PASSWORD
    if status == 500 and expects != probes.SERVED:
        return faults.FORBIDDEN
    if expects == probes.PUBLIC:
        return None if status == 200 else faults.NO_SCRIPTS
    if expects in (probes.PASSED, probes.SERVED):
        return faults.NO_MARKERS if answer.from_gate else None
    if expects == probes.ENDED:
        return None if status in (401, 403) else faults.NEVER_ENDS
    if answer.from_gate and status == 401:
        return None
    return faults.IGNORED if is_served else faults.NOT_FOUND if status == 404 else faults.NO_SIGN_IN
