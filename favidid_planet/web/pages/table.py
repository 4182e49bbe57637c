"""Every route of the pages.

`guarded` asks for a member, and under admin for an owner. A form needs its CSRF token, and a fresh proof unless it
says `fresh=False` here.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any

from favidid_core.wire import LOGIN_PATH, PREFIX, SETUP_PATH

from ... import assets
from ..route import POST, READ, Route
from . import account, admin_activity, admin_hosting, admin_members, admin_site, login, looks, setup
from .access import View, guarded
from .rendering import BASE


def _static(path: Path) -> Route:
    return Route(READ, lambda planet, request, notify: looks.send(path, request), plain_http=True)


ROUTES = {
    LOGIN_PATH: Route(READ, login.show),
    SETUP_PATH: Route((*READ, *POST), setup.again),
    looks.LOGO_PATH: Route(READ, looks.logo, plain_http=True),
    BASE + "theme.css": Route(READ, looks.theme, plain_http=True),
    **{f"{PREFIX}static/{path.name}": _static(path) for path in assets.files()},
}


def _page(page: str, show: View, forms: dict[str, View] | None = None, **options: Any) -> None:
    ROUTES[BASE + page] = guarded(page, show)
    for name, change in (forms or {}).items():
        ROUTES[f"{BASE}{page}/{name}"] = guarded(page, show, change, **options)


_page(
    "account",
    account.show,
    {
        "add-key": account.add_key,
        "add-dfos": account.add_dfos,
        "add-wallet": account.add_wallet,
        "add-device": account.add_device,
        "remove-key": account.remove_key,
        "leave": account.leave,
    },
)
_page(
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
_page("account/welcome", account.welcome)
_page("account/device", account.device_state)
_page("admin", admin_members.show_all)
_page(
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
    "admin/invites",
    admin_activity.show_invites,
    {"make": admin_activity.make_invite, "revoke": admin_activity.revoke_invite},
)
_page("admin/sessions", admin_activity.show_sessions, {"end": admin_activity.end_session})
_page("admin/log", admin_activity.show_log)
_page("admin/site", admin_site.show, {"enrolment": admin_site.set_enrolment})
_page(
    "admin/site",
    admin_site.show,
    {"export": admin_site.export_members, "backup": admin_site.download_backup},
    reads_only=True,
)
_page("admin/site", admin_site.show, {"import": admin_site.import_members}, max_body=admin_site.MAX_UPLOAD)
_page(
    "admin/folders",
    admin_hosting.show_folders,
    {
        "protect": admin_hosting.protect,
        "public": admin_hosting.leave_public,
        "repair": admin_hosting.repair,
        "answers": admin_hosting.take_answers,
        "unprotect": admin_hosting.unprotect,
    },
)
_page("admin/doctor", admin_hosting.show_doctor, {"run": admin_hosting.run_doctor}, reads_only=True)
