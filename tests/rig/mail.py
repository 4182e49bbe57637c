"""A real SMTP server on loopback, and people who read what arrives at it."""

import asyncio
import email.policy
import re
import shutil
import threading
import time
from contextlib import contextmanager

import pytest
from aiosmtpd.controller import Controller

from .pages import BASE, HTML
from .servers import free_port


def until(condition, what="it"):
    for _ in range(3000):
        if result := condition():
            return result
        time.sleep(0.02)
    raise AssertionError(f"Waited a minute for {what}")


class Mail:
    def __init__(self, envelope):
        self.raw, self.sender, (self.to,) = envelope.original_content, envelope.mail_from, envelope.rcpt_tos
        self.message = email.message_from_bytes(self.raw, policy=email.policy.default)
        self.subject = self.message["Subject"]
        self.text, self.html = (self.message.get_body([kind]).get_content() for kind in ("plain", "html"))

    @property
    def code(self):
        (code,) = re.findall(r"\b[0-9]{8}\b", self.text)
        return code

    @property
    def link(self):
        (link,) = re.findall(r"https?://\S+", self.text)
        return link

    @property
    def token(self):
        return self.link.partition("#invite=")[2]


class Mailbox:
    """The server. A test may set `answers` by address or by "MAIL", and have a recipient's mail `stall`."""

    def __init__(self, **options):
        self.port, self.options, self.running = free_port(), options, None
        self.url = f"smtp://127.0.0.1:{self.port}"
        self.mails, self.read, self.answers = [], [], {}
        self.stall, self.is_stalled = lambda mail: False, False

    def start(self):
        self.running = Controller(self, hostname="127.0.0.1", port=self.port, ready_timeout=60, **self.options)
        self.running.start()

    def stop(self):
        self.stall = lambda mail: False
        if self.running:
            self.running.stop()
        self.running = None

    async def handle_MAIL(self, server, session, envelope, address, options):
        envelope.mail_from = address
        return self.answers.get("MAIL", "250 sender ok")

    async def handle_RCPT(self, server, session, envelope, address, options):
        envelope.rcpt_tos.append(address)
        return self.answers.get(address, "250 recipient ok")

    async def handle_DATA(self, server, session, envelope):
        mail = Mail(envelope)
        for _ in range(3000):
            if not self.stall(mail):
                break
            self.is_stalled = True
            await asyncio.sleep(0.02)
        self.mails.append(mail)
        return "250 queued as X1"

    def to(self, address):
        return [mail for mail in self.mails if mail.to == address]

    def next(self, address):
        """Wait for a mail to this address that has not been read."""
        unread = until(lambda: [mail for mail in self.to(address) if mail not in self.read], f"mail to {address}")
        self.read.append(unread[0])
        return unread[0]


@contextmanager
def mail_server(**options):
    server = Mailbox(**options)
    server.start()
    try:
        yield server
    finally:
        server.stop()


def sendmail_in(folder, server):
    """Put msmtp, which is a real sendmail, in a folder under that name. It hands its mail to this server."""
    if not shutil.which("msmtp"):
        pytest.skip("msmtp is not installed")
    folder.mkdir()
    options = f"--file=/dev/null --host=127.0.0.1 --port={server.port}"
    (folder / "sendmail").write_text(f'#!/bin/sh\nexec {shutil.which("msmtp")} {options} "$@"\n')
    (folder / "sendmail").chmod(0o755)
    return folder


def join_senders():
    for thread in threading.enumerate():
        if thread.name == "favidid":
            thread.join(60)


def settle(site):
    """Wait until the outbox is empty, after which a mail that has not come never will."""
    until(lambda: not site.sql("SELECT id FROM outbox WHERE state = 'waiting'"), "an empty outbox")


def add(site, name, *options, email=None):
    """Add a member who has only an address, and return their id."""
    return site.json("members", "add", "--name", name, "--email", email or f"{name.lower()}@example.org", *options)[
        "id"
    ]


class Visitor:
    """A browser with a cookie jar, which asks for codes as the page's script does, or as a plain form."""

    def __init__(self, site, *, plain=False, headers=(), **options):
        self.site, self.options, self.cookie = site, options, ""
        self.headers = {**(HTML if plain else {}), **dict(headers)}

    def post(self, page, **fields):
        headers = {"Cookie": self.cookie, **self.headers}
        response = self.site.request("POST", BASE + page, headers=headers, data=fields, **self.options)
        if found := re.match(r"favidid-mail=\w+", response.headers.get("Set-Cookie", "")):
            self.cookie = found[0]
        return response

    def ask(self, address, **fields):
        response = self.post("mail/ask", email=address, **fields)
        assert response.status_code == 200, response.text
        return response

    def enter(self, code, **fields):
        return self.post("mail/code", code=code, **fields)

    def is_refused(self, code):
        response = self.enter(code)
        assert "PlanetaryCode" not in response.headers.get("Set-Cookie", "")
        return response.status_code == 400 and "That code does not work" in response.text
