"""The admin page: who may join, member lists, and the backup."""

from __future__ import annotations

import base64
import io
import time
from collections import Counter

from ...accounts import backup, enrolment, importing, member_list
from ...errors import InputError, SettingsError, StoreError
from ...phrase import Phrase
from ...store.members import everyone
from ..response import Response
from .visit import Visit

MAX_UPLOAD = member_list.MAX_BYTES
_ENCODINGS = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk")


def show(visit: Visit) -> Response:
    policy, fixed = visit.planet.home.enrolment(), enrolment.is_fixed()
    return visit.show("admin_site.html", enrolment=policy, fixed=fixed, encodings=_ENCODINGS, max_upload=MAX_UPLOAD)


def set_enrolment(visit: Visit) -> Response:
    with visit.change() as change:
        enrolment.choose(change, visit.planet.home, visit.value("enrolment"))
    return visit.done("saved")


def import_members(visit: Visit) -> Response:
    planet, chosen = visit.planet, visit.value("encoding")
    encoding, send = chosen if chosen in _ENCODINGS else None, bool(visit.value("send"))
    try:
        rows, notes = member_list.read(visit.request.upload("file"), encoding, importing.most_rows(planet))
        outcomes = importing.import_rows(planet, visit.change, rows, send=send)
    except InputError as error:
        raise InputError(Phrase("Nothing was imported: %(cause)s", cause=error)) from error
    links = [(each.member.name, each.link) for each in outcomes if each.link and not each.is_mailed]
    table = member_list.as_csv("name,link", ((name, link.url) for name, link in links))
    return visit.show(
        "admin_imported.html",
        counts=Counter(each.result for each in outcomes),
        notes=[*notes, *(note for each in outcomes for note in each.notes)],
        links=links,
        mailed=sum(each.is_mailed for each in outcomes),
        links_file="data:text/csv;base64," + base64.b64encode(table).decode(),
    )


def export_members(visit: Visit) -> Response:
    visit.log_reading("members-exported")
    members = visit.planet.database.query(everyone)
    return _download(visit, "members-%Y-%m-%d.csv", "text/csv; charset=utf-8", member_list.write(members))


def download_backup(visit: Visit) -> Response:
    visit.log_reading("backup-downloaded")
    try:
        backup.write_to(visit.planet, file := io.BytesIO(), visit.request.now)
    except SettingsError as error:
        raise StoreError(str(error)) from error
    return _download(visit, "planet-%Y-%m-%d.backup", "application/octet-stream", file.getvalue())


def _download(visit: Visit, name: str, kind: str, body: bytes) -> Response:
    disposition = f'attachment; filename="{time.strftime(name, time.gmtime(visit.request.now))}"'
    return Response(200, (("Content-Type", kind), ("Content-Disposition", disposition)), body)
