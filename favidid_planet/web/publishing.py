"""Keeps the generated files in step: the sign-in page, the logo, the styles and the features' public documents.

Each request and each command compares a digest of all that they are made from with the folder's stamp. So a file that
was edited by hand counts too, and a write that failed is tried again.
"""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from typing import Any

from ..accounts.markers import LIST_FILE
from ..accounts.planet import Planet
from ..errors import SettingsError, StoreError
from ..features import FEATURES
from ..home import BUNDLE_FILE, TEMPLATES, file_version
from ..hosting import generated
from ..store import meta
from ..store.database import Tx
from ..store.old_passwords import any_live

Report = Callable[[object], None]

_NO_SETTINGS = ("FAVIDID_HOME", "FAVIDID_NOW")


def refresh(planet: Planet, report: Report, *, docroot: str = "", is_command: bool = False) -> None:
    """Write the files anew if they are out of date. After a failure they are not used, and Python answers instead.

    `docroot` is the web server's own. If the settings name another, no command could keep its files in step.
    """
    folder, served = generated.folder_of(planet.home), generated.folder_in(docroot)
    with suppress(OSError):
        if served and not (folder and os.path.samefile(served.path, folder.path)):
            served.withdraw()
    if not folder:
        return
    planet.reload_settings()
    # The web server may set variables that a command lacks, so those alone are no reason for a command to write.
    words = slice(1 if is_command else 2)
    with suppress(StoreError, SettingsError):  # whatever needs the database or the settings reports that
        if folder.stamp().split()[words] == planet.database.query(_stamp, planet)[words]:
            return
        try:
            folder.withdraw()
        except OSError as error:
            report(f"The sign-in page in {folder.path} is out of date, and cannot be replaced: {error.strerror}.")
            return
        if not _is_the_zips_code(planet):
            return
        with suppress(OSError):  # the doctor reports that
            folder.write({"test": b"."})  # on a full disk, do not render for nothing at each request
            _write(planet, folder, report)


def _is_the_zips_code(planet: Planet) -> bool:
    """Return False for another installation, or a process from before an upgrade: its pages name other scripts."""
    from .. import assets

    file = planet.home.file(f"../lib/{assets.FOLDER.relative_to(assets.PACKAGE.parent)}/{assets.VERSION_FILE}")
    with suppress(OSError), open(file, "rb") as version:
        return version.read().strip() == assets.version().encode()
    return False


def _write(planet: Planet, folder: generated.Folder, report: Report) -> None:
    from .pages import static_copies  # here, since few requests write

    with closing((fresh := Planet(planet.home.path)).database), fresh.database.write() as tx:
        stamp = " ".join(_stamp(tx, fresh))  # first, so that an edit during the work leaves it out of date
        if folder.stamp() == stamp:
            return  # another process was first
        folder.withdraw()
        if not fresh.settings.fastcgi:
            folder.delete(generated.FASTCGI)
        files = static_copies.theme_files(fresh, report)
        folder.write(files)  # before the pages, which link to the copies that exist
        folder.write(others := static_copies.answers(fresh, report, _features_with_documents(tx)))
        folder.keep_only({**files, **others})
        folder.write({generated.STAMP: stamp.encode()})


def _stamp(tx: Tx, planet: Planet) -> list[str]:
    home, now = planet.home, time.time()
    paths = [home.file(name) for name in (LIST_FILE, f"../{BUNDLE_FILE}", planet.settings.logo) if name]
    files = [(path, file_version(path)) for path in (*paths, *_own_templates(home.file(TEMPLATES)))]
    rows = any_live(tx, now), [hook.version(tx, now) for hook in _features_with_documents(tx)]
    variables = [each for each in os.environ.items() if each[0].startswith("FAVIDID_") and each[0] not in _NO_SETTINGS]
    return [generated.digest(home.settings_version, files, rows), generated.digest(sorted(variables))]


def _own_templates(top: str) -> Iterator[str]:
    for folder, subfolders, names in os.walk(top):
        subfolders.sort()
        yield from (folder, *(os.path.join(folder, name) for name in sorted(names)))


def _features_with_documents(tx: Tx) -> list[Any]:
    offering = (feature for feature in FEATURES if "documents" in feature.hooks.split())
    return [each.hook("documents") for each in offering if any(meta.has_rows(tx, table) for table in each.tables)]
