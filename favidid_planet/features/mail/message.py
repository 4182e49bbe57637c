"""A letter as a MIME message, in plain text and in simple HTML."""

from __future__ import annotations

import time
from collections.abc import Callable
from email.header import Header
from email.mime.multipart import MIMEMultipart
from email.mime.text import MIMEText
from email.utils import formataddr, formatdate, make_msgid
from html import escape

from favidid_core.text import one_line

from ...phrase import Phrase, translated
from ...settings import Settings
from ...web.pages import language, theme
from .letters import Button, Code, Letter
from .settings import MailSettings

_PAGE = """<!doctype html>
<html lang="{code}">
<head><meta charset="utf-8"><meta name="viewport" content="width=device-width"></head>
<body style="margin:0;padding:24px 12px;background:#f5f6f6;color:#1d2327;font:16px/1.5 system-ui,Arial,sans-serif">
<div style="max-width:440px;margin:0 auto;padding:24px;border-radius:12px;background:#fff;overflow-wrap:anywhere">
<h1 style="margin:0 0 16px;font-size:20px">{site}</h1>
{parts}
</div>
</body>
</html>
"""
_CODE = '<p style="font:bold 32px/1.2 Menlo,Consolas,monospace;letter-spacing:4px">{}</p>'
_QUOTE = '<p style="padding-left:12px;border-left:3px solid #dde1e3">{}</p>'
_BUTTON = """<p><a href="{}" style="display:inline-block;padding:12px 24px;border-radius:8px;
background:{};color:#fff;text-decoration:none">{}</a></p>"""


def sender(settings: Settings) -> str:
    """Return the address that mail comes from. SPF and DKIM pass only for one at the site's own domain."""
    host = settings.domains[0].host.removeprefix("www.")
    return settings.of(MailSettings).mail_from or f"noreply@{'localhost' if ':' in host else host}"


def as_bytes(settings: Settings, letter: Letter, recipient: str, locale: str, reply_to: str | None) -> bytes:
    """Return the message, with LF line endings."""
    code = settings.language if settings.language != "auto" else locale or language.SOURCE
    gettext = language.catalogue(code).gettext
    parts = [_rendered(part, gettext, theme.button_colour(settings)) for part in letter.parts if part is not None]
    text = "\n\n".join([*(plain for plain, _ in parts), f"-- \n{settings.realm}\n"])
    html = _PAGE.format(code=code, site=escape(settings.realm), parts="\n".join(marked for _, marked in parts))
    message = MIMEMultipart("alternative", _subparts=[_body(text, "plain"), _body(html, "html")])
    origin = sender(settings)
    headers = {
        "From": _named(settings.realm, origin),
        "To": recipient,
        "Reply-To": reply_to,
        "Subject": _header(translated(letter.subject, gettext), "Subject"),
        "Date": formatdate(time.time(), usegmt=True),
        "Message-ID": make_msgid(domain=origin.rpartition("@")[2]),
        "Content-Language": code,
        "Auto-Submitted": "auto-generated",  # so that no out-of-office reply comes back
    }
    for name, value in headers.items():
        if value:
            message[name] = value
    return message.as_bytes()


def _rendered(part: Phrase | str | Button | Code, gettext: Callable[[str], str], colour: str) -> tuple[str, str]:
    """Return a part as plain text and as HTML."""
    if isinstance(part, Button):
        label = translated(part.label, gettext)
        return f"{label}:\n{part.url}", _BUTTON.format(escape(part.url), colour, escape(label))
    if isinstance(part, Code):
        return f"    {part.digits}", _CODE.format(part.digits)
    text = one_line(translated(part, gettext))
    return (f"> {text}", _QUOTE.format(escape(text))) if isinstance(part, str) else (text, f"<p>{escape(text)}</p>")


def _body(text: str, subtype: str) -> MIMEText:
    is_plain = text.isascii() and max(map(len, text.splitlines())) < 998  # SMTP's longest line
    return MIMEText(text, subtype, "us-ascii" if is_plain else "utf-8")


def _needs_encoding(text: str) -> bool:
    # A name that looks like an encoded word must be encoded itself, or a reader would decode it to a line break.
    return not text.isascii() or "=?" in text


def _header(text: str, name: str) -> str:
    text = one_line(text)
    return Header(text, "utf-8", header_name=name).encode() if _needs_encoding(text) else text


def _named(name: str, address: str) -> str:
    return f"{_header(name, 'From')} <{address}>" if _needs_encoding(name) else formataddr((name, address))
