"""Probes: the requests that test a gate, and the files that they ask for. The server or a browser sends them."""

from __future__ import annotations

import itertools
import os
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from urllib.parse import quote

from favidid_core.wire import PREFIX

from ..accounts.planet import Change
from ..accounts.sessions import MAX_ZONE_OFFSET, new_code
from ..errors import InputError
from ..home import chown_to_parent
from . import blocks, rules
from .folders import SCRATCH, below, cannot_write, parents
from .gates import Gate, Gates, Probe, find_gate

CONTENT = b"FaviDiD is trying a gate. This file can be deleted."

_SUFFIX = re.compile(r"(?a)(?<=.)\.\w{1,10}\Z")
_MAX_KINDS = 20  # file suffixes in one folder
_MAX_SUBFOLDERS = 40
_MAX_FILES = 80  # in all the subfolders
_PROGRAMS = (".cgi", ".fcgi", ".pl", ".py")  # the web server would try to run the probe

# What a probe expects. The values are stored in gates.json.
SENT_TO_SIGN_IN = "sent-to-sign-in"
PASSED = "passed"  # the gate lets a member by, whatever comes back
GETS_FILE = "served"  # of these, at least one must bring the probe's own content
ANYTHING = "anything"  # any result, but none that a shared cache may keep
SAME_DOMAIN = "stays"  # an app does not send the member to the same domain with or without www.
EXPIRED = "ended"  # an expired code is refused
REFUSED = "refused"
NOT_SERVED = "not-served"  # a redirect will do
NOT_CACHED = "not-cached"  # a stranger does not get the file that a member has just fetched
NO_BYPASS = "not-tricked"  # another spelling of the address does not bring the file
SCRIPT_LOADS = "public"  # a stranger can load the sign-in page's script
STILL_PUBLIC = "left-open"  # the gate does not refuse what it should leave public


def file_path(path: str, token: str, suffix: str = ".html") -> str:
    """Return the URL path of a probe's file in a folder."""
    return below(path, SCRATCH + token + suffix)


def url_of(path: str) -> str:
    return quote(os.fsencode(path))


def create_file(gates: Gates, path: str, data: bytes | None) -> None:
    """Create a file that Apache can read, or with None a folder."""
    file = gates.docroot.file(path)
    try:
        if data is None:
            os.mkdir(file)
        else:
            with open(file, "xb") as opened:
                opened.write(data)
        os.chmod(file, 0o755 if data is None else 0o644)
        chown_to_parent(file)
    except OSError as error:
        raise cannot_write(os.path.dirname(file), error) from error


def remove(gates: Gates, top: str, token: str) -> None:
    """Delete the files that `create` put in and below a folder."""
    with suppress(InputError):
        for path in gates.docroot.walk(top):
            for name in gates.docroot.list_names(path):
                if name.startswith(f"{SCRATCH}{token}."):
                    with suppress(OSError):
                        os.unlink(gates.docroot.file(below(path, name)))


def probe_code(gates: Gates, probe_id: str, expires: float, zone_offset: int = 0, but: Gate | None = None) -> str:
    """Return a temporary session code that passes every gate, except `but`."""
    code = new_code(probe_id, expires, zone_offset)
    gates.markers.add_probe_marker(code, set(gates.markers.areas()) - gates.areas_of([but] if but else []))
    return code


