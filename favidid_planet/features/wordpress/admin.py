"""The admin page's tab: each WordPress of the site, and the file for other PHP pages."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

from ...errors import InputError
from ...hosting.findings import Finding
from ...hosting.gates import Gates, find_gate
from ...hosting.probes import url_of
from ...hosting.protection import protect_from_server
from ...hosting.site_client import NoAnswer
from ...web.pages.access import form_route, page_route
from ...web.pages.visit import Visit
from ...web.response import Response
from ...web.route import Who
from . import doctor, installing, installs, plugin_files, sites
from .installs import Installs


class Row(NamedTuple):
    path: str
    state: str  # found, installed, deleted (in WordPress, so that only the guard is left) or gone
    problem: InputError | None = None
    admin: str = ""
    members_folder: str = ""
    has_gate: bool = False


def show(visit: Visit, findings: list[Finding] | None = None) -> Response:
    planet, failures = visit.planet, {}
    try:
        installed = installs.load(planet.home)
        if installed.uses_php:
            with visit.change() as change:
                failures = installing.keep_in_step(planet, change)
        rows = _rows(Gates(planet, visit.change), installed, failures)
    except InputError as error:
        return visit.show("wordpress_admin.html", unusable=error)
    line = installing.include_line(planet) if installed.own_pages else ""
    return visit.show("wordpress_admin.html", sites=rows, include_line=line, findings=findings)


def _rows(gates: Gates, installed: Installs, failures: dict[str, InputError]) -> list[Row]:
    rows, listed, known = [], gates.listed(), set()
    for path in installed.wordpress:
        try:
            site = sites.at(gates.docroot, path)
        except InputError as error:
            rows.append(Row(path, "gone", error))
            continue
        known.add(site.content)
        state = "installed" if (site.plugin / plugin_files.MAIN).is_file() else "deleted"
        has_gate = bool(find_gate(listed, site.members_folder))
        rows.append(Row(path, state, failures.get(path), url_of(site.admin), site.members_folder, has_gate))
    return rows + [Row(site.path, "found") for site in sites.find_all(gates.docroot) if site.content not in known]


def install(visit: Visit) -> Response:
    with visit.change() as change:
        site = installing.install(visit.planet, change, visit.request.form_field("path"))
    # The tab then offers the Folders tab's own button, which can test from the browser, and names a failure's cause.
    with suppress(InputError, NoAnswer):
        if gate := installing.gate_for_files(gates := Gates(visit.planet, visit.change), site):
            protect_from_server(gates, gate, visit.member.id)
    return visit.done("plugin-installed")


def uninstall(visit: Visit) -> Response:
    with visit.change() as change:
        installing.uninstall(visit.planet, change, visit.request.form_field("path"))
    return visit.done("plugin-removed")


def check(visit: Visit) -> Response:
    visit.log_reading("doctor-run")
    return show(visit, list(doctor.findings(visit.planet)))


def set_own_pages(visit: Visit) -> Response:
    with visit.change() as change:
        installing.set_own_pages(visit.planet, change, is_on=not visit.value("off"))
    return visit.done("saved")


_TAB = "admin/wordpress"
ROUTES = {
    _TAB: page_route(Who.OWNERS, _TAB, show),
    f"{_TAB}/install": form_route(Who.OWNERS, _TAB, show, install),
    f"{_TAB}/uninstall": form_route(Who.OWNERS, _TAB, show, uninstall),
    f"{_TAB}/check": form_route(Who.OWNERS, _TAB, show, check),
    f"{_TAB}/php": form_route(Who.OWNERS, _TAB, show, set_own_pages),
}
