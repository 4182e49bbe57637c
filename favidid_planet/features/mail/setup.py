"""The choice of how to send mail, on the setup page and the Settings page."""

from __future__ import annotations

import re
from urllib.parse import quote

from favidid_core.text import one_line

from ...errors import InputError, SettingsError
from ...phrase import Phrase
from ...settings import Settings, read_value
from ...web.request import Request
from .settings import NO_LIMIT, SENDMAIL, MailSettings, SmtpUrl
from .transport import sendmail_program

EDITABLE = MailSettings._fields

_TYPED = ("mail", "mail_host", "mail_user", "mail_from", "mail_limit")
_PROBLEMS = {
    "mail": Phrase("Give the outgoing server like mail.example.org, and a user name with its password, or neither."),
    "mail_from": Phrase("Give the sender's address like name@example.org, or leave it empty."),
    "mail_limit": Phrase("Give the number of mails an hour, or 0 for no limit."),
    "mail_sign_in": Phrase("Choose one of the options."),
}


def variables(request: Request, settings: Settings | None) -> dict[str, object]:
    """Return what the form shows: what was typed, or else the settings. Never the password."""
    has_sendmail, typed = bool(sendmail_program()), {name: one_line(request.form_field(name)) for name in _TYPED}
    if not typed["mail"]:
        typed = (
            _shown(settings.of(MailSettings)) if settings else {**typed, "mail": SENDMAIL if has_sendmail else "off"}
        )
    policy = settings.of(MailSettings).mail_sign_in if settings else ""
    return {**typed, "mail_policy": policy, "has_sendmail": has_sendmail or typed["mail"] == SENDMAIL}


def _shown(options: MailSettings) -> dict[str, str]:
    url = options.mail if isinstance(options.mail, SmtpUrl) else None
    return {
        "mail": "smtp" if url else str(options.mail or "off"),
        "mail_host": repr(url).partition("://")[2] if url else "",
        "mail_user": url.user if url else "",
        "mail_from": options.mail_from,
        "mail_limit": str(options.mail_limit % NO_LIMIT),
    }


def chosen(request: Request, settings: Settings | None) -> dict[str, str]:
    """Return the settings that the form has, or raise InputError."""
    values = {name: one_line(request.form_field(name)) for name in EDITABLE if request.has_field(name)}
    if values.get("mail") == "smtp":
        user = one_line(request.form_field("mail_user"))
        values["mail"] = _smtp_url(request, user, settings.of(MailSettings) if settings else MailSettings())
        if "@" in user and not values.get("mail_from"):
            values["mail_from"] = user
    elif values.get("mail", SENDMAIL) != SENDMAIL:
        values["mail"] = ""
    for name, text in values.items():
        try:
            if text:
                read_value(name, text, name)
        except SettingsError as error:
            raise InputError(_PROBLEMS[name]) from error
    return values


def _smtp_url(request: Request, user: str, options: MailSettings) -> str:
    if not (host := one_line(request.form_field("mail_host"))):
        raise InputError(Phrase("Fill in the mail server, or choose another way to send e-mail."))
    password = request.form_field("mail_password")
    starts_with_tls = not (re.search(r":(?!465$)[0-9]+$", host) or host == "localhost")
    if isinstance(old := options.mail, SmtpUrl) and host == _shown(options)["mail_host"]:
        starts_with_tls, password = old.starts_with_tls, password or (old.password if user == old.user else "")
    login = ":".join(quote(each, safe="", errors="replace") for each in (user, password))
    return f"{'smtps' if starts_with_tls else 'smtp'}://{f'{login}@' if user else ''}{host}"
