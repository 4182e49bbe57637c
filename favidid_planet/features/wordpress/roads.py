"""Asking WordPress for a closed post by each road. The plugin makes that post for the test, and lists the roads.

Each road is taken first as a member, which shows that it leads to the post and gives a page cache the chance to store
it, and then as a stranger. The plugin knows the test by its session file, so the two share no secret.
"""

from __future__ import annotations

import re
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from favidid_core.http_client import Reply
from favidid_core.json_reader import read_object_or_empty
from favidid_core.text import one_line
from favidid_core.wire import CODE

from ...accounts import session_files
from ...accounts.markers import SESSIONS
from ...accounts.planet import Planet
from ...accounts.sessions import MAX_ZONE_OFFSET, new_code
from ...accounts.tokens import new_id
from ...hosting.findings import Finding, failure, ok, warning
from ...hosting.folders import below, cannot_write
from ...hosting.probes import url_of
from ...hosting.site_client import NoAnswer, request_site
from ...phrase import Phrase
from ...store.members import Member
from ...web.addresses import local_path
from .sites import Site

CHECK = "wordpress"
_LIFE = 600  # seconds for which the test's session lasts
_MAX_ROADS = 60
_NOTICE = b"favidid-notice"


class Road(NamedTuple):
    url: str
    word: str  # an answer with this has given the post away
    body: str = ""  # for XML-RPC


class RoadTest:
    def __init__(self, planet: Planet, site: Site) -> None:
        self.planet, self.site, self.origin, self.id = planet, site, planet.settings.domains[0], new_id()
        self.code = new_code(self.id, time.time() + 2 * MAX_ZONE_OFFSET)  # WordPress may be behind a gate as well

    def run(self) -> list[Finding]:
        try:
            self._sign_in()
            return list(self._judge(self._tell_plugin("start")))
        finally:
            with suppress(NoAnswer):
                self._tell_plugin("end")
            with self.planet.change(time.time(), "") as change:
                change.touched.add(self.id)

    def _sign_in(self) -> None:
        """Give the code a session file, in a group of its own, so that no real member sees the test's post."""
        markers, member = self.planet.markers, Member(self.id, "FaviDiD", "active", (f"check-{self.id}",), ())
        with self.planet.change(time.time(), "") as change:
            markers.add_probe_marker(self.code, markers.areas())
            facts = session_files.describe(member, int(change.now) + _LIFE, probe=True)
            try:
                session_files.update(markers.file_of(SESSIONS, self.code), facts)
            except OSError as error:
                raise cannot_write(markers.folder, error) from error

    def _tell_plugin(self, step: str) -> Reply:
        address = f"{url_of(below(self.site.path, 'index.php'))}?favidid-check={step}"
        return request_site(self.origin, address, {"Cookie": f"{CODE}={self.code}"}, "POST", b"")

    def _judge(self, reply: Reply) -> Iterator[Finding]:
        # Another plugin's warning may come first.
        path, said = self.site.path, read_object_or_empty(reply.body[max(0, reply.body.find(b'{"favidid"')) :])
        try:
            roads = [Road(*map(str, each)) for each in said["roads"][:_MAX_ROADS]]
            closed, is_active, home = list(map(str, said["closed"][:_MAX_ROADS])), said["active"], str(said["home"])
            page = roads[0]
        except (KeyError, TypeError, IndexError):
            problem = Phrase(
                "The plugin at %(path)s does not answer (HTTP %(status)s), so closed pages may be public.",
                path=path,
                status=reply.status,
            )
            yield failure(CHECK, problem, Phrase("Open WordPress's dashboard, and look for a message from FaviDiD."))
            return
        if home.partition("://")[2].partition("/")[0].lower() != self.origin.domain:
            problem = Phrase(
                "WordPress is at %(address)s, but members sign in at %(origin)s, so it does not know them.",
                address=one_line(home)[:200],
                origin=self.origin,
            )
            yield failure(CHECK, problem, Phrase("Put WordPress's domain first under domains in favidid.ini."))
            return
        seen = {road: self._ask(road, self.code) for road in roads} if is_active else {}
        leaks = [road.url for road in roads if _shows(road, self._ask(road))]
        leaks += [url for url in closed if _is_served(self._ask(Road(url, "")))]
        if leaks:
            problem = Phrase("A stranger can read a closed post at: %(addresses)s", addresses=_listed(leaks))
            cure = Phrase("Purge the page cache and the CDN. If that does not help, switch off other plugins in turn.")
            yield failure(CHECK, problem, cure)
        if not is_active:
            problem = Phrase("The plugin at %(path)s is not active, so members cannot read closed pages.", path=path)
            yield warning(CHECK, problem, Phrase("Activate FaviDiD under Plugins in WordPress."))
        elif not _shows(page, seen[page]):
            problem = Phrase(
                "A member could not read a closed post at %(path)s (HTTP %(status)s).",
                path=path,
                status=seen[page].status,
            )
            yield failure(CHECK, problem, Phrase("Save the permalinks in WordPress, and check its security plugins."))
        elif not re.search("private|no-store", seen[page].headers.get("Cache-Control", "")):
            problem = Phrase("Members' pages are not marked private, so a CDN could hand them to strangers.")
            yield failure(CHECK, problem, Phrase("Remove the rule in .htaccess that sets Cache-Control for pages."))
        elif not leaks:
            message = Phrase(
                "In the WordPress at %(path)s, a stranger asked for a closed post in %(count)s ways, and got nothing. "
                "A member got it in %(shown)s of them.",
                path=path,
                count=len(roads),
                shown=sum(_shows(road, answer) for road, answer in seen.items()),
            )
            yield ok(CHECK, message)

    def _ask(self, road: Road, code: str = "") -> Reply:
        """Request a road. Only its path counts: whatever WordPress says, the request goes to our own site."""
        headers = {"Accept": "text/html,*/*", **({"Cookie": f"{CODE}={code}"} if code else {})}
        if road.body:
            headers["Content-Type"] = "text/xml"
        method, body = ("POST", road.body.encode(errors="replace")) if road.body else ("GET", None)
        return request_site(self.origin, _path_of(road.url), headers, method, body)


def _path_of(url: str) -> str:
    return local_path(re.sub(r"^\w+://[^/?]*/?", "/", url)) or "/"


def _shows(road: Road, reply: Reply) -> bool:
    return road.word.encode(errors="replace") in reply.body or road.word in reply.headers.get("Location", "")


def _is_served(reply: Reply) -> bool:
    """Return whether one of the site's own closed posts came in place of the notice, as from an old cache."""
    return reply.status == 200 and _NOTICE not in reply.body


def _listed(urls: list[str]) -> str:
    return " ".join(map(_path_of, urls[:5])) + " …" * (len(urls) > 5)
