"""The doctor's checks of sending mail. It sends none."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

from ...accounts.planet import Planet
from ...hosting.findings import Finding, failure, ok, warning
from ...phrase import Phrase
from . import message, outbox, transport
from .events import owners


def findings(planet: Planet) -> Iterator[Finding]:
    sender, site = message.sender(planet.settings), planet.settings.domains[0].host.removeprefix("www.")
    try:
        with transport.connect(planet.settings) as server:
            server.check(sender)
            yield ok(
                "mail",
                Phrase("Mail from %(sender)s can be handed over: %(answer)s", sender=sender, answer=server.answer),
            )
    except transport.NotSent as error:
        fix = Phrase("Check mail and mail_from in favidid.ini. Some hosts block SMTP, and allow only sendmail.")
        yield failure("mail", Phrase("No mail can be sent. The answer was: %(answer)s", answer=error), fix)
    with planet.database.read() as tx:
        summary, has_owner = outbox.summary(tx), bool(owners(tx, planet.settings))
    if summary.answer:
        problem = Phrase("Some mail could not be sent. The last answer was: %(answer)s", answer=summary.answer)
        yield warning("mail", problem, Phrase("See the admin page's tab E-mail.", "Or run: favidid-planet mail list"))
    domain = sender.rpartition("@")[2]
    if not (f".{site}".endswith(f".{domain}") or domain.endswith(f".{site}")):
        problem = Phrase("Mail comes from %(sender)s, which is not at the site's domain.", sender=sender)
        yield warning("mail", problem, Phrase("Unless your mail server is that address's own, it may count as spam."))
    own = Path(planet.home.file("templates/consent.html"))
    if own.is_file() and not re.search(rb"_sign_in\.html|favidid/consent\.html", own.read_bytes()):
        problem = Phrase(
            "Your own consent.html has no place for e-mail, so some or all members cannot sign in that way."
        )
        yield warning("mail", problem, Phrase("Delete your copies of consent.html and login.html, or make new ones."))
    if not has_owner:
        problem = Phrase("No owner has an e-mail address, so nobody hears of requests to join or of open gates.")
        yield warning("mail", problem, Phrase("Add yours on your account page."))
