"""Finding WordPress in the site's folder."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ...hosting.folders import Docroot, below, covers, normalize_path
from ...hosting.wordpress import likely_folders, loaded_from
from ...phrase import Phrase


class Site(NamedTuple):
    path: str  # of its home page
    folder: str  # the URL path of its own files, which may be another
    content: Path  # wp-content

    @property
    def plugin(self) -> Path:
        return self.content / "plugins/favidid"

    @property
    def guard(self) -> Path:
        """The plugin's second copy, which keeps closed posts closed while the first is deactivated or gone."""
        return self.content / "mu-plugins/favidid-guard"

    @property
    def guard_loader(self) -> Path:
        return self.guard.with_suffix(".php")

    @property
    def members_folder(self) -> str:
        return below(self.folder, "wp-content/uploads/members-only")

    @property
    def admin(self) -> str:
        return below(self.folder, "wp-admin/")


def at(docroot: Docroot, text: str) -> Site:
    """Return the WordPress at this address on the site, or raise InputError."""
    try:
        path = normalize_path(text)
    except InputError:
        path = ""
    folder = path and loaded_from(docroot, below(path, "index.php"))
    if not (folder and os.path.isfile(f"{folder}/wp-blog-header.php") and covers(docroot.root, folder)):
        problem = Phrase(
            "There is no WordPress at %(path)s. Give its address on this site, like / or /blog.", path=repr(text[:100])
        )
        raise InputError(problem)
    if not os.path.isdir(f"{folder}/wp-content/plugins"):
        problem = Phrase(
            "The WordPress at %(path)s has no folder wp-content/plugins. One that has moved it is not supported.",
            path=path,
        )
        raise InputError(problem)
    return Site(path, folder.removeprefix(docroot.root) or "/", Path(folder, "wp-content").resolve())


def find_all(docroot: Docroot) -> list[Site]:
    """Return each WordPress once, under the address that is nearest to the top."""
    found: dict[Path, Site] = {}
    for path in likely_folders(docroot):
        with suppress(InputError):
            site = at(docroot, path)
            found.setdefault(site.content, site)
    return list(found.values())
