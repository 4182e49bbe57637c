"""The setting `mail`, and those whose names start with mail_."""

import re
from typing import Annotated, NamedTuple, Optional, Union
from urllib.parse import unquote

from favidid_core.origin import BadAddress, Origin, is_loopback

from ...setting_types import NO, Setting, choice

SENDMAIL = "sendmail"
NO_LIMIT = 1_000_000  # mails an hour
_FORMS = "off, sendmail, or a URL like smtps://USER:PASSWORD@mail.example.org"


class SmtpUrl(NamedTuple):
    starts_with_tls: bool  # smtps. Otherwise it is STARTTLS
    host: str
    port: int
    user: str
    password: str

    def __repr__(self) -> str:
        """Return the URL without its login, for messages."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'smtps' if self.starts_with_tls else 'smtp'}://{host}:{self.port}"


def _transport(value: str) -> Union[str, SmtpUrl, None]:
    """Raise ValueError with none of the value in it: a mistyped password can end up in any part."""
    if value.lower() in (*NO, "none", SENDMAIL):
        return SENDMAIL if value.lower() == SENDMAIL else None
    # At the last @, since a user's name is often an address, and a password may hold any of @ / ? # :
    parts = re.fullmatch(r"(?i)smtp(s?)://(?:(.*)@)?(\[[0-9a-f:.]+\]|[\w.-]+)(?::([0-9]{1,5}))?/?", value)
    if not parts or not 0 < int(parts[4] or 1) < 65536:
        raise ValueError(f"Write {_FORMS}")
    try:
        host = Origin.parse(parts[3]).host
        user, password = (unquote(part, errors="strict") for part in (parts[2] or "").partition(":")[::2])
    except (BadAddress, UnicodeError):
        raise ValueError(f"Write {_FORMS}, and a % in the password as %25") from None
    if bool(user) != bool(password) or not (user + password).isprintable():
        raise ValueError("Give a user and a password, or neither, and write a % in them as %25")
    usual_port = 465 if parts[1] else 25 if is_loopback(host) else 587
    return SmtpUrl(bool(parts[1]), host, int(parts[4] or usual_port), user, password)


def _sender(value: str) -> str:
    from ...email_address import clean_email  # here, since most sites leave this unset

    return clean_email(value)


def _hourly_limit(value: str) -> int:
    if not re.fullmatch(r"[0-9]{1,6}", value):
        raise ValueError("Give the number of mails an hour, or 0 for no limit")
    return int(value) or NO_LIMIT


class MailSettings(NamedTuple):
    mail: Annotated[Optional[Union[str, SmtpUrl]], Setting(_transport, is_secret=True)] = None
    mail_from: Annotated[str, Setting(_sender)] = ""
    mail_limit: Annotated[int, Setting(_hourly_limit)] = 80
    mail_sign_in: Annotated[str, Setting(choice("members", "everyone", "off"))] = "members"


SETTINGS = MailSettings
