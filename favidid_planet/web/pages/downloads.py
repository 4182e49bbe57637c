"""What the admin page hands out as files: lists of members, and new links."""

from __future__ import annotations

import base64
import time
from collections.abc import Iterable, Sequence

from ...accounts.invites import Link
from ...store.members import Member
from ..response import Response
from .visit import Visit


def download(visit: Visit, name: str, kind: str, body: bytes) -> Response:
    disposition = f'attachment; filename="{time.strftime(name, time.gmtime(visit.request.now))}"'
    return Response(200, (("Content-Type", kind), ("Content-Disposition", disposition)), body)


def export(visit: Visit, members: Iterable[Member]) -> Response:
    from ...accounts.member_list import writing  # here, since the members table has no use for it

    visit.log_reading("members-exported")
    return download(visit, "members-%Y-%m-%d.csv", "text/csv; charset=utf-8", writing.write(members))


def links_to_pass_on(links: Sequence[tuple[Member, Link]]) -> dict[str, object]:
    """Return the variables of links.html. The file is in the page, since the site does not store links."""
    from ...accounts.member_list import writing

    file = "data:text/csv;base64," + base64.b64encode(writing.write_links(links)).decode()
    return {"links": [(member.name, link) for member, link in links], "links_file": file}
