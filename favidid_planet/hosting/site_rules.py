"""Finding the site's own rules that break sign-in or undo a gate, so that a message can name the line."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

from favidid_core.origin import Origin
from favidid_core.text import one_line
from favidid_core.wire import LOGIN_PATH, PREFIX

from ..errors import InputError
from ..phrase import Phrase
from . import faults
from .faults import Fault
from .folders import SCRATCH, Docroot, below, parents
from .site_client import redirects_to, request_site

# An Options line with no + or - replaces all the options that the host has set.
_NO_CGI = r"options\s+(.*-execcgi|(?!.*\b(execcgi|all)\b)[a-z])"


def sign_in_fault(origin: Origin, docroot: Docroot) -> Fault | None:
    """Return why members could not get to a protected page, if a rule of the site is the cause. Raises NoAnswer."""
    page = request_site(origin, LOGIN_PATH, {"Accept": "text/html", "Cache-Control": "max-age=0"})  # from Python
    if other := redirects_to(origin, page) or _redirects_files(origin, ""):
        return faults.redirected(other.domain)
    if page.status in (403, 500) and (line := _find_line(docroot, PREFIX, _NO_CGI)):
        return Fault(
            Phrase("%(line)s switches off CGI, so nobody can sign in.", line=line),
            Phrase("Delete that line, or add this one below it: Options +ExecCGI"),
        )
    if page.status == 200 and any(map(_stops_scripts, page.headers.get_all("Content-Security-Policy", []))):
        line = _find_line(docroot, PREFIX, r"header\s.*content-security-policy\s")
        source = line or Phrase("The host or a CDN")
        cause = Phrase("%(line)s sets a Content-Security-Policy that stops the sign-in page from working.", line=source)
        return Fault(cause, Phrase("Leave /Favicond_/ out of that rule."))
    return None


def canonical_origin(origin: Origin, address: str = "") -> Origin | None:
    """Return the other domain that the site redirects its visitors to, if any. Raises NoAnswer."""
    if other := _redirects_files(origin, address):
        return other
    # WordPress redirects its own pages, and not the files beside them. A home page may also lead to another site.
    other = redirects_to(origin, request_site(origin, "/", address=address))
    return other if other and is_www_variant(origin.domain, other.domain) else None


def _redirects_files(origin: Origin, address: str) -> Origin | None:
    """Return the other domain that the site redirects even plain files to, if any."""
    reply = request_site(origin, path := f"/{SCRATCH}redirect.html", address=address)
    return redirects_to(origin, reply) if reply.headers.get("Location", "").endswith(path) else None


def is_www_variant(domain: str, other: str) -> bool:
    """Return whether two domains are the same, apart from a leading www."""
    return domain.removeprefix("www.") == other.removeprefix("www.")


def caching_line(docroot: Docroot, folder: str) -> Phrase | None:
    """Return the nearest line that may tell caches to keep the files of a folder."""
    header = r"header\s.*(cache-control|surrogate-control|x-accel-expires)\W+(?!private|no-store|no-cache)\w"
    return _find_line(docroot, folder, header) or _find_line(docroot, folder, r"expires(default|bytype)\s")


def _find_line(docroot: Docroot, folder: str, pattern: str) -> Phrase | None:
    """Describe the last line that matches, in the nearest .htaccess that has one."""
    for path in (folder, *parents(folder)):
        for line in reversed(list(_own_lines(docroot, path))):
            if re.match(pattern, line.lower()):
                return Phrase("The line “%(line)s” in %(file)s", line=line[:150], file=below(path, ".htaccess"))
    return None


def _own_lines(docroot: Docroot, path: str) -> Iterator[str]:
    with suppress(InputError):
        text = (docroot.split(path)[0] or b"").decode("utf-8-sig", "replace")
        yield from (one_line(line[:1000]).strip() for line in text.splitlines() if "F-Policy" not in line)


def _stops_scripts(policies: str) -> bool:
    """Return whether a Content-Security-Policy blocks a page's scripts, or their requests to the Planet."""
    for policy in policies.lower().split(","):
        rules = {words[0]: words[1:] for words in map(str.split, reversed(policy.split(";"))) if words}
        needed = (rules.get(name, rules.get("default-src", ["*"])) for name in ("script-src", "connect-src"))
        if "sandbox" in rules or not all(map(_allows_own_site, needed)):
            return True
    return False


def _allows_own_site(sources: Iterable[str]) -> bool:
    """Return whether these sources allow the site itself. One that names a host is assumed to."""
    kinds = {"host" if "." in source or "localhost" in source else source for source in sources}
    return "'strict-dynamic'" not in kinds and not kinds.isdisjoint({"'self'", "*", "https:", "host"})
