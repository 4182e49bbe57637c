"""Handing a message to the host's sendmail program, or to an SMTP server."""

from __future__ import annotations

import base64
import os
import re
import shutil
import signal
import smtplib
import ssl
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from typing import Protocol

from favidid_core import FaviDiDError
from favidid_core.origin import is_loopback
from favidid_core.text import one_line

from ...settings import Settings
from .settings import MailSettings, SmtpUrl

TIMEOUT = 20  # seconds for each answer, and three times that for the one that accepts a mail
_PLACES = ("/usr/sbin", "/usr/lib", "/usr/bin")
_BAD_RECIPIENT = (65, 67, 68)  # of sysexits.h: EX_DATAERR, EX_NOUSER and EX_NOHOST


class NotSent(FaviDiDError):
    """A mail was not accepted. The message is the server's own answer, where it gave one.

    `scope` is "server" if no mail would fare better, "mail" if this one may later, and "never" if it will not.
    """

    def __init__(self, answer: object, scope: str = "server", *, may_have_left: bool = False) -> None:
        # A server may quote the message, and the answer is stored.
        super().__init__(re.sub(r"[0-9A-Za-z]{40,}|\b[0-9]{8}\b", "...", one_line(str(answer)))[:500])
        self.scope, self.may_have_left = scope, may_have_left


class Transport(Protocol):
    answer: str  # the last one, or the program's path

    def send(self, sender: str, recipient: str, message: bytes) -> None: ...
    def check(self, sender: str) -> None: ...


def sendmail_program() -> str | None:
    folders = [folder for folder in os.get_exec_path() if os.path.isabs(folder)]
    return shutil.which("sendmail", path=os.pathsep.join([*folders, *_PLACES]))


@contextmanager
def connect(settings: Settings) -> Iterator[Transport]:
    """Yield the site's transport, ready for mail, or raise NotSent."""
    url = settings.of(MailSettings).mail
    if not isinstance(url, SmtpUrl):
        yield _Sendmail()
        return
    with closing(_Smtp(url)) as server:
        server.open(settings.domains[0].host)
        yield server


class _Sendmail:
    def __init__(self) -> None:
        if not (program := sendmail_program()):
            raise NotSent("This host has no sendmail program. Set mail to an smtps:// URL.")
        self._program = self.answer = program

    def check(self, sender: str) -> None:
        """sendmail cannot be asked without sending."""

    def send(self, sender: str, recipient: str, message: bytes) -> None:
        try:
            status, said = self._run([self._program, "-i", "-f", sender, "--", recipient], message)
        except subprocess.TimeoutExpired:
            raise NotSent(f"{self._program} did not finish in time.", may_have_left=True) from None
        except OSError as error:
            raise NotSent(f"Cannot run {self._program}: {error.strerror}.") from error
        self.answer = f"{self._program} ended with status {status}. {one_line(said)}".strip()
        if status:
            raise NotSent(self.answer, "never" if status in _BAD_RECIPIENT else "mail", may_have_left=status < 0)

    @staticmethod
    def _run(command: list[str], message: bytes) -> tuple[int, str]:
        # To a file, since a sendmail that delivers in the background would keep a pipe open.
        with tempfile.TemporaryFile() as output:
            options = {"stdin": subprocess.PIPE, "stdout": output, "stderr": output, "start_new_session": True}
            with subprocess.Popen(command, **options) as process:  # type: ignore[call-overload]
                try:
                    process.communicate(message, 3 * TIMEOUT)
                except subprocess.TimeoutExpired:
                    os.killpg(process.pid, signal.SIGKILL)
                    raise
            output.seek(0)
            return process.returncode, output.read(2000).decode(errors="replace")


class _Smtp:
    def __init__(self, url: SmtpUrl) -> None:
        self._url, self.answer = url, ""
        self._server: smtplib.SMTP | None = None

    def open(self, own_name: str) -> None:
        url, is_local = self._url, is_loopback(self._url.host)
        # On this machine nobody can listen in, and the certificate names the host, not localhost.
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT) if is_local else ssl.create_default_context()
        if is_local:
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        with self._failing():
            if url.starts_with_tls:
                self._server = smtplib.SMTP_SSL(url.host, url.port, own_name, timeout=TIMEOUT, context=context)
            else:
                self._server = smtplib.SMTP(url.host, url.port, own_name, timeout=TIMEOUT)
                self._server.ehlo_or_helo_if_needed()
                if self._server.has_extn("starttls"):
                    self._server.starttls(context=context)
                elif not is_local:
                    raise NotSent(f"{url} offers no TLS, so nothing is sent to it. Try smtps://.")
            self._server.ehlo_or_helo_if_needed()
            if (url.user + url.password).isascii():
                if url.user:
                    self._server.login(url.user, url.password)
            else:  # which smtplib cannot encode
                login = base64.b64encode(f"\0{url.user}\0{url.password}".encode()).decode()
                self._expect(self._server.docmd("AUTH", f"PLAIN {login}"))

    def check(self, sender: str) -> None:
        """Ask whether the server takes mail from this sender, and send none."""
        assert self._server
        with self._failing():
            self._wait_for(TIMEOUT)
            self._server.rset()
            self._expect(self._server.mail(sender))

    def send(self, sender: str, recipient: str, message: bytes) -> None:
        assert self._server
        self.check(sender)
        with self._failing():
            self._expect(self._server.rcpt(recipient), is_about_mail=True)
        with self._failing(may_have_left=True):
            self._wait_for(3 * TIMEOUT)
            try:
                reply = self._server.data(message.replace(b"\n", b"\r\n"))
            except smtplib.SMTPDataError as error:
                reply = error.smtp_code, error.smtp_error  # type: ignore[assignment]
            self._expect(reply, is_about_mail=True)

    def close(self) -> None:
        if self._server:
            with suppress(OSError), closing(self._server):
                self._wait_for(2)
                self._server.quit()

    def _wait_for(self, seconds: float) -> None:
        if self._server and self._server.sock:
            self._server.sock.settimeout(seconds)

    def _expect(self, reply: tuple[int, bytes], *, is_about_mail: bool = False) -> None:
        code = reply[0]
        self.answer = _as_text(*reply)
        if not 200 <= code < 300:
            if not is_about_mail or code in (421, 530):  # the connection has ended, or we must log in
                raise NotSent(self.answer)
            # 5.7 is the server's policy, such as a quota or a rule on relaying, which may change.
            raise NotSent(self.answer, "never" if code >= 500 and not reply[1].startswith(b"5.7.") else "mail")

    @contextmanager
    def _failing(self, *, may_have_left: bool = False) -> Iterator[None]:
        try:
            yield
        except smtplib.SMTPResponseException as error:
            raise NotSent(_as_text(error.smtp_code, error.smtp_error), may_have_left=may_have_left) from error
        except (OSError, ValueError) as error:
            raise NotSent(f"{self._url}: {error}", may_have_left=may_have_left) from error


def _as_text(code: int, text: bytes | str) -> str:
    return one_line(f"{code} {text.decode(errors='replace') if isinstance(text, bytes) else text}")[:500]
