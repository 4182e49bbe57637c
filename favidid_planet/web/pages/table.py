"""Every route of the login's pages, with who may use it."""

from __future__ import annotations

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
    LOGIN_PATH: Route(READ, Who.ANYONE, login.show),
    SETUP_PATH: Route((*READ, *POST), Who.ANYONE, setup.recover_owner),
    theme.LOGO_PATH: Route(READ, Who.ANYONE, theme.logo, plain_http=True),
    BASE + "theme.css": Route(READ, Who.ANYONE, theme.stylesheet, plain_http=True),
    **{f"{PREFIX}static/{path.name}": _static(path) for path in assets.files()},
}


def _page(who: Who, page: str, show: PageView, forms: dict[str, PageView] | None = None, **options: Any) -> None:
    """Add a page, and its forms with the options of `form_route`."""
    ROUTES[BASE + page] = page_route(who, page, show)
    for name, submit in (forms or {}).items():
        ROUTES[f"{BASE}{page}/{name}"] = form_route(who, page, show, submit, **options)


_page(
    Who.MEMBERS,
    "account",
    account.show,
    {
        "add-key": account.add_key,
        "add-device": account.add_device,
        "remove-key": account.remove_key,
        "leave": account.leave,
    },
)
_page(
    Who.MEMBERS,
    "account",
    account.show,
    {
        "rename": account.rename,
        "rename-key": account.rename_key,
        "end-session": account.end_session,
        "end-other-sessions": account.end_other_sessions,
    },
    fresh=False,
)
_page(Who.MEMBERS, "account/welcome", account.welcome)
_page(Who.MEMBERS, "account/device", account.device_state)
_page(Who.OWNERS, "admin", admin_members.show_all)
_page(
    Who.OWNERS,
    "admin/member",
    admin_members.show_one,
    {
        "approve": admin_members.approve,
        "block": admin_members.block,
        "unblock": admin_members.unblock,
        "remove": admin_members.remove,
        "rename": admin_members.rename,
        "groups": admin_members.set_groups,
        "remove-key": admin_members.remove_key,
        "end-sessions": admin_members.end_sessions,
        "link": admin_members.new_link,
    },
)
_page(
    Who.OWNERS,
    "admin/invites",
    admin_activity.show_invites,
    {"make": admin_activity.make_invite, "revoke": admin_activity.revoke_invite},
)
_page(Who.OWNERS, "admin/sessions", admin_activity.show_sessions, {"end": admin_activity.end_session})
_page(Who.OWNERS, "admin/log", admin_activity.show_log)
_page(Who.OWNERS, "admin/site", admin_site.show, {"enrolment": admin_site.set_enrolment})
_page(
    Who.OWNERS,
    "admin/site",
    admin_site.show,
    {"export": admin_site.export_members, "backup": admin_site.download_backup},
    reads_only=True,
)
_page(Who.OWNERS, "admin/site", admin_site.show, {"import": admin_site.import_members}, max_body=admin_site.MAX_UPLOAD)
_page(
    Who.OWNERS,
    "admin/folders",
    admin_hosting.show_folders,
    {
        "protect": admin_hosting.protect,
        "public": admin_hosting.leave_public,
        "repair": admin_hosting.repair,
        "answers": admin_hosting.take_results,
        "unprotect": admin_hosting.unprotect,
    },
)
_page(Who.OWNERS, "admin/doctor", admin_hosting.show_doctor, {"run": admin_hosting.run_doctor}, reads_only=True)
