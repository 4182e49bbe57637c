"""Downloading a backup, and restoring one on the Settings page or the setup page."""

from __future__ import annotations

import io
from typing import IO, Any

from ...accounts import invites, members
from ...accounts.backup import writing
from ...accounts.backup.restoring import Restored
from ...accounts.planet import Planet
from ...errors import InputError, SettingsError, StoreError
from ...hosting import restoring
from ...phrase import Phrase
from ...store import backup_file
from ...store.members import active_in, everyone
from ...store.sessions import signed_in_by_id
from ..request import Request
from ..response import Response
from . import downloads
from .rendering import render
from .visit import Visit


def export_members(visit: Visit) -> Response:
    return downloads.export(visit, visit.planet.database.query(everyone))


def download_backup(visit: Visit) -> Response:
    visit.log_reading("backup-downloaded")
    try:
        writing.write(visit.planet, file := io.BytesIO(), visit.request.now)
    except (SettingsError, OSError) as error:
        raise StoreError(str(error)) from error
    writing.note_made(visit.planet, visit.request.now)
    return downloads.download(visit, "planet-%Y-%m-%d.backup", "application/octet-stream", file.getvalue())


def over_live_site(visit: Visit) -> Response:
    planet, request, name = visit.planet, visit.request, visit.value("copy")
    file = planet.home.file(name) if name in dict(backup_file.in_home(planet.home)) else uploaded(request)
    with visit.change():
        pass  # an owner who was put out while the file arrived gets no further
    restored = restore(planet.home.path, file, request, whole=True, changing=visit.change)
    planet.reload_settings()
    return show_restored(planet, request, restored, link=_way_back_in(visit))


def uploaded(request: Request) -> IO[bytes]:
    if (file := request.uploaded_file("backup")) is None:
        raise InputError(Phrase("Choose the backup's file."))
    return file


def restore(home: str, file: str | IO[bytes], request: Request, **options: Any) -> Restored:
    """Restore for someone who has shown that they run the site, and so may read why it failed."""
    try:
        return restoring.restore(home, file, Phrase("This file"), now=request.now, source=request.address, **options)
    except (SettingsError, StoreError, OSError) as error:
        raise InputError(Phrase("The backup could not be restored. %(cause)s", cause=error)) from error


def show_restored(planet: Planet, request: Request, restored: Restored, link: str = "") -> Response:
    return render(planet, request, "restored.html", restored=restored, link=link)


def _way_back_in(visit: Visit) -> str:
    """Return a link for an owner who is not one in the backup, or whose key is not in it."""
    planet, me = visit.planet, visit.member
    with planet.change(visit.request.now, visit.request.address) as change:
        own = next((each for each in active_in(change.tx, members.OWNER) if each.id == me.id), None)
        if own and (me.did in own.keys or signed_in_by_id(change.tx, me.session_id, change.now)):
            return ""
        options: dict[str, Any] = {"member": own} if own else {"name": me.name, "groups": [members.OWNER]}
        return invites.create(change._replace(mount=visit.request.mount), planet.settings, lifetime=3600, **options).url
