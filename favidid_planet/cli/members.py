"""The members commands."""

from __future__ import annotations

from collections.abc import Callable

import click

from ..accounts import ending, members, merging, usernames
from ..accounts.planet import Change
from ..email_address import clean_email
from ..errors import InputError
from ..settings import Settings
from ..store.invites import live as open_invites
from ..store.members import Member, by_key, everyone
from .member_lists import export_members, import_members
from .output import (
    json_option,
    member_json,
    open_change,
    open_planet,
    print_json,
    print_note,
    print_table,
    with_home,
)


@click.group("members", commands=[import_members, export_members])
def group() -> None:
    """See and change who is a member. MEMBER is an id, a name, an e-mail address or any of the member's DIDs."""


def _everyone() -> list[Member]:
    with open_planet().database.read() as tx:
        return everyone(tx)


@group.command("list")
@json_option
def list_members(as_json: bool) -> None:
    """List the members."""
    if as_json:
        print_json([member_json(member) for member in _everyone()])
        return
    rows = [(m.id, m.name, m.status, ", ".join(m.groups), " ".join(m.keys), m.email, m.ends) for m in _everyone()]
    empty = with_home("No members yet. Make a link with: favidid-planet invite")
    print_table(("ID", "NAME", "STATUS", "GROUPS", "KEYS", "E-MAIL", "ENDS"), rows, if_empty=empty)


@group.command()
@click.argument("did", required=False)
@click.option("--name", default="", help="The new member's name.")
@click.option("--email", metavar="ADDRESS", help="The new member's e-mail address. Nothing is sent to it.")
@click.option("--group", "groups", multiple=True, help="A group for the new member. Repeatable.")
@click.option("--member", metavar="MEMBER", help="Give the key to this member, instead of making a new one.")
@json_option
def add(
    did: str | None, name: str, email: str | None, groups: tuple[str, ...], member: str | None, as_json: bool
) -> None:
    """Add an active member with this key, this e-mail address, or both."""
    if member is not None and (name or groups or email is not None):
        raise InputError("With --member only a key is added. Leave out --name, --email and --group.")
    if did is None and email is None:
        raise click.UsageError("Give a DID, or --email with an address.")
    email = None if email is None else clean_email(email)
    with open_change(planet := open_planet()) as change:
        name = name if did or members.clean_name(name) else members.placeholder_name(email or "")
        found = members.create(change, name, groups) if member is None else members.find(change.tx, member)
        if did is not None:
            found = members.assign_key(change, found, did.strip())
        found = members.set_email(change, found, email or found.email)
    if did and (feature := members.feature_of_key(key := members.clean_key(did.strip()))):
        print_note(feature.hook("keys").advice_when_added(planet.settings, key, found.id))
    if not (did or members.can_sign_in_by_address(planet.settings, found)):
        print_note(f"They cannot sign in by e-mail here. For a link: favidid-planet invite --member {found.id}")
    if as_json:
        print_json(member_json(found))
    else:
        click.echo(f"Added {members.label(found)}." if member is None else f"{members.label(found)} has that key.")


@group.command("set")
@click.argument("member")
@click.option("--email", metavar="ADDRESS", help="Their e-mail address, or none.")
@click.option("--ends", metavar="DATE", help="Their last day with access, like 2027-12-31, or never.")
@click.option("--username", metavar="NAME", help="The name by which apps know them. Nobody else ever gets it.")
@json_option
def set_details(member: str, email: str | None, ends: str | None, username: str | None, as_json: bool) -> None:
    """Change a member's details."""
    if email is None and ends is None and username is None:
        raise click.UsageError("Give --email, --ends or --username.")
    said = []
    with open_change(planet := open_planet()) as change:
        found = members.find(change.tx, member)
        if email is not None:
            found = members.set_email(
                change, found, None if email.strip().lower() in ("", "none") else clean_email(email)
            )
            said.append(f"the address {found.email}" if found.email else "no address")
        if ends is not None:
            found = ending.set_ends_safely(change, planet.settings, found, ending.clean_date(ends))
            said.append(f"access up to and including {found.ends}" if found.ends else "no end date")
        if username is not None:
            found = usernames.set_username(change, found, username)
            said.append(f"the username {found.username}")
    if as_json:
        print_json(member_json(found))
    else:
        click.echo(f"{members.label(found)} has {' and '.join(said)}.")


