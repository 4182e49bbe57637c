"""Every route of the login's pages, with who may use it. Each view is imported only when it is called."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from favidid_core.wire import LOGIN_PATH, PREFIX, SETUP_PATH

from ... import upload_limits
from ..addresses import BASE, fragment_in
from ..route import POST, READ, Route, Who, lazy_view
from . import theme
from .access import form_route, page_route


def _view(name: str) -> Callable[..., Any]:
    return lazy_view(f"pages.{name}")


ROUTES = {
    LOGIN_PATH: Route(READ, Who.ANYONE, _view("login.show"), is_page=True),
    SETUP_PATH: Route((*READ, *POST), Who.ANYONE, _view("setup.after_setup"), upload_limits.BACKUP, is_page=True),
    BASE + "password": Route((*READ, *POST), Who.ANYONE, _view("password.show"), is_page=True),
    BASE + "logo": Route(READ, Who.ANYONE, theme.logo, plain_http=True),
    BASE + "theme.css": Route(READ, Who.ANYONE, theme.stylesheet, plain_http=True),
    PREFIX + "static/": Route(READ, Who.ANYONE, lambda _, request: theme.static_file(request), plain_http=True),
}


def find(path: str) -> Route | None:
    if path.startswith(PREFIX + "static/"):
        return ROUTES[PREFIX + "static/"]
    is_mangled_link = path.startswith(LOGIN_PATH) and fragment_in(path)
    return ROUTES.get(LOGIN_PATH if is_mangled_link or path == LOGIN_PATH + "/" else path)


def _page(who: Who, page: str, show: str) -> Callable[..., None]:
    """Add a page, and return the function that adds one of its forms, with the options of `form_route`."""

    def add_form(name: str, submit: str, **options: Any) -> None:
        ROUTES[f"{BASE}{page}/{name}"] = form_route(who, page, _view(show), _view(submit), **options)

    ROUTES[BASE + page] = page_route(who, page, _view(show))
    return add_form


_form = _page(Who.MEMBERS, "account", "account.show")
_form("add-key", "account.add_key")
_form("add-device", "account.add_device")
_form("remove-key", "account.remove_key")
_form("leave", "account.leave")
_form("rename", "account.rename", fresh=False)
_form("rename-key", "account.rename_key", fresh=False)
_form("end-session", "account.end_session", fresh=False)
_form("end-other-sessions", "account.end_other_sessions", fresh=False)

_page(Who.MEMBERS, "account/welcome", "account.welcome")
_page(Who.MEMBERS, "account/device", "account.device_state")
_page(Who.OWNERS, "admin", "admin_overview.show")

_form = _page(Who.OWNERS, "admin/members", "admin_members.show")
_form("change", "admin_members.change_selected")

_form = _page(Who.OWNERS, "admin/import", "admin_import.show")
_form("preview", "admin_import.upload", max_body=upload_limits.MEMBER_LIST)
_form("confirm", "admin_import.confirm", max_body=2**20)

_form = _page(Who.OWNERS, "admin/groups", "admin_groups.show")
_form("add", "admin_groups.add")
_form("rename", "admin_groups.relabel")
_form("remove", "admin_groups.remove")

_form = _page(Who.OWNERS, "admin/merge", "admin_member.show_merge")
_form("confirm", "admin_member.merge")

_form = _page(Who.OWNERS, "admin/member", "admin_member.show_one")
_form("approve", "admin_member.approve")
_form("block", "admin_member.block")
_form("unblock", "admin_member.unblock")
_form("remove", "admin_member.remove")
_form("rename", "admin_member.rename")
_form("email", "admin_member.set_email")
_form("username", "admin_member.set_username")
_form("ends", "admin_member.set_ends")
_form("groups", "admin_member.set_groups")
_form("remove-key", "admin_member.remove_key")
_form("end-sessions", "admin_member.end_sessions")
_form("link", "admin_member.new_link")
_form("send-link", "admin_member.send_link")

_form = _page(Who.OWNERS, "admin/invites", "admin_activity.show_invites")
_form("make", "admin_activity.make_invite")
_form("revoke", "admin_activity.revoke_invite")

_form = _page(Who.OWNERS, "admin/sessions", "admin_activity.show_sessions")
_form("end", "admin_activity.end_session")

_page(Who.OWNERS, "admin/log", "admin_activity.show_log")

_form = _page(Who.OWNERS, "admin/site", "admin_site.show")
_form("enrolment", "admin_site.set_enrolment")
_form("save", "admin_site.save")
_form("feature", "admin_site.save_feature")
_form("logo", "admin_site.set_logo", max_body=2 * upload_limits.LOGO)
_form("export", "restore.export_members", reads_only=True)
_form("backup", "restore.download_backup", reads_only=True)
_form("restore", "restore.over_live_site", max_body=upload_limits.BACKUP)
_form("import", "admin_import.import_at_once", max_body=upload_limits.MEMBER_LIST)

_form = _page(Who.OWNERS, "admin/folders", "admin_hosting.show_folders")
_form("protect", "admin_hosting.protect")
_form("take-over", "admin_hosting.take_over")
_form("public", "admin_hosting.leave_public")
_form("repair", "admin_hosting.repair")
_form("answers", "admin_hosting.take_results")
_form("unprotect", "admin_hosting.unprotect")

_form = _page(Who.OWNERS, "admin/doctor", "admin_hosting.show_doctor")
_form("run", "admin_hosting.run_doctor", reads_only=True)
