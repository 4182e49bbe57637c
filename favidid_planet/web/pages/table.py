"""Every route of the login's pages, with who may use it."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from favidid_core.wire import LOGIN_PATH, PREFIX, SETUP_PATH

from ... import assets
from ..route import POST, READ, Route, Who
from . import account, admin_activity, admin_hosting, admin_members, admin_site, login, setup, theme
from .access import PageView, form_route, page_route
from .rendering import BASE


def _static(path: Path) -> Route:
    return Route(READ, Who.ANYONE, lambda planet, request: theme.send(path, request), plain_http=True)


ROUTES = {
    LOGIN_PATH: Route(READ, Who.ANYONE, login.show, is_page=True),
    SETUP_PATH: Route((*READ, *POST), Who.ANYONE, setup.recover_owner, is_page=True),
    theme.LOGO_PATH: Route(READ, Who.ANYONE, theme.logo, plain_http=True),
    BASE + "theme.css": Route(READ, Who.ANYONE, theme.stylesheet, plain_http=True),
    **{f"{PREFIX}static/{path.name}": _static(path) for path in assets.files()},
}


def find(path: str) -> Route | None:
    is_mangled_link = path.startswith(LOGIN_PATH) and login.fragment_in(path)
    return ROUTES.get(LOGIN_PATH if is_mangled_link or path == LOGIN_PATH + "/" else path)


def _page(who: Who, page: str, show: PageView) -> Callable[..., None]:
    """Add a page, and return the function that adds one of its forms, with the options of `form_route`."""

    def add_form(name: str, submit: PageView, **options: Any) -> None:
        ROUTES[f"{BASE}{page}/{name}"] = form_route(who, page, show, submit, **options)

    ROUTES[BASE + page] = page_route(who, page, show)
    return add_form


_form = _page(Who.MEMBERS, "account", account.show)
_form("add-key", account.add_key)
_form("add-device", account.add_device)
_form("remove-key", account.remove_key)
_form("leave", account.leave)
_form("rename", account.rename, fresh=False)
_form("rename-key", account.rename_key, fresh=False)
_form("end-session", account.end_session, fresh=False)
_form("end-other-sessions", account.end_other_sessions, fresh=False)

_page(Who.MEMBERS, "account/welcome", account.welcome)
_page(Who.MEMBERS, "account/device", account.device_state)
_page(Who.OWNERS, "admin", admin_members.show_all)

_form = _page(Who.OWNERS, "admin/member", admin_members.show_one)
_form("approve", admin_members.approve)
_form("block", admin_members.block)
_form("unblock", admin_members.unblock)
_form("remove", admin_members.remove)
_form("rename", admin_members.rename)
_form("email", admin_members.set_email)
_form("groups", admin_members.set_groups)
_form("remove-key", admin_members.remove_key)
_form("end-sessions", admin_members.end_sessions)
_form("link", admin_members.new_link)
_form("send-link", admin_members.send_link)

_form = _page(Who.OWNERS, "admin/invites", admin_activity.show_invites)
_form("make", admin_activity.make_invite)
_form("revoke", admin_activity.revoke_invite)

_form = _page(Who.OWNERS, "admin/sessions", admin_activity.show_sessions)
_form("end", admin_activity.end_session)

_page(Who.OWNERS, "admin/log", admin_activity.show_log)

_form = _page(Who.OWNERS, "admin/site", admin_site.show)
_form("enrolment", admin_site.set_enrolment)
_form("export", admin_site.export_members, reads_only=True)
_form("backup", admin_site.download_backup, reads_only=True)
_form("import", admin_site.import_members, max_body=admin_site.MAX_UPLOAD)

_form = _page(Who.OWNERS, "admin/folders", admin_hosting.show_folders)
_form("protect", admin_hosting.protect)
_form("public", admin_hosting.leave_public)
_form("repair", admin_hosting.repair)
_form("answers", admin_hosting.take_results)
_form("unprotect", admin_hosting.unprotect)

_form = _page(Who.OWNERS, "admin/doctor", admin_hosting.show_doctor)
_form("run", admin_hosting.run_doctor, reads_only=True)
