"""What each kind of mail says."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from favidid_core.wire import PREFIX

from ...accounts.ending import how_to_renew
from ...accounts.invites import url_of
from ...accounts.members import placeholder_name
from ...phrase import Phrase
from ...settings import Settings
from ...web.addresses import with_query
from .outbox import Mail


class Button(NamedTuple):
    label: Phrase
    url: str


class Code(NamedTuple):
    digits: str


class Letter(NamedTuple):
    subject: Phrase
    parts: Sequence[Phrase | str | Button | Code | None]  # a str is quoted as it is, and None is left out


class Values(NamedTuple):
    """What a letter is written from."""

    settings: Settings
    mail: Mail
    token: str = ""
    code: str = ""
    expires: int = 0  # of the link
    way_back: str = ""  # the path at which its member can ask for a code, if they may

    @property
    def site(self) -> str:
        return self.settings.realm

    def get(self, name: str) -> str:
        return self.mail.details.get(name, "")

    def page(self, name: str) -> str:
        return f"{self.settings.domains[0]}{self.get('mount')}{PREFIX}favidid/{name}"

    @property
    def link(self) -> str:
        query = with_query("", next=self.get("next"))
        return url_of(self.settings, self.token, self.get("mount"), query) if self.token else self.page("login")

    @property
    def greeting(self) -> Phrase | None:
        is_named = self.get("name") and self.get("name") != placeholder_name(self.mail.recipient)
        return Phrase("Hello %(name)s,", name=self.get("name")) if is_named else None


_NOT_YOU = Phrase("If you did not ask for this, you can ignore it. Never give the code or the link to anyone.")


def _sign_in(values: Values) -> Letter:
    return Letter(
        Phrase("Your code for %(site)s", site=values.site),
        [
            Phrase("Type this code on the page where you asked for it:"),
            Code(values.code),
            Phrase("Or open this link on the device that you want to use:"),
            Button(Phrase("Sign in") if values.mail.kind == "sign-in" else Phrase("Continue"), values.link),
            Phrase("Use one of them within 15 minutes."),
            _NOT_YOU,
        ],
    )


def _new_address(values: Values) -> Letter:
    return Letter(
        Phrase("Confirm your address for %(site)s", site=values.site),
        [
            Phrase("To use this address for your account, type this code on your account page within 15 minutes:"),
            Code(values.code),
            _NOT_YOU,
        ],
    )


def _way_back(values: Values) -> list[Phrase | None]:
    until, address = time.strftime("%Y-%m-%d", time.localtime(values.expires)), values.settings.domains[0].domain
    link = Phrase("The link is for you alone. It works once, and expires on %(date)s.", date=until)
    code = Phrase(
        "Later, or on another device, go to %(site)s and enter this e-mail address.",
        site=address + values.way_back.rstrip("/"),
    )
    return [link if values.token else None, code if values.way_back else None]


def _invited(values: Values) -> Letter:
    return Letter(
        Phrase("You are invited to %(site)s", site=values.site),
        [
            values.greeting,
            Phrase("You are invited to the members' pages of %(site)s. You do not need a password.", site=values.site),
            Button(Phrase("Open your invite"), values.link),
            *_way_back(values),
        ],
    )


def _approved(values: Values) -> Letter:
    return Letter(
        Phrase("Welcome to %(site)s", site=values.site),
        [
            values.greeting,
            Phrase("Your request to join was approved."),
            Button(Phrase("Sign in"), values.link),
            *_way_back(values),
        ],
    )


def _declined(values: Values) -> Letter:
    return Letter(
        Phrase("Your request to join %(site)s", site=values.site),
        [values.greeting, Phrase("We are sorry: your request to join was not approved.")],
    )


def _join_requested(values: Values) -> Letter:
    return Letter(
        Phrase("%(name)s asks to join %(site)s", name=values.get("name"), site=values.site),
        [
            Phrase(
                "%(name)s asks to join. They have shown that %(address)s is their address.",
                name=values.get("name"),
                address=values.get("email"),
            )
            if values.get("email")
            else Phrase("%(name)s asks to join. They gave no address.", name=values.get("name")),
            values.get("note") or None,
            Phrase("Anyone can ask to join under any name. Check who this is before you approve."),
            Button(Phrase("See everyone who is waiting"), values.page("admin/members?status=pending")),
        ],
    )


def _key_added(values: Values) -> Letter:
    kinds = {"passkey": Phrase("Passkey"), "recovery": Phrase("Recovery key"), "unsaved": Phrase("Recovery key")}
    device = kinds.get(values.get("device")) or values.get("device") or Phrase("Unknown program")
    return Letter(
        Phrase("A new device can sign in to %(site)s as you", site=values.site),
        [
            values.greeting,
            Phrase("This was added to your account: %(device)s.", device=device),
            Phrase("If that was not you, remove it on your account page, and tell the site's owner."),
            Button(Phrase("Your account"), values.page("account")),
        ],
    )


def _email_changed(values: Values) -> Letter:
    return Letter(
        Phrase("Your address for %(site)s was changed", site=values.site),
        [
            values.greeting,
            Phrase("Your account now uses the address %(address)s.", address=values.get("email"))
            if values.get("email")
            else Phrase("This address was removed from your account."),
            Phrase("If you did not expect this, tell the site's owner at once."),
        ],
    )


def _ending(values: Values) -> Letter:
    return Letter(
        Phrase("Your membership of %(site)s ends soon", site=values.site),
        [
            values.greeting,
            Phrase("Your last day with access is %(date)s.", date=values.get("ends")),
            how_to_renew(values.settings),
        ],
    )


def _gates_open(values: Values) -> Letter:
    return Letter(
        Phrase("A protected folder of %(site)s may be open", site=values.site),
        [
            Phrase("The gate on these folders does not work as it should, so strangers may be able to read them:"),
            *values.get("paths").split("\n"),
            Button(Phrase("Check and repair"), values.page("admin/folders")),
        ],
    )


def _test(values: Values) -> Letter:
    return Letter(
        Phrase("A test from %(site)s", site=values.site),
        [Phrase("The site can send e-mail. If this landed among your spam, your members' mail may too.")],
    )


LETTERS: dict[str, Callable[[Values], Letter]] = {
    "sign-in": _sign_in,
    "join": _sign_in,
    "new-address": _new_address,
    "invited": _invited,
    "approved": _approved,
    "declined": _declined,
    "join-requested": _join_requested,
    "key-added": _key_added,
    "email-changed": _email_changed,
    "ending": _ending,
    "gates-open": _gates_open,
    "test": _test,
}
