"""The setup page's choice of how to send mail."""

from __future__ import annotations

import re
from urllib.parse import quote

from favidid_core.text import one_line

from ...accounts.new_home import setting_line
from ...errors import InputError
from ...phrase import Phrase
from ...web.request import Request
from .settings import SENDMAIL
from .transport import sendmail_program

_TYPED = ("mail", "mail_host", "mail_user", "mail_from")


def variables(request: Request) -> dict[str, object]:
    typed = {name: one_line(request.form_field(name)) for name in _TYPED}
    has_sendmail = bool(sendmail_program())
    return {**typed, "has_sendmail": has_sendmail, "mail": typed["mail"] or (SENDMAIL if has_sendmail else "off")}


def settings_text(request: Request) -> str:
    """Return the lines for favidid.ini, or raise InputError or SettingsError."""
    mail, host, user, sender = (one_line(request.form_field(name)) for name in _TYPED)
    if mail == "smtp":
        if not host:
            raise InputError(Phrase("Fill in the mail server, or choose another way to send e-mail."))
        login = ":".join(quote(each, safe="", errors="replace") for each in (user, request.form_field("mail_password")))
        scheme = "smtp" if re.search(r":(?!465$)[0-9]+$", host) or host == "localhost" else "smtps"
        mail, sender = f"{scheme}://{f'{login}@' if user else ''}{host}", sender or (user if "@" in user else "")
    elif mail != SENDMAIL:
        return "# mail = sendmail\n"
    return setting_line("mail", mail, "Mail server") + setting_line("mail_from", sender, "Sender")
