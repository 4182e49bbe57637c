"""invite, invites, sessions and log."""

from __future__ import annotations

import time
from typing import Any

import click

from favidid_core.text import parse_duration

from ..accounts import invites, members, sessions
from ..email_address import clean_email
from ..errors import InputError
from ..store.database import Window
from ..store.invites import live as open_invites
from ..store.log import newest as newest_lines
from ..store.members import by_id as member_by_id
from ..store.members import names as names_of
from ..store.sessions import by_id as session_by_id
from ..store.sessions import live as live_sessions
from .output import format_time, json_option, link_json, open_change, open_planet, print_json, print_note, print_table

_INVITE_FIELDS = ("id", "member_id", "name", "groups", "uses_left", "expires")


def _seconds(text: str) -> int:
    if not 1 <= (seconds := parse_duration(text)) <= invites.MAX_DAYS * 86400:
        raise InputError(f"--expires {text!r} must be between a second and ten years. Write it like 30m, 12h or 7d.")
    return seconds


@click.command()
@click.option("--name", default="", help="The new member's name.  [default: the one they give]")
@click.option("--group", "groups", multiple=True, help="A group for the new member. Repeatable.")
@click.option("--member", metavar="MEMBER", help="Add a key to this member, instead of making a new one.")
@click.option("--email", metavar="ADDRESS", help="Mail the invite to this address, which becomes the member's.")
@click.option("--uses", type=click.IntRange(1, invites.MAX_USES), default=1, show_default=True, help="Number of uses.")
@click.option("--expires", default="7d", show_default=True, help="Such as 30m, 12h, 7d or 2w.")
@json_option
def invite(
    name: str, groups: tuple[str, ...], member: str | None, email: str | None, uses: int, expires: str, as_json: bool
) -> None:
    """Print an invite link for a new member, or for an existing member's new key."""
    if member is not None and (name or groups):
        raise InputError("A --member link only adds a key. Leave out --name and --group; see: members groups --help")
    if email is not None and uses > 1:
        raise InputError("An invite by e-mail is for one person. Leave out --uses or --email.")
    planet, lifetime = open_planet(), _seconds(expires)
    with open_change(planet) as change:
        bound = None if member is None else members.find(change.tx, member)
        options: dict[str, Any] = {"member": bound, "name": name, "groups": groups, "lifetime": lifetime}
        if email is None:
            link = invites.create(change, planet.settings, uses=uses, **options)
        else:
            bound, link = invites.create_by_mail(change, planet.settings, clean_email(email), **options)
    if as_json:
        print_json(link_json(link))
        return
    click.echo(link.url)
    does = f"adds a key to {members.label(bound)}" if bound else "makes a member"
    does = f"lets in {members.label(bound)}" if bound and email is not None else does
    times = "once" if uses == 1 else f"{uses} times"
    click.echo(
        f"This link {does}. It works {times}, until {format_time(link.expires)}, in a browser or with favidid login.",
        err=True,
    )
    if bound and email is not None:
        print_note(f"A link of its own goes to {bound.email}. To see whether it waits: favidid-planet mail list")


@click.group("invites")
def invites_group() -> None:
    """See and revoke open invites."""


@invites_group.command("list")
@json_option
def list_invites(as_json: bool) -> None:
    """List the invites that still work. Their links are not stored."""
    live = open_planet().database.query(open_invites, time.time())
    if as_json:
        print_json([{name: getattr(each, name) for name in _INVITE_FIELDS} for each in live])
        return
    rows = [(i.id, i.member_id, i.name, ", ".join(i.groups), i.uses_left, format_time(i.expires)) for i in live]
    print_table(("ID", "MEMBER", "NAME", "GROUPS", "USES LEFT", "EXPIRES"), rows, if_empty="No open invites.")


@invites_group.command("revoke")
@click.argument("reference", metavar="ID_OR_LINK")
def revoke_invite(reference: str) -> None:
    """Make an invite stop working. Whoever it was for, if they never came in, cannot sign in by e-mail either."""
    with open_change(planet := open_planet()) as change:
        invite_id = invites.revoke(change, planet.settings, reference.strip())
    click.echo(f"Revoked invite {invite_id}.")


@click.group("sessions")
def sessions_group() -> None:
    """See who is signed in, and sign them out."""


@sessions_group.command("list")
@click.option("--member", metavar="MEMBER", help="Only this member's sessions.")
@json_option
def list_sessions(member: str | None, as_json: bool) -> None:
    """List the active sessions."""
    with open_planet().database.read() as tx:
        live = live_sessions(tx, time.time(), None if member is None else members.find(tx, member).id)
        names = names_of(tx, (session.member_id for session in live))
    if as_json:
        print_json([{**each._asdict(), "name": names[each.member_id]} for each in live])
        return
    rows = [
        (s.id, s.member_id, names[s.member_id], format_time(s.created), format_time(s.expires), s.address) for s in live
    ]
    print_table(("ID", "MEMBER", "NAME", "SIGNED IN", "EXPIRES", "ADDRESS"), rows, if_empty="Nobody is signed in.")


@sessions_group.command("revoke")
@click.argument("target", metavar="[SESSION_OR_MEMBER]", required=False)
@click.option("--member", metavar="MEMBER", help="End all of this member's sessions.")
@click.option("--all", "everyone", is_flag=True, help="End everyone's sessions.")
def revoke_sessions(target: str | None, member: str | None, everyone: bool) -> None:
    """End sessions. The keys can sign in again; to stop that, block the member or remove the key."""
    if (target is not None) + (member is not None) + everyone != 1:
        raise InputError("Give one of: a session's id, a member, or --all. See: favidid-planet sessions list")
    with open_change(planet := open_planet()) as change:
        if everyone:  # also the markers of sessions that this database has never seen
            change.touched.update(planet.markers.member_ids(change.tx, change.now))
        if session := session_by_id(change.tx, members.clean_name(target or "")):
            sessions.end(change, session.id, session.member_id)
            ended = 1
        else:
            try:
                member_id = None if everyone else members.find(change.tx, target or member or "").id
            except InputError as error:
                raise InputError(f"No session has that id. {error}" if target else str(error)) from error
            ended = sessions.end_all(change, member_id)
    click.echo(f"Sessions ended: {ended}.")


@click.command()
@click.option("--member", metavar="MEMBER", help="Only the lines about this member.")
@click.option("--limit", type=click.IntRange(1, 10**9), default=100, show_default=True, help="How many lines.")
@json_option
def log(member: str | None, limit: int, as_json: bool) -> None:
    """Show the latest sign-ins, refusals and changes, oldest first."""
    with open_planet().database.read() as tx:
        # A removed member's lines can still be found by id.
        lines = newest_lines(tx, Window(limit), None if member is None else members.clean_name(member) or "-")
        if member is not None and not lines:
            lines = newest_lines(tx, Window(limit), members.find(tx, member).id)
        lines.reverse()
        mentioned = {who for line in lines for who in (line.member_id, line.actor_id) if who}
        names = {who: members.label(found) for who in mentioned if (found := member_by_id(tx, who))}
    if as_json:
        print_json([line._asdict() for line in lines])
        return
    rows = [
        (
            format_time(x.time),
            x.event,
            *(names.get(who or "", who) for who in (x.member_id, x.actor_id)),
            x.source,
            x.detail,
        )
        for x in lines
    ]
    print_table(("TIME", "EVENT", "MEMBER", "BY", "FROM", "DETAIL"), rows, if_empty="The log is empty.")
