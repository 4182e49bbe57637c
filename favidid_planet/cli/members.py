"""The members commands."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable

import click

from ..accounts import importing, member_list, members
from ..accounts.planet import Change
from ..email_address import clean_email
from ..errors import InputError
from ..private_files import new_private_file
from ..settings import Settings
from ..store.database import Tx
from ..store.invites import live as open_invites
from ..store.members import Member, by_key, everyone
from .output import (
    format_time,
    json_option,
    link_json,
    member_json,
    open_change,
    open_planet,
    print_json,
    print_note,
    print_table,
    with_home,
)


@click.group("members")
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
    rows = [(m.id, m.name, m.status, ", ".join(m.groups), " ".join(m.keys), m.email) for m in _everyone()]
    empty = with_home("No members yet. Make a link with: favidid-planet invite")
    print_table(("ID", "NAME", "STATUS", "GROUPS", "KEYS", "E-MAIL"), rows, if_empty=empty)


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
@click.option("--email", metavar="ADDRESS", required=True, help="Their e-mail address, or none.")
@json_option
def set_details(member: str, email: str, as_json: bool) -> None:
    """Change a member's details."""
    address = None if email.strip().lower() in ("", "none") else clean_email(email)
    with open_change() as change:
        changed = members.set_email(change, members.find(change.tx, member), address)
    if as_json:
        print_json(member_json(changed))
    else:
        click.echo(f"{members.label(changed)} has {f'the address {address}' if address else 'no address'}.")


def _status_command(name: str, action: Callable[[Change, Member], Member], text: str) -> None:
    @group.command(name, help=text)
    @click.argument("member")
    def command(member: str) -> None:
        with open_change(planet := open_planet()) as change:
            changed = action(change, before := members.find(change.tx, member))
            _warn_if_ownerless(change.tx, planet.settings, before)
        click.echo(f"{members.label(changed)} is {changed.status}.")


_status_command("approve", members.approve, "Let in a member who is waiting for approval.")
_status_command("block", members.block, "Keep a member out, and end their sessions.")
_status_command("unblock", members.unblock, "Undo a block.")


def _warn_if_ownerless(tx: Tx, settings: Settings, before: Member) -> None:
    if members.OWNER in before.groups and before.status == "active" and not members.an_owner_can_sign_in(tx, settings):
        print_note("That was the last owner. For a new one: favidid-planet invite --group owner")


@group.command()
@click.argument("member")
def remove(member: str) -> None:
    """Delete a member, with their keys and sessions."""
    with open_change(planet := open_planet()) as change:
        members.remove(change, found := members.find(change.tx, member))
        _warn_if_ownerless(change.tx, planet.settings, found)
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
        _warn_if_ownerless(change.tx, planet.settings, before)
        lost = set(before.groups) - set(after.groups)
        if links := [invite.id for invite in open_invites(change.tx, change.now) if lost & set(invite.groups)]:
            print_note(f"An open invite still gives that group. See: favidid-planet invites revoke {links[0]}")
    if as_json:
        print_json(after.groups)
    else:
        click.echo(f"{members.label(after)}: {', '.join(after.groups) or 'no groups'}")


@group.command("import")
@click.argument("file")
@click.option("--encoding", help="The code page of a file that is not Unicode, such as cp1250.")
@click.option("--send", is_flag=True, help="Mail each new member who has an address their link.")
@json_option
def import_members(file: str, encoding: str | None, send: bool, as_json: bool) -> None:
    """Add the members of a CSV (name, email, did, groups) or a list of DIDs. A row with no DID gets a link."""
    planet = open_planet()
    with click.open_file(file, "rb") as source:
        data = source.read(member_list.MAX_BYTES + 1)
    try:
        rows, notes = member_list.read(data, encoding, importing.most_rows(planet))
        outcomes = importing.import_rows(planet, lambda: open_change(planet), rows, send=send)
    except InputError as error:
        raise InputError(f"Nothing was imported from {file}: {error}") from error
    for note in [*notes, *(note for each in outcomes for note in each.notes)]:
        print_note(f"Note: {note}")
    if as_json:
        print_json([_outcome_json(each) for each in outcomes])
        return
    counts = Counter(each.result for each in outcomes)
    click.echo(f"{counts['added']} added, {counts['changed']} changed, {counts['unchanged']} unchanged.")
    links = [(each.member.name, each.link) for each in outcomes if each.link and not each.is_mailed]
    if mailed := sum(each.is_mailed for each in outcomes):
        click.echo(with_home(f"Invites by e-mail: {mailed}. To see which still wait: favidid-planet mail list"))
    if links:
        until = format_time(links[0][1].expires)
        click.echo(f"Send each member their link. It is shown only now, and works once, until {until}.")
        print_table(("NAME", "LINK"), [(name, link.url) for name, link in links], if_empty="")


def _outcome_json(outcome: importing.Outcome) -> dict[str, object]:
    link = link_json(outcome.link) if outcome.link else None
    return {"line": outcome.line, "result": outcome.result, **member_json(outcome.member), "invite": link}


@group.command("export")
@click.argument("file", default="-")
@json_option
@click.pass_context
def export_members(context: click.Context, file: str, as_json: bool) -> None:
    """Write the members as a CSV that import reads, to a new FILE or to standard output."""
    if as_json and file != "-":
        raise InputError("--json prints to standard output. Leave out the file's name, or --json.")
    if as_json:
        context.invoke(list_members, as_json=True)
    elif file == "-":
        click.echo(member_list.write(_everyone()), nl=False)
    else:
        with new_private_file(file) as out:
            out.write(member_list.write(_everyone()))
        click.echo(f"Wrote {file}.")