def _status_command(name: str, action: Callable[[Change, Member], Member], text: str) -> None:
    @group.command(name, help=text)
    @click.argument("member")
    def command(member: str) -> None:
        with open_change(planet := open_planet()) as change:
            changed = action(change, before := members.find(change.tx, member))
            _warn_if_ownerless(change, planet.settings, before)
        click.echo(f"{members.label(changed)} is {changed.status}.")


_status_command("approve", members.approve, "Let in a member who is waiting for approval.")
_status_command("block", members.block, "Keep a member out, and end their sessions.")
_status_command("unblock", members.unblock, "Undo a block.")


def _warn_if_ownerless(change: Change, settings: Settings, before: Member) -> None:
    if members.OWNER not in before.groups or not before.has_access(change.now):
        return
    if last := ending.keep_an_owner(change):
        print_note(f"{members.label(last)} no longer has an end date, since the last owner cannot end.")
    if not members.an_owner_can_sign_in(change.tx, settings):
        print_note("That was the last owner. For a new one: favidid-planet invite --group owner")


@group.command()
@click.argument("member")
def remove(member: str) -> None:
    """Delete a member, with their keys and sessions."""
    with open_change(planet := open_planet()) as change:
        members.remove(change, found := members.find(change.tx, member))
        _warn_if_ownerless(change, planet.settings, found)
    click.echo(f"Removed {members.label(found)}.")


@group.command("remove-key")
@click.argument("did")
def remove_key(did: str) -> None:
    """Take away one key, such as a lost laptop's, with its sessions. The member stays."""
    key = members.clean_key(did.strip())
    with open_change(planet := open_planet()) as change:
        if (found := by_key(change.tx, key)) is None:
            raise InputError(f"No member has the key {key}. See: favidid-planet members list")
        members.remove_key(change, found, key)
    click.echo(f"Removed that key from {members.label(found)}.")
    if members.can_sign_in_by_address(planet.settings, found):
        print_note(f"Whoever reads {found.email} can still sign in as them.")
    elif len(found.keys) == 1:
        print_note(f"That was their last key. To give them a new one: favidid-planet invite --member {found.id}")


@group.command()
@click.argument("member")
@click.argument("name")
def rename(member: str, name: str) -> None:
    """Change a member's name."""
    name = members.required_name(name)
    with open_change() as change:
        renamed = members.rename(change, members.find(change.tx, member), name)
    click.echo(f"Renamed to {members.label(renamed)}.")


@group.command("groups")
@click.argument("member")
@click.argument("exactly", metavar="[GROUP]...", nargs=-1)
@click.option("--add", "added", metavar="GROUP", multiple=True, help="Add them to this group. Repeatable.")
@click.option("--remove", "removed", metavar="GROUP", multiple=True, help="Take them out of this group. Repeatable.")
@json_option
def set_groups(
    member: str, exactly: tuple[str, ...], added: tuple[str, ...], removed: tuple[str, ...], as_json: bool
) -> None:
    """Show a member's groups, change them, or set them to exactly the GROUPs given."""
    with open_change(planet := open_planet()) as change:
        before = members.find(change.tx, member)
        groups = set(members.clean_groups((*(exactly or before.groups), *added)))
        # A misspelt group must not look like access that was taken away.
        if unknown := set(members.clean_groups(removed)) - groups:
            has = ", ".join(before.groups) or "none"
            raise InputError(f"{members.label(before)} is not in {min(unknown)}. Choose from their groups: {has}")
        after = members.set_groups(change, before, groups - set(members.clean_groups(removed)))
        _warn_if_ownerless(change, planet.settings, before)
        lost = set(before.groups) - set(after.groups)
        if links := [invite.id for invite in open_invites(change.tx, change.now) if lost & set(invite.groups)]:
            print_note(f"An open invite still gives that group. See: favidid-planet invites revoke {links[0]}")
    if as_json:
        print_json(after.groups)
    else:
        click.echo(f"{members.label(after)}: {', '.join(after.groups) or 'no groups'}")


@group.command()
@click.argument("member")
@click.argument("duplicate")
@json_option
def merge(member: str, duplicate: str, as_json: bool) -> None:
    """Give MEMBER the keys and groups of DUPLICATE, who is the same person, and remove DUPLICATE."""
    with open_change(planet := open_planet()) as change:
        kept, other = (members.find(change.tx, each) for each in (member, duplicate))
        kept = merging.merge(change, planet.settings, kept, other)
    if as_json:
        print_json(member_json(kept))
    else:
        click.echo(f"Merged {members.label(other)} into {members.label(kept)}.")
