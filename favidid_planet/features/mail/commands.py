"""The mail commands."""

from __future__ import annotations

import time

import click

from ...accounts.planet import Planet
from ...cli.output import format_time, json_option, open_change, open_planet, print_json, print_table
from ...email_address import clean_email
from ...errors import InputError
from ...store.database import Window
from . import background, delivery, outbox
from .transport import NotSent

_FIELDS = ("kind", "recipient", "state", "created", "tries", "answer")


@click.group("mail")
def group() -> None:
    """See and send the outbox, and test the mail server."""


def _open_planet() -> Planet:
    if not (planet := open_planet()).settings.is_on("mail"):
        raise InputError("This site sends no e-mail. Switch it on under Settings, or set mail in favidid.ini.")
    return planet


@group.command("list")
@json_option
def list_mail(as_json: bool) -> None:
    """List the mails that wait or have failed."""
    mails = open_planet().database.query(outbox.unsent, Window(10**6))
    if as_json:
        print_json([{name: getattr(mail, name) for name in _FIELDS} for mail in mails])
        return
    rows = [(m.kind, m.recipient, m.state, format_time(m.created), m.tries, m.answer) for m in mails]
    print_table(("KIND", "TO", "STATE", "QUEUED", "TRIES", "ANSWER"), rows, if_empty="The outbox is empty.")


@group.command()
@click.option("--failed", is_flag=True, help="Also try the mails that have failed.")
def send(failed: bool) -> None:
    """Send what waits, as far as the hourly limit allows."""
    with open_change(planet := _open_planet()) as change:
        outbox.retry(change.tx, change.now, failed_too=failed)
    if problem := background.run(planet, 0):
        raise InputError(problem)
    with planet.database.read() as tx:
        summary, due = outbox.summary(tx), delivery.next_due(tx, planet, now := time.time())
    later = f" The next may go at {format_time(max(due, int(now)))}." if due else ""
    click.echo(f"Waiting: {summary.waiting}. Failed: {summary.failed}.{later}")


@group.command()
@click.argument("address")
def test(address: str) -> None:
    """Send a test mail, and print the server's answer."""
    try:
        click.echo(f"Sent. The answer was: {delivery.send_test(_open_planet(), clean_email(address))}")
    except NotSent as error:
        raise InputError(f"The mail was not sent. The answer was: {error}") from error