def prepare(gates: Gates, change: Change, gate: Gate, token: str, probe_id: str, *, thorough: bool) -> list[Probe]:
    """Put files in the gate's folder, and return the probes for them. A scratch folder needs only the first few."""
    create_file(gates, page := file_path(gate.path, token), CONTENT)
    far = MAX_ZONE_OFFSET + 7200  # right in any time zone that Apache may be in
    member = probe_code(gates, probe_id, change.now + far)
    # This one passes the other gates. So a gate above cannot refuse it on behalf of one that is ignored.
    outsider = probe_code(gates, probe_id, change.now + far, but=gate)
    planned = [Probe(SENT_TO_SIGN_IN, url_of(page), code) for code in ("", outsider)]
    planned.append(Probe(GETS_FILE if thorough else PASSED, url_of(page), member))
    if not thorough:
        return planned
    planned.append(Probe(EXPIRED, url_of(page), probe_code(gates, probe_id, change.now - far)))
    for path, kinds in _kinds_by_folder(gates, gate).items():
        if path != gate.path:
            with suppress(InputError):  # in a folder that cannot be written, a 404 shows as well that it is open
                create_file(gates, file_path(path, token), CONTENT)
            planned.append(Probe(REFUSED, url_of(file_path(path, token)), outsider))
        planned += [Probe(NOT_SERVED, url_of(each)) for each in dict.fromkeys((path, below(path, "")))]
        # Some hosts have nginx or a CDN serve certain kinds past Apache. A member asks first, to fill any cache.
        for suffix in kinds:
            with suppress(*() if path == gate.path else (InputError,)):
                if suffix != ".html":
                    create_file(gates, file_path(path, token, suffix), CONTENT)
                url = url_of(file_path(path, token, suffix))
                planned += [Probe(GETS_FILE if path == gate.path else ANYTHING, url, member), Probe(NOT_CACHED, url)]
    planned += [Probe(NO_BYPASS, url) for url in _bypass_urls(gate, url_of(page))]
    others = [each for each in gates.listed() if each.path != gate.path]
    for path in gate.public:
        if os.path.exists(gates.docroot.file(path)) and not any(each.closes(path) for each in others):
            planned.append(Probe(STILL_PUBLIC, url_of(path)))
    was_public = old.public if (old := find_gate(gates.listed(), gate.path)) else ()
    planned += [Probe(NOT_SERVED, url_of(path)) for path in was_public if gate.closes(path)]
    planned.append(Probe(SAME_DOMAIN, url_of(below(gate.path, "")), member))
    return [*planned, Probe(SCRIPT_LOADS, PREFIX + "static/login.js")]


def _kinds_by_folder(gates: Gates, gate: Gate) -> dict[str, list[str]]:
    """Return the gate's folder and the subfolders with rules of their own, each with the suffixes of its files."""
    docroot, kinds = gates.docroot, {gate.path: Counter[str]()}
    by_rules: dict[bytes | None, str] = {}  # of the folders with the same .htaccess, one stands for all
    suspects, ruled_by = set[str](), {gate.path: gate.path}
    for path in filter(gate.closes, docroot.walk(gate.path)):
        if path != gate.path:
            ruled_by[path] = ruled_by[parents(path)[0]]
            with suppress(InputError):  # Apache cannot read such a file either
                if data := docroot.read(path):
                    ruled_by[path] = by_rules.setdefault(data, path)
                    suspects.update([path] if blocks.grant_depth(data) or blocks.has_rewrite_lines(data) else [])
        suffixes = (found[0] for found in map(_SUFFIX.search, docroot.list_names(path)) if found)
        kinds.setdefault(ruled_by[path], Counter()).update(each for each in suffixes if each.lower() not in _PROGRAMS)
    own = [".html", ".jpg", *(suffix for suffix, _ in kinds.pop(gate.path).most_common(_MAX_KINDS))]
    chosen = sorted(by_rules.values(), key=lambda path: path not in suspects)[:_MAX_SUBFOLDERS]
    most = min(_MAX_KINDS, _MAX_FILES // max(len(chosen), 1))
    return {
        gate.path: list(dict.fromkeys(own)),
        **{path: [suffix for suffix, _ in kinds[path].most_common(most)] or [".jpg"] for path in chosen},
    }


def _bypass_urls(gate: Gate, page: str) -> Iterator[str]:
    """Yield other spellings of an address that might bypass a gate. Most start with a path that it leaves open."""
    open_paths = (rules.CERTIFICATES[0], PREFIX + "static", *gate.public[:3])
    for start, dots in itertools.product(open_paths, ("..", "%2e%2e")):
        yield url_of(start) + f"/{dots}" * start.count("/") + page
    yield "/." + page.replace("/", "//")
