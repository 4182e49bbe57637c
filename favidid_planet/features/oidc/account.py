"""A member ends an app's access."""

from __future__ import annotations

from ...web.pages import account
from ...web.pages.access import form_route
from ...web.pages.visit import Visit
from ...web.response import Response
from ...web.route import Who
from . import access, apps, queries


def end_access(visit: Visit) -> Response:
    with visit.change() as change:
        app = apps.find(change.tx, visit.value("app"))
        if held := queries.grants_of(change.tx, visit.member.id, app.id):
            access.end(change, held)
            change.log("app-access-ended", visit.member.id, app.name)
    return visit.done("app-access-ended")


ROUTES = {"account/apps/end": form_route(Who.MEMBERS, "account", account.show, end_access, fresh=False)}
