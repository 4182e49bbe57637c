"""WordPress keeps its pages in a database, so a gate on a folder may close less than its owner thinks."""

from __future__ import annotations

import itertools
import os
import posixpath
import re
from collections.abc import Iterator
from contextlib import suppress
from urllib.parse import urlencode

from favidid_core.json_reader import read_json

from ..phrase import Phrase
from .faults import Fault
from .folders import Docroot, below, covers, parents
from .gates import Gate, Gates
from .probes import url_of
from .site_client import NoAnswer, request_site

OWN_FOLDERS = ("wp-admin", "wp-content", "wp-includes")
_MAX_FOLDERS = 2000
_LOADER = re.compile(rb"""['"]([^'"\n]{0,500})wp-blog-header\.php['"]""")


def warnings(gates: Gates, gate: Gate, *, can_request: bool) -> Iterator[Fault]:
    """Yield a warning for each WordPress whose pages stay public despite this gate."""
    docroot, listed = gates.docroot, [*gates.listed(), gate]
    for path in dict.fromkeys([*parents(gate.path), *likely_folders(docroot)]):
        index = below(path, "index.php")
        if any(each.closes(index) for each in listed) or (folder := loaded_from(docroot, index)) is None:
            continue
        if covers(docroot.file(gate.path), folder):
            yield Fault(
                Phrase("%(file)s still shows the WordPress in %(path)s to everyone.", file=index, path=gate.path),
                Phrase("To close it, protect %(path)s, which holds %(file)s.", path=path, file=index),
            )
        elif path in parents(gate.path) and (fault := _same_name_page(gates, gate, path, can_request=can_request)):
            yield fault


def likely_folders(docroot: Docroot) -> Iterator[str]:
    """Yield the folders in which to look for a WordPress, the nearest to the top first."""
    return itertools.islice(docroot.walk("/", skip=OWN_FOLDERS), _MAX_FOLDERS)


def loaded_from(docroot: Docroot, index: str) -> str | None:
    """Return the folder of the WordPress that this file starts, if it starts one."""
    file = docroot.file(index)
    with suppress(OSError, ValueError):
        if os.path.isfile(file):
            with open(file, "rb") as opened:
                found = _LOADER.findall(opened.read(65536))
            if found:  # an earlier one is likely to be commented out
                named = os.fsdecode(found[-1])
                # After __DIR__ or DOCUMENT_ROOT, a relative path starts with a slash too.
                beside, from_top = (
                    os.path.join(base, named.lstrip("/")) for base in (os.path.dirname(file), docroot.root)
                )
                places = (each for each in (beside, from_top, named) if os.path.isfile(each + "wp-blog-header.php"))
                return os.path.realpath(next(places, beside))
    return None


def _same_name_page(gates: Gates, gate: Gate, site: str, *, can_request: bool) -> Fault | None:
    """Warn if the WordPress at `site` has, or may have, a page with the same name as the folder."""
    name, has_page = posixpath.basename(gate.path), None
    if below(site, gate.path.removeprefix(site).lstrip("/").partition("/")[0]).endswith(OWN_FOLDERS):
        return None
    if can_request:
        with suppress(NoAnswer, ValueError):
            lists = [_find(gates, site, kind, name) for kind in ("pages", "posts")]
            has_page = any(lists) if all(isinstance(each, list) for each in lists) else None
    if has_page is False:
        return None
    cause = (
        Phrase("The WordPress page “%(name)s” is still public, through search, feeds and /wp-json.", name=name)
        if has_page
        else Phrase("If WordPress has a page “%(name)s”, that is still public, through search and /wp-json.", name=name)
    )
    cure = Phrase(
        "A gate closes only the files in its folder. To close one page, see the WordPress tab. "
        "To close all of WordPress, protect %(path)s.",
        path=site,
    )
    return Fault(cause, cure)


def _find(gates: Gates, site: str, kind: str, slug: str) -> object:
    query = urlencode({"rest_route": f"/wp/v2/{kind}", "slug": slug, "_fields": "id"}, errors="replace")
    return read_json(request_site(gates.origin, f"{url_of(below(site, ''))}?{query}").body)
