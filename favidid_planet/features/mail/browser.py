"""The cookie that ties a code to the browser that asked for it."""

from __future__ import annotations

import os
import re

from favidid_core.wire import PREFIX

from ...web.request import Request
from ...web.response import Header, set_cookie
from .codes import Asker
from .outbox import DAY

_COOKIE = "favidid-mail"


def secret_of(request: Request) -> str:
    """Return the browser's secret, or a new one. It keeps the one it has, so that an earlier code goes on working."""
    secret = request.cookie(_COOKIE)
    return secret if re.fullmatch("[0-9a-f]{64}", secret) else os.urandom(32).hex()


def asker(request: Request, **details: str) -> tuple[Asker, Header]:
    """Return who is asking, and the header that sets their cookie."""
    secret = secret_of(request)
    cookie = set_cookie(request, _COOKIE, secret, DAY, path=f"{request.mount}{PREFIX}favidid/")
    return Asker(secret, request.address, request.locale, {"mount": request.mount, **details}), cookie
